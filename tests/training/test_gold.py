import random

import pytest
from spacy.tokens import Doc, Span
from spacy.training import Example
from toy import ents, examples_of, pipeline, run_updates, sentences

from spacy_semicrf.training.gold import GoldReader


def example_with(nlp, words, spaces, start, end):
    reference = Doc(nlp.vocab, words=words, spaces=spaces)
    reference.ents = [Span(reference, start, end, "CITY")]
    return Example(nlp.make_doc(reference.text), reference)


@pytest.mark.parametrize(
    ("words", "spaces", "end", "message"),
    [
        (
            ["She", "lives", "in", "Gorm", "ville", "."],
            [1, 1, 1, 0, 1, 0],
            4,
            "30 gold entities do not line up.*'Gorm'",
        ),
        (
            ["She", "lives", "in", "Gormville", "on", "sea"],
            [1, 1, 1, 1, 1, 0],
            6,
            "30 gold.*max_length.*'Gormville on sea'",
        ),
    ],
)
def test_unusable_entities_are_unknown_and_reported_once(words, spaces, end, message):
    nlp, ner = pipeline({"max_length": 2}, lists=False)
    examples = examples_of(nlp, sentences(80)) + [example_with(nlp, words, list(map(bool, spaces)), 3, end)] * 30
    with pytest.warns(UserWarning, match=message) as caught:
        nlp.initialize(lambda: examples)
        run_updates(nlp, examples, 4)
    assert len(caught) == 1
    assert ents(nlp("She lives in Gormville .")) == [("Gormville", "CITY")]


def test_whitespace_at_the_edge_of_a_gold_entity_is_trimmed():
    nlp, ner = pipeline(lists=False)
    example = example_with(nlp, ["to", "\n", "Gorm", "\n", "now"], [False] * 5, 1, 4)
    with pytest.warns(UserWarning, match="whitespace, which was trimmed"):
        ner.fit([example] * 10)
    assert ents(nlp("to\nGorm\nnow")) == [("Gorm", "CITY")]


def test_missing_tokens_are_not_taught_as_outside():
    nlp, ner = pipeline()
    examples, rng = examples_of(nlp, sentences(400)), random.Random(0)
    for doc in (example.reference for example in examples):
        hidden = [s for s in doc.ents if rng.random() < 0.8] + [
            doc[t.i : t.i + 1] for t in doc if t.ent_iob_ == "O" and rng.random() < 0.8
        ]
        doc.set_ents([], missing=hidden, default="unmodified")
    ner.fit(examples)
    assert nlp.evaluate(examples_of(nlp, sentences(200, 9)))["ents_r"] > 0.85


def test_spans_known_to_be_wrong_are_unlearned():
    results = []
    for key in (None, "wrong"):
        nlp, ner = pipeline({"incorrect_spans_key": key}, lists=False)
        reference = nlp.make_doc("She lives in Denial .")
        reference.spans["wrong"] = [Span(reference, 3, 4, "CITY")]
        ner.fit(examples_of(nlp, sentences(100)) + [Example(nlp.make_doc(reference.text), reference)] * 40)
        results.append(("Denial", "CITY") in ents(nlp(reference.text)))
    assert results == [True, False]


def test_gold_ids_reach_training():
    nlp, ner = pipeline(lists=False)
    reference = nlp.make_doc("in New York .")
    reference.ents = [Span(reference, 1, 3, "CITY", kb_id="Q60")]
    corpus = GoldReader(ner.cfg, ner.crf.structure).read([Example(nlp.make_doc(reference.text), reference)])
    assert corpus.entities == [(1, 3, "CITY", "Q60")]
