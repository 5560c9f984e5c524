"""The head, with sources that need no network."""

from itertools import cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Doc
from spacy.training import Example
from toy import invented, numerical_gradient, pipeline

from spacy_semicrf.dense.blending import BlendFold, BlendObjective
from spacy_semicrf.dense.head import HeadLogits, pooled
from spacy_semicrf.dense.head_training import _HeadExamples, softmax_loss
from spacy_semicrf.dense.sources import DenseSource
from spacy_semicrf.model.resources import Resources
from spacy_semicrf.model.semi_crf import SemiCRF
from spacy_semicrf.text.spans import Spans

STRUCTURE = SemiCRF().for_labels(["A", "B"])


@given(st.integers(0, 1000))
def test_gradient_of_the_softmaxes(seed):
    rng = np.random.default_rng(seed)
    logits, allowed = rng.normal(size=(3, 8)), rng.random((3, 8)) < 0.4
    allowed[:, [0, 5]] = True
    expected = numerical_gradient(lambda point: softmax_loss(point, allowed)[0], logits)
    assert softmax_loss(logits, allowed)[1] == pytest.approx(expected, abs=1e-6)


@given(st.integers(0, 1000), st.booleans())
def test_gradient_of_the_weights(seed, sees_case):
    rng = np.random.default_rng(seed)
    allowed = rng.random((4, 8)) < 0.4
    allowed[:, [0, 5]] = True
    words = _HeadExamples(design=rng.normal(size=(4, 2)), allowed=allowed, case_is_hidden=rng.random(4) < 0.5)
    weights = rng.normal(size=(2 + 2 * sees_case, 8))
    expected = numerical_gradient(lambda point: softmax_loss(words.logits(point), allowed)[0], weights)
    _, d_logits, _ = softmax_loss(words.logits(weights), allowed)
    assert words.gradient(d_logits, sees_case=sees_case) == pytest.approx(expected, abs=1e-6)


def test_evidence_by_hand():
    chances = np.array([[0.5, 0.2, 0.1, 0.1, 0.1, 0.5, 0.4, 0.1], [0.2, 0.1, 0.1, 0.4, 0.2, 0.2, 0.6, 0.2]])
    evidence = HeadLogits(np.log(chances)).evidence(
        Spans(np.array([0]), np.array([2])), STRUCTURE.states.column_labels, whole_entities=True
    )[:, 0]
    assert evidence[0] == pytest.approx(np.log([1, 0.4 / 0.5 * 0.6 / 0.2, 0.1 / 0.5 * 0.2 / 0.2]))
    assert evidence[1] == pytest.approx(np.array([0, 1, 1]) * np.log(0.2 / 0.5 * 0.4 / 0.8))
    assert evidence[2:].tolist() == [[0, 1, 1], [0, 2, 2]]


def test_mentions_of_a_word_move_towards_each_other_and_a_lone_word_stays():
    chances = np.array([[0.1, 0.81, 0.09], [0.1, 0.27, 0.63], [0.5, 0.2, 0.3]])
    after = np.exp(pooled(np.log(chances), np.array([0, 0, 1])))
    assert after == pytest.approx(np.array([[0.1, 0.621, 0.279], [0.1, 0.459, 0.441], [0.5, 0.2, 0.3]]))


@given(st.integers(0, 1000))
def test_gradient_of_the_blend(seed):
    rng = np.random.default_rng(seed)
    spans = Spans.for_lattice(Spans(np.array([0, 1, 2]), np.array([2, 4, 3])))
    scores, *evidence = (STRUCTURE.state_scores(spans, rng.normal(size=(len(spans), 3))) for _ in range(5))
    allowed, in_entity = rng.random((2, *scores.shape)) < 0.5
    allowed[spans.sizes == 1, 0] = True  # so that some path agrees
    fold = BlendFold(spans, scores, rng.normal(size=(4, 4)), np.nan_to_num(evidence, neginf=0), allowed, in_entity)
    terms, factors = BlendObjective(fold, margin=1.0), rng.random(5)
    assert terms.loss(factors)[1] == pytest.approx(numerical_gradient(lambda f: terms.loss(f)[0], factors), abs=1e-5)


class Column(DenseSource):
    """One number for each word, from its Token."""

    name, width, sees_case = "a tag", 1, False

    def __init__(self, value_of):
        self.value_of = value_of

    def rows(self, docs):
        values = [[self.value_of(doc.doc[i])] for doc in docs for i in doc.tokens]
        yield slice(0, len(values)), np.array(values, np.float32)


def test_one_head_learns_from_several_sources_that_read_docs(monkeypatch):
    """Only the tags tell the names apart, and each source sees one of them."""
    sources = tuple(Column(lambda token, tag=tag: token.tag_ == tag) for tag in "AB")
    monkeypatch.setattr(Resources, "dense_sources", sources)
    nlp, ner = pipeline(lists=False)
    examples = []
    for name, tag in zip(invented(150, 2, (1,)), cycle("ABO")):
        doc = Doc(nlp.vocab, words=["I", " ", "like", name], tags=["O", "O", "O", tag])
        examples.append(Example.from_dict(doc, {"entities": ["O", "O", "O", tag if tag == "O" else f"U-{tag}"]}))
    ner.fit(examples[:120])
    assert nlp.evaluate(examples[120:])["ents_f"] == 1
