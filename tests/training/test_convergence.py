"""Updates come to an end, and leave weights that are small to save."""

import numpy as np
import pytest
import spacy
from toy import TEXTS, copy_of, examples_of, explain, f1, misc, output, pipeline, sentences

from spacy_semicrf.formats import saved
from spacy_semicrf.training import updating


@pytest.fixture
def converged(monkeypatch):
    """A pipeline that has gone on training, its batches, and the summed loss of each of six epochs."""
    monkeypatch.setattr(updating, "_LEAST_STEPS", 10)
    nlp, _ = pipeline({"trainer": misc("Online", epochs=4)})
    examples = examples_of(nlp, sentences(80))
    batches = [examples[first : first + 10] for first in range(0, 80, 10)]
    nlp.get_pipe("semicrf_ner").fit(examples_of(nlp, sentences(10, seed=3)))
    return nlp, batches, [sum(nlp.update(batch)["semicrf_ner"] for batch in batches) for _ in range(6)]


def test_updates_change_nothing_after_the_trainers_epochs_until_something_is_new(converged):
    nlp, batches, losses = converged
    assert [loss > 0 for loss in losses] == [True] * 4 + [False] * 2 and f1(nlp) > 0.8
    before = nlp.to_bytes()
    nlp.update(batches[0])
    assert nlp.to_bytes() == before
    assert nlp.update(examples_of(nlp, sentences(3, seed=9)))["semicrf_ner"] > 0
    assert nlp.update(batches[0])["semicrf_ner"] > 0


def test_a_changed_list_is_new_too(converged):
    nlp, batches, _ = converged
    nlp.get_pipe("semicrf_ner").add_entries("cities", ["Quarrytown"])
    assert nlp.update(batches[0])["semicrf_ner"] > 0


def test_a_few_examples_are_learned_for_longer(nlp):
    nlp, _ = copy_of(nlp)
    examples = examples_of(nlp, sentences(2, seed=9))
    assert all(nlp.update(examples)["semicrf_ner"] > 0 for _ in range(30))


def test_saving_loses_nothing_and_takes_under_half_of_the_weights_room(converged):
    nlp, _, _ = converged
    assert list(map(output, copy_of(nlp)[0].pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    weights = nlp.get_pipe("semicrf_ner").crf.weights
    in_memory = sum(layer.in_use.nbytes + layer.table.keys.nbytes for layer in (*weights.span_layers, *weights.pruner))
    assert len(saved.dump(weights.save())) < in_memory / 2


def test_a_feature_with_large_values_keeps_its_small_weights():
    def vowels(span):
        return {"vowels": 500.0 * sum(letter in "aeiou" for letter in span.text)}

    spacy.registry.misc("tests.LargeValues.v1")(lambda: vowels)
    config = {"features": {"mine": {"@misc": "tests.LargeValues.v1"}}, "trainer": misc("LBFGS", iterations=20)}
    nlp, ner = pipeline(config)
    ner.fit(examples_of(nlp, sentences(40)))
    amount = dict(explain(nlp, "Berlin").contributions)["mine: vowels"]
    assert 0 < np.abs(amount) / 3000 < 0.008
