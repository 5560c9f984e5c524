"""A call that raises leaves the component as it was."""

import warnings

import pytest
import spacy
from spacy.tokens import Span
from toy import TEXTS, copy_of, examples_of, misc, output, pipeline, sentences, trained


def fussy(span):
    if "Stop" in span.text:
        raise KeyboardInterrupt
    return {"size": float("nan") if span.text == "Bad" else 0.0}


spacy.registry.misc.register("tests.fussy.v1", func=lambda: fussy)


def naming(nlp, name, label="CITY"):
    """With new words and a longer entity, so that much is changed before the name is met."""
    first = "Quite Another Long New Name is in Berlin", [(0, 27, label), (34, 40, label)]
    return examples_of(nlp, [first, (f"in {name} .", [(3, 3 + len(name), label)])])


def many_labels(nlp):
    return examples_of(nlp, [("word", [(0, 4, f"L{i}")]) for i in range(201)])


CALLS = {
    "label": lambda nlp, ner: ner.add_label(""),
    "list": lambda nlp, ner: ner.add_dictionary("cities", ["Oslo", 3.5]),
    "new list, warned of": lambda nlp, ner: ner.add_dictionary("towns", ["Oslo"]),
    "entries, warned of": lambda nlp, ner: ner.add_entries("cities", ["Oslo", "?"]),
    "text": lambda nlp, ner: ner.add_unlabelled([*TEXTS, None]),
    "text, warned of": lambda nlp, ner: ner.add_unlabelled(TEXTS),
    "initialize, a file": lambda nlp, ner: ner.initialize(
        lambda: naming(nlp, "Oslo"), dictionaries={"cities": ["Oslo"], "more": "absent.txt"}
    ),
    "initialize, labels": lambda nlp, ner: ner.initialize(lambda: many_labels(nlp), unlabelled=TEXTS),
    "fit": lambda nlp, ner: ner.fit(naming(nlp, "Bad")),
    "fit, interrupted": lambda nlp, ner: ner.fit(naming(nlp, "Stop")),
    "update, labels": lambda nlp, ner: nlp.update(many_labels(nlp)),
    "update, a feature": lambda nlp, ner: nlp.update(naming(nlp, "Bad")),
    "update, a feature and a new label": lambda nlp, ner: nlp.update(naming(nlp, "Bad", "DRUG")),
    "update, interrupted": lambda nlp, ner: nlp.update(naming(nlp, "Stop")),
    "load": lambda nlp, ner: ner.from_bytes(pipeline(lists=False)[1].to_bytes()),
}


@pytest.fixture(scope="module")
def original():
    return trained(
        {"features": {"fussy": {"@misc": "tests.fussy.v1"}, "internal": misc("InternalDictionary")}}, size=30
    )


@pytest.mark.parametrize("call", CALLS)
def test_a_refused_call_changes_nothing(original, call):
    nlp, ner = copy_of(original)
    nlp.update(examples_of(nlp, sentences(5, 2)))
    saved, expected = ner.to_bytes(), list(map(output, nlp.pipe(TEXTS)))
    with pytest.raises((ValueError, OSError, UserWarning, KeyboardInterrupt)):
        CALLS[call](nlp, ner)
    assert ner.to_bytes() == saved
    assert list(map(output, nlp.pipe(TEXTS))) == expected
    assert nlp.update(naming(nlp, "Oslo"))["semicrf_ner"] > 0


def test_an_update_that_diverges_midway_is_undone(original):
    nlp, ner = copy_of(original, trainer=misc("Online", learn_rate=1e38, l2=0.0))
    saved = ner.to_bytes()
    with pytest.raises(ValueError, match="diverged"), warnings.catch_warnings(action="ignore"):
        nlp.update(examples_of(nlp, sentences(300, 2)))
    assert ner.to_bytes() == saved


@pytest.mark.parametrize("call", ["fit", "update, a feature and a new label"])
def test_a_failed_first_training_leaves_the_component_ready_for_another(original, call):
    nlp, ner = copy_of(original)
    nlp.initialize()
    saved = ner.to_bytes()
    with pytest.raises(ValueError, match="finite"):
        CALLS[call](nlp, ner)
    assert ner.to_bytes() == saved and ner.labels == ()


def test_a_chain_that_refuses_a_label_or_wrong_spans_stays_as_it_was(monkeypatch):
    nlp = trained({"structure": misc("ChainCRF"), "incorrect_spans_key": "wrong"}, lists=False, size=10)
    ner, (example, _) = nlp.get_pipe("semicrf_ner"), naming(nlp, "Oslo")
    saved = ner.to_bytes()
    monkeypatch.setattr("spacy_semicrf.model.chain_crf.MAX_STATES", 10)
    with pytest.raises(ValueError, match="states"):
        ner.add_label("DRUG")
    example.reference.spans["wrong"] = [Span(example.reference, 5, 6, "CITY")]
    with pytest.raises(ValueError, match="wrong spans"):
        nlp.update([example])
    assert ner.to_bytes() == saved
