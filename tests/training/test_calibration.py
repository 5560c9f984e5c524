"""The margin and the temperature, on held-out scores that are made by hand."""

import numpy as np
import pytest
from toy import TEXTS, examples_of, output, pipeline, sentences

from spacy_semicrf.model.semi_crf import SemiCRF
from spacy_semicrf.text.spans import Constraints, Entities, Spans
from spacy_semicrf.training.calibration import HeldOutScores, best_margin, best_temperature

STRUCTURE = SemiCRF().for_labels(["A"])


def fold_with(*, right=0, wrong=0, missed=0, score=4.0):
    """Words that stand alone, so that an entity's marginal is the sigmoid of its score."""
    positions = 2 * np.arange(right + wrong + missed)
    scores = np.column_stack([0.0 * positions, np.repeat([score, -score], [right + wrong, missed])])
    is_gold = np.repeat([True, False, True], [right, wrong, missed])
    entities = Entities(Spans.units(positions[is_gold]), np.zeros(right + missed, int))
    gold = Constraints(entities, ~entities.spans.cover(2 * len(positions)), np.ones(1, bool))
    return HeldOutScores(Spans.units(positions), scores, np.zeros((3, 3)), gold)


def test_the_temperature_makes_the_confidence_the_share_that_is_right():
    temperature = best_temperature(STRUCTURE, [fold_with(right=800, wrong=200)])
    assert 1 / (1 + np.exp(-4 / temperature)) == pytest.approx(0.8, abs=0.01)
    assert best_temperature(STRUCTURE, [fold_with(right=8, wrong=2)]) == 1


@pytest.mark.parametrize(
    ("gold", "predicted", "right", "margin"),
    [
        (99, 99, 80, 2.5),
        (50, 40, 20, 2.5 + 11 * (np.log(1.2) - np.sqrt(50 / 60 / 50))),
        (590, 490, 340, 2.5 + 11 * (np.log(1.2) - np.sqrt(400 / 600 / 500))),  # the same ratio, with less noise
        (50, 45, 30, 2.5),  # within the noise
        (50, 100, 50, 0),
        (200, 0, 0, 20),
        (9, 0, 0, 2.5),  # too few to judge by
        (0, 0, 0, 2.5),
        (30, 30, 30, 0),  # there is no recall to gain
        (100, 100, 95, 1.25),
    ],
)
def test_the_margin_leaves_its_default_only_as_far_as_the_counts_show(gold, predicted, right, margin):
    assert best_margin(2.5, gold=gold, predicted=predicted, right=right) == pytest.approx(margin)


@pytest.mark.parametrize("dev_size", [1, 5])
def test_a_small_dev_set_leaves_the_calibration_as_it_is_without_one(dev_size):
    def confidences(dev_rows):
        nlp, ner = pipeline(lists=False)
        ner.fit(examples_of(nlp, sentences(80)), dev=examples_of(nlp, dev_rows))
        return list(map(output, nlp.pipe(TEXTS)))

    assert confidences(sentences(dev_size, seed=3)) == confidences([]) != confidences(sentences(60, seed=3))
