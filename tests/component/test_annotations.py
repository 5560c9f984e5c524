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


@pytest.mark.parametrize("label", [None, "BREAK"])
def test_no_entity_reaches_over_whitespace_that_is_blocked_or_set(tagger, label):
    doc = tagger.make_doc("She lives in San \n Francisco .")
    assert [len(span) for span in tagger(doc.copy()).ents] == [3]
    space = Span(doc, 4, 5, label or "")
    doc.set_ents([space] if label else [], blocked=[] if label else [space], default="unmodified")
    tagged = tagger(doc)
    assert (tagged[4].ent_iob_, tagged[4].ent_type_) == ("B", label or "")
    ner = tagger.get_pipe("semicrf_ner")
    assert not any(span.start < 4 < span.end for span, _ in ner.candidates(doc, 0))
    assert not any(span.start < 4 < span.end for spans, _ in ner.nbest(doc, 20) for span in spans)
    why_not = ner.explain(Span(doc, 3, 6, "CITY"))
    assert why_not.probability == 0 and "blocked" in why_not.excluded


def test_a_preset_may_hold_whitespace(tagger):
    doc = tagger.make_doc("She lives in San \n Francisco .")
    doc.ents = [Span(doc, 3, 6, "PERSON")]
    assert ents(tagger(doc)) == [("San \n Francisco", "PERSON")]
    assert tagger.get_pipe("semicrf_ner").nbest(doc, 1)[0][1] > 0.9


def test_a_linker_does_not_make_presets_of_predictions_and_its_ids_stay(nlp, ner):
    doc = nlp(TEXT)
    doc.ents = [Span(doc, span.start, span.end, span.label, kb_id="Q1", span_id="mine") for span in doc.ents]
    assert ner.nbest(doc, 1)[0][1] == ner.nbest(nlp.make_doc(TEXT), 1)[0][1] < 1
    doc = nlp(nlp(doc))
    assert [(span.kb_id_, span.id_) for span in doc.ents] == [("Q1", "mine")] * 2
    assert [row[-1] for row in output(doc)] == [row[-1] for row in output(nlp(TEXT))]


def test_our_own_ids_follow_the_list_on_a_second_run(nlp):
    copy, ner = copy_of(nlp)
    doc = copy(TEXT)
    ner.add_dictionary("cities", [("San Francisco", "SF")])
    assert [span.kb_id_ for span in copy(doc).ents] == ["", "SF"]
