"""Entities that other components set."""

import pytest
from spacy.tokens import Span
from toy import FOUND, TEXT, blank, copy_of, ents, examples_of, misc, output, trained


@pytest.fixture(scope="module", params=["semi", "chain"])
def tagger(request, nlp):
    return nlp if request.param == "semi" else trained({"structure": misc("ChainCRF", tags="IO")})


@pytest.mark.parametrize("label", ["CITY", "OTHER"])
@pytest.mark.parametrize(("start", "end"), [(3, 4), (2, 4), (0, 5), (7, 10)])
def test_presets_stay_exactly_as_they_are(tagger, label, start, end):
    doc = tagger.make_doc(TEXT)
    doc[8].is_sent_start = True
    doc.ents = [Span(doc, start, end, label, kb_id="Q1", span_id="mine")]
    doc = tagger(doc)
    assert (start, end, label, "Q1", "mine") in [(s.start, s.end, s.label_, s.kb_id_, s.id_) for s in doc.ents]
    assert ("San Francisco", "CITY") in ents(doc)
    assert tagger.get_pipe("semicrf_ner").nbest(doc, 2)[0][0] == list(doc.ents)
    before = output(doc)
    assert output(tagger(doc)) == before


def test_presets_constrain_the_lattice_rather_than_filter_its_output(nlp):
    doc = nlp.make_doc("He moved to New York last year .")
    assert ents(nlp(doc.copy())) == [("New York", "CITY")]
    doc.ents = [Span(doc, 4, 5, "OTHER")]
    assert ents(nlp(doc)) == [("New", "CITY"), ("York", "OTHER")]


def test_blocked_tokens_stay_blocked(tagger):
    doc = tagger.make_doc(TEXT)
    doc.set_ents([], blocked=[doc[5:7]], default="unmodified")
    assert ents(tagger(doc)) == FOUND[:1]
    assert [(token.ent_iob, token.ent_type) for token in doc[5:7]] == [(3, 0), (3, 0)]


def test_overwriting_presets(nlp):
    doc = nlp.make_doc(TEXT)
    doc.ents = [Span(doc, 1, 3, "OTHER", kb_id="Q1", span_id="mine")]
    doc = copy_of(nlp, overwrite_ents=True)[0](doc)
    assert output(doc) == output(nlp(TEXT))
    assert not any(token.ent_id for token in doc) and not doc[1].ent_kb_id


@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("factory", ["entity_ruler", "ner"])
def test_beside_spacys_own_components(nlp, factory, place):
    other = blank()
    if factory == "ner":
        other.add_pipe("ner")
        examples = examples_of(other, [(TEXT, [(38, 44, "DATE")])])
        other.initialize(lambda: examples)
        for _ in range(40):
            other.update(examples)
    else:
        other.add_pipe("entity_ruler").add_patterns([{"label": "DATE", "pattern": "Monday"}])
    other.add_pipe("semicrf_ner", source=copy_of(nlp)[0], **{place: factory})
    assert ents(other(TEXT)) == [*FOUND, ("Monday", "DATE")]
