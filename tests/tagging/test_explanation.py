import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Span
from toy import TEXT, copy_of, examples_of, sentences

from spacy_semicrf.tagging.decoder import Decoder


def test_explanations_are_readable(nlp, ner):
    doc = nlp("She lives in San Fransisco .")
    explanation = ner.explain(doc.ents[0])
    names = dict(explanation.contributions)
    assert names["the word before it: in"] > 0
    assert names["cities: spelt like San Francisco"] > 0
    assert explanation.matches[0][:4] == ("cities", "San Francisco", "C0", "Jaro-Winkler")
    assert explanation.probability == doc.ents[0]._.semicrf_confidence


@given(st.integers(0, 9), st.integers(1, 10), st.sampled_from(["CITY", "PERSON"]))
def test_contributions_sum_to_the_score_of_any_span(nlp, ner, start, length, label):
    doc = nlp(TEXT)
    explanation = ner.explain(Span(doc, start, min(start + length, len(doc)), label))
    assert sum(value for _, value in explanation.contributions) == pytest.approx(explanation.score, abs=1e-3)
    assert sum(value for _, value in explanation.summary) == pytest.approx(explanation.score, abs=1e-3)
    for kind, value in explanation.summary:
        assert sum(amount for _, amount in explanation.details[kind]) == pytest.approx(value, abs=1e-3)


def test_the_summary_has_a_few_plain_kinds(nlp, ner):
    summary = dict(ner.explain(nlp("She lives in Berlin .").ents[0]).summary)
    kinds = {"the name's own words", "its shape", "the words around it", "the list cities", "how common the label is"}
    assert summary.keys() == kinds and summary["the list cities"] > 0 and summary["the words around it"] > 0


def test_a_notebook_gets_a_card_with_each_entry_once(nlp, ner):
    doc = nlp.make_doc("She lives in San Fransisco <b> .")
    assert "<b> " not in ner.explain(Span(doc, 3, len(doc), "CITY"))._repr_html_()
    card = ner.explain(Span(doc, 3, 5, "CITY"))._repr_html_()
    assert "the list cities" in card and card.count("<bdi>San Francisco</bdi>") == 1


def test_a_doc_is_analysed_once_until_it_or_the_model_changes(nlp, monkeypatch):
    own, ner = copy_of(nlp)
    doc, made, make = own(TEXT), [], Decoder.__init__
    monkeypatch.setattr(Decoder, "__init__", lambda *args, **options: made.append(1) or make(*args, **options))
    person, city = doc.ents
    before = [ner.explain(span) for span in (person, city)]
    assert len(made) == 1
    doc[3].is_sent_start = True
    assert "sentence start" in ner.explain(person).excluded
    doc[3].is_sent_start = None
    assert ner.explain(person) == before[0]
    own.update(examples_of(own, sentences(20, 4)))
    assert ner.explain(person).score != before[0].score


def test_the_score_is_the_log_odds_against_outside(nlp, ner):
    doc = nlp("She lives in Berlin .")
    odds = {tuple(span.text + span.label_ for span in spans): p for spans, p in ner.nbest(doc, 200)}
    assert ner.explain(doc.ents[0]).score == pytest.approx(math.log(odds["BerlinCITY",] / odds[()]), abs=1e-4)


def test_why_not(nlp, ner):
    doc = nlp(TEXT)
    assert "max_length" in ner.explain(Span(doc, 0, 9, "CITY")).excluded
    assert ner.explain(Span(doc, 1, 2, "CITY")).score < 0
    with pytest.raises(ValueError, match="CITY, PERSON"):
        ner.explain(doc[1:2])
