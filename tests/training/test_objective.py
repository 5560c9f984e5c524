"""Gradients against finite differences, and the chain models against CRFsuite."""

import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.training import offsets_to_biluo_tags
from toy import STRUCTURES, examples_of, misc, pipeline, sentences

from spacy_semicrf.model.chain_crf import ChainCRF, ChainTag
from spacy_semicrf.numeric.sparse import coo
from spacy_semicrf.pipeline.upstream import Upstream
from spacy_semicrf.training.featurising import featurise
from spacy_semicrf.training.gold import GoldReader
from spacy_semicrf.training.induction import gains
from spacy_semicrf.training.objective import LabelMarginals, Objective
from spacy_semicrf.training.recipe import Recipe
from spacy_semicrf.training.trainers import Online, minimise


def pattern_of(word):
    classes = re.sub("[0-9]", "D", "".join("A" if c.isupper() else "a" if c.islower() else c for c in word))
    return re.sub(r"(.)\1+", r"\1+", classes)


def objective_of(ner, examples, margin=0.0):
    recipe = Recipe(cfg=ner.cfg, trainer=Online(), upstream=Upstream.of(ner, ner.nlp))
    corpus = GoldReader(ner.cfg, ner.crf.structure).read(examples)
    data = featurise(ner.crf.featuriser, corpus, recipe, recipe.random_numbers())
    return Objective(data.featuriser.structure, data.spans.zero_weights(), data.instances, margin=margin)


@pytest.mark.parametrize("structure", STRUCTURES)
@settings(max_examples=4)
@given(seed=st.integers(0, 1000), partial=st.booleans(), margin=st.sampled_from([0.0, 2.0]))
def test_gradient_equals_finite_differences(structure, seed, partial, margin):
    nlp, ner = pipeline({"structure": structure}, lists=False)
    examples = examples_of(nlp, [*sentences(3, seed), ("Ann Bo Cy left", [(0, 3, "PERSON"), (4, 9, "CITY")])])
    for example in examples[:2] * partial:
        example.reference.set_ents([], missing=[example.reference[:]], default="unmodified")
    objective, rng = objective_of(ner, examples, margin), np.random.default_rng(seed)
    parts = {layer: rng.normal(0, 0.1, part.shape) for layer, part in objective.gather().items()}
    _, gradients = objective.likelihood(parts)
    for layer, part in parts.items():
        step = rng.normal(0, 1e-5, part.shape)
        up, down = (objective.likelihood(parts | {layer: part + sign * step})[0] for sign in (1, -1))
        assert (up - down) / 2 == pytest.approx((gradients[layer] * step).sum(), rel=1e-3, abs=1e-9)


def allow_illegal_tag_sequences(monkeypatch):
    """CRFsuite has no way to forbid, say, an end without a beginning; it must learn to avoid them."""
    build = ChainCRF._build_states

    def states(self):
        built = build(self)
        return built._replace(legal=np.ones_like(built.legal))

    def every_tag(self, _):
        return [ChainTag(0, -1), *(ChainTag(*tag) for tag in product(range(1, 5), range(len(self.labels))))]

    monkeypatch.setattr(ChainCRF, "_successors", every_tag)
    monkeypatch.setattr(ChainCRF, "_build_states", states)


@pytest.mark.parametrize("tags", ["IO", "BCEU"])
def test_chain_reaches_the_objective_of_crfsuite(tags, tmp_path, monkeypatch):
    if tags == "BCEU":
        allow_illegal_tag_sequences(monkeypatch)
    pycrfsuite = pytest.importorskip("pycrfsuite")
    off = dict.fromkeys(["segments", "document", "dictionaries", "similar_words"])
    features = off | {"words": misc("Words", affixes=0, ngrams=0, frequency=False)}
    config = {"structure": misc("ChainCRF", tags=tags, window=1), "features": features, "robust": False}
    nlp, ner = pipeline(config, lists=False)
    labelled = [*sentences(120), ("Ann Bo Cy left De Ef Gee", [(0, 9, "PERSON"), (15, 24, "CITY")])]
    examples = examples_of(nlp, labelled)
    ours = minimise(objective_of(ner, examples), l2=1.0, iterations=500)

    heads = {"IO": "IIII", "BCEU": "BILU"}[tags]
    peer = pycrfsuite.Trainer(verbose=False)
    for example, (_, spans) in zip(examples, labelled, strict=True):
        words = ["", *(token.text for token in example.reference), ""]
        rows = [
            [
                "bias",
                *(
                    f"{o}{kind}"
                    for o in range(3)
                    for kind in (f"w{words[i + o].lower()}", f"p{pattern_of(words[i + o])}")
                ),
            ]
            for i in range(len(words) - 2)
        ]
        gold = offsets_to_biluo_tags(example.reference, spans)
        peer.append(rows, [tag[0].translate(str.maketrans("BILU", heads)) + tag[1:] for tag in gold])
    peer.set_params({"c1": 0, "c2": 0.5, "feature.possible_states": True, "feature.possible_transitions": True})
    peer.train(str(tmp_path / "model"))
    assert ours == pytest.approx(peer.logparser.last_iteration["loss"], rel=0.005)


@given(st.integers(0, 1000))
def test_induction_gain_equals_a_grid_search(seed):
    rng = np.random.default_rng(seed)
    wanted, expected = (rng.random((12, 2)) < 0.4) * 1.0, rng.uniform(0.01, 0.99, (12, 2))
    holds = rng.random((12, 3)) < 0.5
    w = np.linspace(-8, 8, 8001)[:, None, None]
    best = [
        ((w * wanted[rows] - np.log1p(expected[rows] * np.expm1(w))).sum(axis=1) - w[:, 0] ** 2 / 2).max()
        for rows in holds.T
    ]
    matrix = coo(np.ones(holds.sum()), *holds.nonzero(), holds.shape).tocsc()
    assert gains(matrix, LabelMarginals(wanted, expected), 1.0) == pytest.approx(best, abs=1e-4)
