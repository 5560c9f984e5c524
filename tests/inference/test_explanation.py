import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Span
from toy import TEXT


def test_explanations_are_readable(nlp, ner):
    doc = nlp("She lives in San Fransisco .")
    explanation = ner.explain(doc.ents[0])
    names = dict(explanation.contributions)
    assert names["word before: in"] > 0
    assert names["cities: Jaro-Winkler 0.95 to San Francisco"] > 0
    assert explanation.matches[0][:4] == ("cities", "San Francisco", "C0", "Jaro-Winkler")
    assert explanation.probability == doc.ents[0]._.semicrf_confidence


@given(st.integers(0, 9), st.integers(1, 10), st.sampled_from(["CITY", "PERSON"]))
def test_contributions_sum_to_the_score_of_any_span(nlp, ner, start, length, label):
    doc = nlp(TEXT)
    explanation = ner.explain(Span(doc, start, min(start + length, len(doc)), label))
    assert sum(value for _, value in explanation.contributions) == pytest.approx(explanation.score, abs=1e-3)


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
