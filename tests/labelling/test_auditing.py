from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Doc
from spacy.training import Example
from toy import examples_of, misc, pipeline, sentences, trained

from spacy_semicrf import read_corpus
from spacy_semicrf.labelling import auditing
from spacy_semicrf.labelling.usage import LabelUsage
from spacy_semicrf.training.gold import GoldReader

SLIPS = {
    "missed": ("She lives in Berlin .", []),
    "spurious": ("nothing happened on Monday , I think .", [(8, 16, "CITY")]),
    "wrong label": ("He moved to Berlin last year .", [(12, 18, "PERSON")]),
    "wrong edge": ("He moved to New York last year .", [(16, 25, "CITY")]),
}


def test_each_kind_of_slip_is_among_the_first_doubts():
    nlp, ner = pipeline()
    rows = sentences(120)
    examples = examples_of(nlp, [*rows[:60], *SLIPS.values(), *rows[60:]])
    unlabelled = Example(nlp.make_doc("I like Berlin ."), Doc(nlp.vocab, words=["I", "like", "Berlin", "."]))
    doubts = ner.audit([*examples, unlabelled])
    first = {doubt.kind: doubt for doubt in doubts[:4]}
    assert {kind: doubt.span.doc for kind, doubt in first.items()} == {
        kind: example.reference for kind, example in zip(SLIPS, examples[60:], strict=False)
    }
    assert first["wrong edge"].span.text == "New York last"
    assert [(span.text, span.label_) for span in first["wrong edge"].suggested] == [("New York", "CITY")]
    assert first["spurious"].suggested == [] and first["missed"].usage == {"": 1, "PERSON": 1}
    assert [doubt.probability for doubt in doubts] == sorted(doubt.probability for doubt in doubts)
    assert all(doubt.span.doc is not unlabelled.reference for doubt in doubts) and not ner.labels


@pytest.fixture(scope="module", params=[misc("SemiCRF", prune=0.0), misc("ChainCRF")])
def small(request):
    return trained({"structure": request.param}, lists=False, size=20)


@given(st.lists(st.sampled_from(["O", "B-CITY", "B-PERSON"]), min_size=4, max_size=4))
def test_the_models_probabilities_follow_from_those_of_all_labellings(small, tags):
    ner, words = small.get_pipe("semicrf_ner"), ["Bado", "lives", "in", "Kilu"]
    doc, reference = Doc(small.vocab, words=words), Doc(small.vocab, words=words, ents=tags)
    corpus = GoldReader(ner.cfg, ner.crf.structure).read([Example(doc, reference)])
    with mock.patch.object(auditing, "Disagreement", wraps=auditing.Disagreement) as weighed:
        ((_, _, doubts),) = auditing.audit(ner.tagger(), corpus, [reference], [0], LabelUsage(corpus))
    labellings = ner.nbest(doc, 1000)
    assert sum(p for _, p in labellings) == pytest.approx(1)

    def touching(spans, stretch):
        return [(s.start, s.end, s.label_) for s in spans if s.start < stretch.end and stretch.start < s.end]

    assert bool(doubts) == (touching(labellings[0][0], doc[:]) != touching(reference.ents, doc[:]))
    for doubt, call in zip(doubts, weighed.call_args_list, strict=True):
        labels, suggested = (touching(spans, doubt.span) for spans in (reference.ents, doubt.suggested))
        of_labels = sum(p for spans, p in labellings if touching(spans, doubt.span) == labels)
        of_suggested = sum(p for spans, p in labellings if touching(spans, doubt.span) == suggested)
        assert call.kwargs["given_probability"] == pytest.approx(of_labels, rel=1e-3)
        assert call.kwargs["suggested_probability"] == pytest.approx(of_suggested, rel=1e-3)


def test_a_name_seen_once_counts_for_less_than_a_contradiction():
    nlp, ner = pipeline()
    usual = [(f"{frame} Berlin .", [(len(frame) + 1, len(frame) + 7, "CITY")]) for frame in ("I like", "We went to")]
    rows = [*usual, *sentences(100), ("She lives in Berlin .", []), ("nothing happened on quux .", [(20, 24, "CITY")])]
    doubts = ner.audit(examples_of(nlp, rows))
    probabilities = {doubt.span.doc.text: doubt.probability for doubt in doubts}
    assert doubts[0].span.text == "Berlin" and doubts[0].probability < probabilities["nothing happened on quux ."]
    assert probabilities["nothing happened on quux ."] > 0.1


def test_it_says_when_there_is_too_little_text():
    nlp, ner = pipeline()
    with pytest.warns(UserWarning, match=r"too little labelled text to judge it well: it has only \d+ entities"):
        ner.audit(examples_of(nlp, sentences(8)))


@pytest.mark.filterwarnings("ignore:.*too little labelled text")
def test_right_labels_of_a_small_real_corpus_are_not_accused(shared_data):
    nlp, ner = pipeline(lists=False)
    doubts = ner.audit(read_corpus(shared_data / "ncbi_disease/train.txt", nlp)[:4000:20])
    assert len(doubts) > 50 and sum(doubt.probability < 0.1 for doubt in doubts) <= 1
