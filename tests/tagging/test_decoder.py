import pytest
from toy import FOUND, TEXT


def test_nbest(nlp, ner):
    doc = nlp(TEXT)
    found = ner.nbest(doc, 30)
    probabilities = [p for _, p in found]
    assert found[0][0] == list(doc.ents)
    assert probabilities == sorted(probabilities, reverse=True) and sum(probabilities) <= 1 + 1e-9
    assert len({tuple((s.start, s.end, s.label_) for s in spans) for spans, _ in found}) == 30
    assert len(ner.nbest(nlp("said"), 30)) == 3
    for k in (0, 10**6):
        with pytest.raises(ValueError, match="`k`"):
            ner.nbest(doc, k)


def test_candidates_overlap_and_agree_with_confidences(nlp, ner):
    doc = nlp(TEXT)
    found = {(span.text, span.label_): p for span, p in ner.candidates(doc, 0)}
    assert ("San Francisco", "PERSON") in found
    assert [found[key] for key in FOUND] == pytest.approx([span._.semicrf_confidence for span in doc.ents])
