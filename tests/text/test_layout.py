"""Text from documents and tables: lines, cells, broken words and invisible characters."""

import pytest
import spacy
import srsly
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Span
from stand_in import app
from toy import ents, examples_of, misc, output

from spacy_semicrf import read_corpus

CITIES = ["Lisbon", "Krakow", "Sao Paulo", "Buenos Aires", "Nairobi", "Hanoi", "Toronto", "Cape Town", "Osaka"]
OFFICES = ["Accounting", "Customer Care", "Marketing", "Logistics", "Human Resources", "Research", "Legal", "Sales"]
FRAMES = ["She moved to {} last year.", "They sent him to {}, I think.", "We wrote to {}."]
MARKS = "\xad\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\u2066\u2069\ufeff"


def rows_of(names, label):
    return [
        (frame.format(name), [(frame.index("{"), frame.index("{") + len(name), label)] * bool(label))
        for frame in FRAMES
        for name in names
    ]


def fitted(nlp=None, more=None, **config):
    nlp = nlp or spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner", config=config)
    ner.add_dictionary("cities", {name: name for name in [*CITIES, "Philadelphia", "San Jose"]})
    ner.add_patterns("codes", [{"label": "CODE", "regex": r"[A-Z]{2}\d{4}"}])
    rows = [*rows_of(CITIES, "CITY"), *rows_of(OFFICES, ""), *rows_of(["AB1234", "CD9876"], "CODE")]
    ner.fit(examples_of(nlp, rows) + (read_corpus(more, nlp) if more else []))
    return nlp


@pytest.fixture(scope="module")
def nlp():
    return fitted()


def texts(doc):
    return [span.text for span in doc.ents]


@pytest.mark.parametrize("between", ["\n", "\r\n", "\t", "     ", " \n  ", " "], ids=repr)
def test_names_in_a_list_stay_apart(nlp, between):
    names = ["Philadelphia", "Cape Town", "Hanoi", "San Jose"]
    assert texts(nlp(between.join(names))) == names


def test_not_every_cell_is_a_name(nlp):
    assert texts(nlp("Office\tCity\nSales\tHanoi\nCustomer Care\tSan Jose\n")) == ["Hanoi", "San Jose"]


@pytest.mark.parametrize("structure", [misc("SemiCRF"), misc("ChainCRF")], ids=str)
def test_a_name_may_wrap(structure):
    nlp = fitted(structure=structure)
    assert texts(nlp("They sent him to Cape\nTown, I think.")) == ["Cape\nTown"]
    assert texts(nlp("Hanoi\nOsaka\nLisbon")) == ["Hanoi", "Osaka", "Lisbon"]


def test_the_explanation_names_the_layout(nlp):
    doc = nlp("Hanoi\tOsaka")
    why = nlp.get_pipe("semicrf_ner").explain(Span(doc, 0, 3, "CITY"))
    assert dict(why.summary)["the layout"] < 0 and any("a tab" in name for name, _ in why.contributions)


@pytest.mark.parametrize(
    "typed",
    ["Phila-\ndelphia", "Phila- delphia", "Phila-delphia", "Phila\xad\ndelphia", "Phila\xad delphia"]
    + ["Phi-\nla-\ndelphia", "Phila-\r\n   delphia", "Phila\u2010\ndelphia", "Phila¬\ndelphia"],
    ids=repr,
)
def test_a_broken_word_is_read_whole(nlp, typed):
    (whole,), (broken,) = (nlp(FRAMES[0].format(name)).ents for name in ("Philadelphia", typed))
    assert (broken.text, broken.kb_id_) == (typed, "Philadelphia")
    assert broken._.semicrf_confidence == pytest.approx(whole._.semicrf_confidence)


def test_the_confidence_of_a_broken_word_survives_a_copy(nlp):
    doc = nlp("She mo\xadved to Phila-\ndelphia last year.")
    assert doc[:].as_doc(copy_user_data=True).ents[0]._.semicrf_confidence == doc.ents[0]._.semicrf_confidence


def test_a_compound_and_a_new_paragraph_are_no_broken_words(nlp):
    assert texts(nlp("She moved to Hanoi-based work.")) == ["Hanoi"]
    assert not any("\n" in text for text in texts(nlp("She moved to Phila-\n\ndelphia last year.")))


def test_broken_and_glued_words_are_learned_without_a_warning(tmp_path):
    rows = [("We wrote to Zor-\nbia.", [(12, 20, "CITY")]), ("We wrote to Quix\u200e.", [(12, 17, "CITY")])]
    edge_inside = ("We wrote to Hal-\nvex.", [(17, 20, "CITY")])
    srsly.write_jsonl(
        tmp_path / "a.jsonl", [{"text": text, "label": spans} for text, spans in [*rows * 8, edge_inside]]
    )
    nlp = fitted(more=tmp_path / "a.jsonl")
    assert [texts(nlp(f"We wrote to {name}.")) for name in ("Zorbia", "Quix")] == [["Zorbia"], ["Quix"]]


def test_an_earlier_entity_in_a_broken_word_stays(nlp):
    doc = nlp.make_doc(FRAMES[0].format("Phila-\ndelphia"))
    doc.ents = [Span(doc, 5, 6, "CITY")]
    assert ents(nlp(doc)) == [("delphia", "CITY")]


SENTENCE = "They sent AB4711 (Cape Town), and she moved to Philadelphia."


def without_marks(text):
    return text.translate(dict.fromkeys(map(ord, MARKS)))


@given(st.lists(st.tuples(st.integers(0, len(SENTENCE)), st.sampled_from(MARKS)), max_size=8))
def test_invisible_characters_change_nothing(nlp, marks):
    text = SENTENCE
    for place, mark in sorted(marks, reverse=True):
        text = text[:place] + mark + text[place:]
    doc, clean = nlp(text), nlp(SENTENCE)
    assert doc.text == text and len(clean.ents) == 3
    assert [(without_marks(span.text), span.kb_id_) for span in doc.ents] == [(e.text, e.kb_id_) for e in clean.ents]
    confidences = [[span._.semicrf_confidence for span in each.ents] for each in (doc, clean)]
    assert confidences[0] == pytest.approx(confidences[1], abs=1e-5)


def test_splitting_a_glued_token_keeps_what_the_app_has_set():
    nlp = fitted(app())
    doc = nlp.make_doc("\u200e(Osaka) is far. We wrote to Hanoi\u200e, on Monday")
    for _, component in nlp.pipeline[:-1]:
        doc = component(doc)
    doc.spans["mine"] = [Span(doc, len(doc) - 1, len(doc), "DAY")]
    sentences = [sentence.text for sentence in doc.sents]
    doc = nlp.get_pipe("semicrf_ner")(doc)
    assert "," in [token.text for token in doc] and len(doc.tensor) in (0, len(doc))
    assert [sentence.text for sentence in doc.sents] == sentences and doc.spans["mine"][0].text == "Monday"
    assert doc.to_bytes()


def test_results_do_not_depend_on_the_batch(nlp):
    laid_out = ["Hanoi\nOsaka", "", "We wrote to Phila-", "delphia", "\u200b", "\n", "-", "a-\n", "Sales\tHanoi\u200e."]
    assert [output(doc) for doc in nlp.pipe(laid_out)] == [output(nlp(text)) for text in laid_out]


def test_updates_teach_layout_too():
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner").add_dictionary("cities", CITIES)
    examples = examples_of(nlp, [*rows_of(CITIES, "CITY"), *rows_of(OFFICES, "")])
    nlp.initialize(lambda: examples)
    for _ in range(30):
        nlp.update(examples)
    assert texts(nlp("Hanoi\nCape Town\nLisbon")) == ["Hanoi", "Cape Town", "Lisbon"]
