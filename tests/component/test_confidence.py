"""Confidences stay with their entities, or are None."""

import numpy as np
import pytest
from spacy.pipeline.functions import merge_entities
from spacy.tokens import Doc, DocBin, Span, SpanGroup
from toy import FOUND, TEXT, TEXTS, blank, copy_of, ents, examples_of, output, trained


def test_entities_and_confidences(nlp):
    doc = nlp(TEXT)
    assert ents(doc) == FOUND
    group = doc.spans["semicrf"]
    assert list(group) == list(doc.ents)
    assert group.attrs["scores"].tolist() == [span._.semicrf_confidence for span in doc.ents]
    assert all(0.5 < span._.semicrf_confidence <= 1 for span in doc.ents)
    assert doc[0:1]._.semicrf_confidence is None


def test_confidence_can_be_switched_off(nlp):
    doc = copy_of(nlp, confidence=False, spans_key="mine")[0](TEXT)
    assert len(doc.spans["mine"]) == 2
    assert [span._.semicrf_confidence for span in doc.ents] == [None, None]


def test_confidence_survives_docbin(nlp):
    doc = nlp(TEXT)
    (restored,) = DocBin().from_bytes(DocBin(docs=[doc]).to_bytes()).get_docs(blank().vocab)
    assert output(restored) == output(doc)


def test_two_components_keep_each_others_entities_and_confidences(nlp):
    both, _ = copy_of(nlp)
    dates = both.add_pipe("semicrf_ner", name="dates")
    dates.fit(examples_of(both, [(TEXT, [(38, 44, "DATE")])] * 10))
    doc = both(TEXT)
    assert ents(doc) == [*FOUND, ("Monday", "DATE")]
    assert output(doc)[:2] == output(nlp(TEXT)) and output(doc)[2][-1] > 0.5
    assert ents(both(doc)) == [*FOUND, ("Monday", "DATE")]


def confidences(doc):
    return [span._.semicrf_confidence for span in doc.ents]


def through_docbin(doc, **options):
    (restored,) = DocBin().from_bytes(DocBin(docs=[doc], **options).to_bytes()).get_docs(doc.vocab)
    return restored


def merge(doc, *ranges):
    with doc.retokenize() as retokenizer:
        for start, end in ranges:
            retokenizer.merge(doc[start:end])
    return doc


def split_met(doc):
    with doc.retokenize() as retokenizer:
        retokenizer.split(doc[1], ["m", "et"], heads=[doc[0], doc[0]])
    return doc


RETOKENISERS = {
    "entities": merge_entities,
    "other words": lambda doc: merge(doc, (0, 2), (7, 10)),
    "split": split_met,
    "as many tokens as before": lambda doc: split_met(merge(doc, (8, 10))),
}
COPIERS = {
    "itself": lambda doc: doc,
    "copy": Doc.copy,
    "bytes": lambda doc: Doc(doc.vocab).from_bytes(doc.to_bytes()),
    "DocBin": through_docbin,
    "from_docs": lambda doc: Doc.from_docs([doc]),
}


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize("retokeniser", RETOKENISERS)
def test_a_retokenised_doc_stays_whole(nlp, retokeniser, copier):
    doc = COPIERS[copier](RETOKENISERS[retokeniser](nlp(TEXT).copy()))
    assert confidences(doc) == confidences(nlp(TEXT))
    assert [(span.text, span.label_) for span in doc.spans["semicrf"]] == FOUND
    assert [(span["start"], span["kb_id"]) for span in doc.to_json()["spans"]["semicrf"]] == [(7, ""), (21, "C0")]


def test_a_span_that_is_merged_into_a_longer_token_leaves_the_group_with_its_score(nlp):
    expected = confidences(nlp(TEXT))[1:]
    doc = merge(nlp(TEXT), (1, 4))
    group = doc.spans["semicrf"]
    assert group.attrs["scores"].tolist() == expected
    assert (len(group), group[0].text, group[-1]._.semicrf_confidence) == (1, "San Francisco", expected[0])


def test_confidences_survive_retokenising_a_doc_that_was_read_back(nlp):
    assert confidences(merge_entities(through_docbin(nlp(TEXT)))) == confidences(nlp(TEXT))


def test_a_group_that_the_user_has_changed_gives_no_wrong_number(nlp):
    doc = nlp(TEXT)
    expected, group = confidences(doc), doc.spans["semicrf"]
    group[0], group[1] = group[1], group[0]
    group.append(Span(doc, 8, 9, "DATE"))
    merge_entities(doc)
    assert [span.text for span in group] == ["San Francisco", "John Smith", "Monday"]
    assert confidences(doc) == expected and group[2]._.semicrf_confidence is None


def test_docs_tagged_by_release_0_1_0_keep_their_confidences(nlp):
    doc = nlp.make_doc(TEXT)
    doc.ents = [Span(doc, 2, 4, "PERSON"), Span(doc, 5, 7, "CITY")]
    attrs = {"semicrf_sources": ["semicrf_ner 0123abcd"] * 2, "scores": np.array([0.5, 0.25], np.float32)}
    doc.spans["semicrf"] = SpanGroup(doc, name="semicrf", attrs=attrs, spans=doc.ents)
    assert confidences(through_docbin(doc)) == [0.5, 0.25]


def test_without_a_span_group(nlp):
    quiet, _ = copy_of(nlp, spans_key=None)
    doc = quiet(TEXT)
    assert not doc.spans and output(doc) == output(nlp(TEXT))
    assert output(quiet(doc.copy())) == output(through_docbin(doc, store_user_data=True)) == output(doc)
    assert confidences(through_docbin(doc)) == [None, None]


def test_joined_docs_keep_their_confidences(nlp, ner):
    docs = list(nlp.pipe(TEXTS))
    joined = Doc.from_docs(docs)
    assert confidences(joined) == [value for doc in docs for value in confidences(doc)]
    assert ner.nbest(Doc.from_docs([nlp(TEXT)]), 1)[0][1] == ner.nbest(nlp.make_doc(TEXT), 1)[0][1]


def test_a_piece_of_a_doc_keeps_them_with_its_user_data(nlp):
    doc = nlp(TEXT)
    assert confidences(doc[4:].as_doc(copy_user_data=True)) == confidences(doc)[1:]
    assert confidences(doc[4:].as_doc()) == [None]


def test_pieces_of_different_docs_never_swap_their_confidences(nlp):
    """The second piece brings along, just before its start, a note on another Berlin."""
    first, second = nlp("She lives in Berlin . Chess is fun ."), nlp("I like Berlin . Golf is fun .")
    assert confidences(first) != confidences(second)
    joined = Doc.from_docs([first[:5].as_doc(copy_user_data=True), second[4:].as_doc(copy_user_data=True)])
    assert confidences(joined) in (confidences(first), [None])


@pytest.fixture(scope="module")
def rival():
    return trained(size=30, lists=False)


@pytest.mark.parametrize("settings", [{}, {"spans_key": "other"}, {"spans_key": None}, {"confidence": False}])
def test_an_entity_has_the_confidence_of_the_component_that_set_it_last(nlp, rival, settings):
    second, _ = copy_of(rival, overwrite_ents=True, **settings)
    alone = second(TEXT)
    assert ents(alone) == FOUND and confidences(alone) != confidences(nlp(TEXT))
    doc = second(nlp(TEXT))
    assert confidences(doc) == confidences(Doc.from_docs([doc])) == confidences(alone)
    assert confidences(through_docbin(doc)) == confidences(through_docbin(alone))


@pytest.mark.parametrize("settings", [{}, {"spans_key": "other"}, {"confidence": False}])
def test_a_later_component_leaves_the_confidences_of_its_presets(nlp, rival, settings):
    doc = copy_of(rival, **settings)[0](nlp(TEXT))
    assert confidences(doc) == confidences(through_docbin(doc)) == confidences(nlp(TEXT))
