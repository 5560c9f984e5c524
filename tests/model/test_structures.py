import pytest
from toy import STRUCTURES, examples_of, misc, pipeline, trained


@pytest.mark.parametrize("structure", STRUCTURES)
def test_marginals_are_sums_over_all_segmentations(structure):
    nlp = trained({"structure": structure}, size=40)
    ner, doc = nlp.get_pipe("semicrf_ner"), nlp("in Bakolo Dumira today")
    everything = ner.nbest(doc, 1000)
    assert len(everything) < 1000
    assert sum(p for _, p in everything) == pytest.approx(1)
    summed = {}
    for spans, p in everything:
        for span in spans:
            summed[span.start, span.end, span.label_] = summed.get((span.start, span.end, span.label_), 0) + p
    found = {(span.start, span.end, span.label_): p for span, p in ner.candidates(doc, 1e-4)}
    assert found == pytest.approx({key: p for key, p in summed.items() if p > 1e-4})
    assert doc.ents
    for span in doc.ents:
        assert span._.semicrf_confidence == pytest.approx(summed[span.start, span.end, span.label_], abs=1e-6)
        explanation = ner.explain(span)
        assert sum(value for _, value in explanation.contributions) == pytest.approx(explanation.score, abs=1e-3)


def test_a_chain_model_has_no_limit_on_length():
    nlp, ner = pipeline({"structure": misc("ChainCRF")}, lists=False)
    ner.fit(examples_of(nlp, [("see " + "Ab " * n + "now", [(4, 3 + 3 * n, "X")]) for n in range(1, 9)] * 3))
    assert [len(span) for span in nlp("see " + "Ab " * 300 + "now").ents] == [300]
