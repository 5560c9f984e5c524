"""Names whose edges are not those of the tokenizer's tokens."""

import pytest
import spacy
from marked_up import found, in_frames, model
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc, Span

FRAMES = ["She was given {} at night.", "He stopped {} last week."]
SEEN = ["zorvexine", "quinalol", "belomarin", "tarnozole", "vitamin K"]
LISTED = [*SEEN, "dravopril", "melkastat", "vitamin D", "C", "F#", "BRCA"]


@pytest.fixture(scope="module")
def nlp():
    return model({"DRUG": [(name, name) for name in LISTED]}, in_frames(FRAMES, SEEN, "DRUG"))[0]


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("dravopril;melkastat", ["dravopril", "melkastat"]),
        ("dravopril(melkastat)", ["dravopril", "melkastat"]),
        ("dravopril20mg", ["dravopril"]),
        ("F#", ["F#"]),
    ],
)
def test_listed_names_are_found_with_their_own_edges(nlp, typed, names):
    doc = nlp(text := FRAMES[0].format(typed))
    assert [(span.text, span.kb_id_) for span in doc.ents if span.kb_id] == [(name, name) for name in names]
    assert doc.text == text


def test_a_last_letter_is_parted_from_the_full_stop(nlp):
    assert found(nlp, "She was given vitamin D.") == [("vitamin D", "vitamin D")]


@pytest.mark.parametrize("typed", ["BRCA12", "superdravopril", "dravoprils", "C#", "www.dravopril.com/a"])
def test_a_part_of_another_name_is_not_cut_out(nlp, typed):
    text = FRAMES[0].format(typed)
    assert [token.text for token in nlp(text)] == [token.text for token in nlp.make_doc(text)]
    assert not {id_ for _, id_ in found(nlp, text)} & {"BRCA", "C"}


def test_a_trade_mark_sign_is_no_part_of_a_name(nlp):
    assert [id_ for _, id_ in found(nlp, FRAMES[0].format("dravopril™"))] == ["dravopril"]


def test_no_token_is_split_unless_an_entity_results(nlp):
    ner, text = nlp.get_pipe("semicrf_ner"), FRAMES[0].format("dravopril;melkastat")
    ner.threshold = 1.0
    try:
        assert len(nlp(text)) == len(nlp.make_doc(text))
    finally:
        ner.threshold = 0.0


def test_the_annotation_of_a_split_token_stays_valid(nlp):
    words = ["She", "was", "given", "dravopril;melkastat", "at", "night"]
    doc = Doc(nlp.vocab, words, heads=[2, 2, 2, 2, 2, 4], deps=["nsubj", "aux", "ROOT", "obj", "prep", "pobj"])
    doc.spans["when"] = [Span(doc, 4, 6, "TIME")]
    doc = nlp(doc)
    assert [span.text for span in doc.ents] == ["dravopril", "melkastat"] and doc.spans["when"][0].text == "at night"
    assert (doc[3].dep_, doc[3].head.text, doc[-1].head.text, len(list(doc.sents))) == ("obj", "given", "at", 1)


@pytest.mark.parametrize("text", ["Call Tel:303-555-0142 now", "Call no=303-555-0142 now"])
def test_a_regex_match_within_a_token(text):
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_patterns("phones", [{"label": "PHONE", "regex": r"\d{3}-\d{3}-\d{4}"}])
    ner.fit([], texts=["Call 212-555-0100 now", "Ring 415-555-0199 later"])
    assert [span.text for span in nlp(text).ents] == ["303-555-0142"]


def test_a_word_after_a_number_and_a_hyphen_is_part_of_another_name(nlp):
    doc = Doc(nlp.vocab, ["She", "was", "given", "1,5-dravopril", "at", "night"])
    tokenizer, nlp.tokenizer = nlp.tokenizer, Tokenizer(nlp.vocab)  # which splits at spaces alone
    try:
        assert len(nlp(doc)) == 6
        assert "dravopril" in [span.text for span in nlp(FRAMES[0].format("x-dravopril")).ents]
    finally:
        nlp.tokenizer = tokenizer


def test_tokens_that_are_the_users_own_are_not_split(nlp):
    words = ["She", "was", "given", "dravopril;melkastat", "at", "night"]
    assert len(nlp(Doc(nlp.vocab, [*words, "each week"]))) > 7  # as after merging
    assert [token.text for token in nlp(Doc(nlp.vocab, [*words, "(twice)"]))] == [*words, "(twice)"]
