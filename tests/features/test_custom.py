import warnings

import pytest
import spacy
from toy import ents, examples_of, invented, misc, pipeline, run_updates, trained

CALLS = []


def ends_in_mab(span):
    CALLS.append(span.text)
    return {"ends in -mab": span.text.endswith("mab")}


spacy.registry.misc.register("tests.mab.v1", func=lambda: ends_in_mab)


spacy.registry.misc.register("tests.nan.v1", func=lambda: lambda span: {"x": float("nan")})


def test_a_registered_feature_decides_and_is_computed_once():
    off = dict.fromkeys(["words", "document"])
    nlp, ner = pipeline({"features": off | {"mine": {"@misc": "tests.mab.v1"}}}, lists=False)
    words = [name.lower() + "mab" * (i % 2) for i, name in enumerate(invented(60, 3, (1,)))]
    examples = examples_of(nlp, [(f"take {w} now", [(5, 5 + len(w), "DRUG")] * w.endswith("mab")) for w in words])
    nlp.initialize(lambda: examples)
    run_updates(nlp, examples, 1)
    CALLS.clear()
    run_updates(nlp, examples, 15)
    assert CALLS == []
    assert ents(nlp("take xyzmab now")) == [("xyzmab", "DRUG")]
    assert ents(nlp("take xyz now")) == []
    assert ner.explain(nlp("take xyzmab now").ents[0]).contributions[0][0] == "mine: ends in -mab"


def test_bad_features_and_divergence_are_reported():
    with pytest.raises(ValueError, match="'bad' returned.*finite"):
        trained({"features": {"bad": {"@misc": "tests.nan.v1"}}}, size=10, lists=False)
    with pytest.raises(ValueError, match="diverged.*learn_rate"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        trained({"trainer": misc("Online", learn_rate=1e38, l2=0.0)}, size=30, lists=False)
