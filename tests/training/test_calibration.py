"""The margin and the temperature, on held-out scores that are made by hand."""

import numpy as np
import pytest
from toy import pipeline

from spacy_semicrf.model.structures.semi import SemiCRF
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
    ("counts", "margin"),
    [
        ({"right": 90, "wrong": 9, "missed": 9}, 2.5),
        ({"right": 60, "missed": 100}, 2.5 + 15 * np.log(2)),
        ({"right": 10, "missed": 10}, 2.5 + 15 * np.log(1.2)),
        ({"right": 50, "wrong": 50}, 0),
        ({"missed": 200}, 20),
        ({"missed": 5}, 2.5),
    ],
)
def test_the_margin_grows_with_the_shortfall_of_predictions(counts, margin):
    _, ner = pipeline(lists=False)
    ner.add_label("A")
    assert best_margin(ner.engine.model, [fold_with(**counts)]) == pytest.approx(margin)
