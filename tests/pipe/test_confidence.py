"""Confidences stay with their entities, or are None."""

from spacy.tokens import DocBin
from toy import FOUND, TEXT, blank, copy_of, ents, examples_of, output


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
