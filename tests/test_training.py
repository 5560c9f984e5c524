import random
import warnings

import pytest
import spacy
from spacy.tokens import Doc, Span
from spacy.training import Example
from spacy.util import minibatch
from toy import TEXTS, copy_of, ents, examples_of, f1, invented, misc, output, pipeline, sentences, trained

ONLY_INDUCED = dict.fromkeys(["words", "segments", "document", "dictionaries", "similar_words"]) | {
    "induced": misc("Induced")
}
VARIANTS = {
    "default": {},
    "unpruned": {"structure": misc("SemiCRF", prune=0.0)},
    "lbfgs": {"trainer": misc("LBFGS", iterations=30)},
    "perceptron": {"trainer": misc("Perceptron", epochs=4)},
    "induction": {"trainer": misc("Induction", rounds=4, pool=100), "features": ONLY_INDUCED},
    "fixed conjunctions": {"features": ONLY_INDUCED | {"induced": misc("Induced", fixed=True)}},
    "internal": {"features": {"internal": misc("InternalDictionary")}},
    "chain": {"structure": misc("ChainCRF", tags="BIO", order=2), "features": {"internal": misc("InternalDictionary")}},
}


def run_updates(nlp, examples, epochs):
    rng, history = random.Random(0), []
    for _ in range(epochs):
        losses = {}
        for batch in minibatch(rng.sample(examples, len(examples)), 20):
            nlp.update(batch, losses=losses)
        history.append(losses["semicrf_ner"])
    return history


@pytest.mark.parametrize("name", VARIANTS)
def test_every_model_learns_explains_and_survives_saving(name, tmp_path):
    nlp = trained(VARIANTS[name], size=150)
    assert f1(nlp) > 0.85
    nlp.to_disk(tmp_path)
    assert list(map(output, spacy.load(tmp_path).pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    doc = nlp("He moved to Berlin last year .")
    explanation = nlp.get_pipe("semicrf_ner").explain(doc.ents[0])
    assert sum(value for _, value in explanation.contributions) == pytest.approx(explanation.score, abs=1e-3)


@pytest.mark.parametrize("name", ["default", "lbfgs", "internal"])
def test_update_loop_learns(name):
    nlp, _ = pipeline(VARIANTS[name])
    examples = examples_of(nlp, sentences(150))
    nlp.initialize(lambda: examples)
    history = run_updates(nlp, examples, 5)
    assert history[-1] < history[0] / 2
    assert f1(nlp) > 0.85


def test_update_learns_from_a_stream_with_labels_unseen_at_the_start():
    nlp, ner = pipeline()
    nlp.initialize()
    run_updates(nlp, examples_of(nlp, sentences(200)), 3)
    assert set(ner.labels) == {"CITY", "PERSON"}
    assert f1(nlp) > 0.85


def test_fit_is_reproducible_from_its_seed():
    first, again, other = (trained({"seed": seed}, size=40).get_pipe("semicrf_ner").to_bytes() for seed in (1, 1, 2))
    assert first == again != other


def test_dev_examples_change_confidences_but_not_entities():
    nlp, ner = pipeline()
    train, results = examples_of(nlp, sentences(60)), []
    for spoil in (False, True):
        rows = [(text, [] if spoil and i % 2 else spans) for i, (text, spans) in enumerate(sentences(100, 3))]
        ner.fit(train, dev=examples_of(nlp, rows))
        results.append([row for doc in nlp.pipe(TEXTS) for row in output(doc)])
    assert [row[:4] for row in results[0]] == [row[:4] for row in results[1]]
    assert sum(row[4] for row in results[1]) < 0.8 * sum(row[4] for row in results[0])


def test_progress_shows_only_on_a_terminal(capsys, monkeypatch):
    trained(size=10, lists=False)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    trained(size=10, lists=False)
    assert "Training semicrf_ner" in capsys.readouterr().err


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


def test_training_that_cannot_succeed_says_so_and_keeps_the_model(nlp):
    copy, ner = copy_of(nlp)
    for examples in ([], examples_of(copy, [("nothing here", [])])):
        with pytest.raises(ValueError, match="no entities"):
            ner.fit(examples)
    with pytest.raises(ValueError, match="labels is more than"):
        ner.fit(examples_of(copy, [("word", [(0, 4, f"L{i}")]) for i in range(300)]))
    assert list(map(output, copy.pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    fresh, _ = pipeline()
    fresh.initialize()
    with pytest.warns(UserWarning, match="nothing is being learned"):
        fresh.update(examples_of(fresh, [("nothing here", [])]))


def example_with(nlp, words, spaces, start, end):
    reference = Doc(nlp.vocab, words=words, spaces=spaces)
    reference.ents = [Span(reference, start, end, "CITY")]
    return Example(nlp.make_doc(reference.text), reference)


@pytest.mark.parametrize(
    ("words", "spaces", "end", "message"),
    [
        (
            ["She", "lives", "in", "Gorm", "ville", "."],
            [1, 1, 1, 0, 1, 0],
            4,
            "30 gold entities do not line up.*'Gorm'",
        ),
        (
            ["She", "lives", "in", "Gormville", "on", "sea"],
            [1, 1, 1, 1, 1, 0],
            6,
            "30 gold.*max_length.*'Gormville on sea'",
        ),
    ],
)
def test_unusable_entities_are_unknown_and_reported_once(words, spaces, end, message):
    nlp, ner = pipeline({"max_length": 2}, lists=False)
    examples = examples_of(nlp, sentences(80)) + [example_with(nlp, words, list(map(bool, spaces)), 3, end)] * 30
    with pytest.warns(UserWarning, match=message) as caught:
        nlp.initialize(lambda: examples)
        run_updates(nlp, examples, 4)
    assert len(caught) == 1
    assert ents(nlp("She lives in Gormville .")) == [("Gormville", "CITY")]


def test_whitespace_at_the_edge_of_a_gold_entity_is_trimmed():
    nlp, ner = pipeline(lists=False)
    example = example_with(nlp, ["to", "\n", "Gorm", "\n", "now"], [False] * 5, 1, 4)
    with pytest.warns(UserWarning, match="whitespace, which was trimmed"):
        ner.fit([example] * 10)
    assert ents(nlp("to\nGorm\nnow")) == [("Gorm", "CITY")]


def test_missing_tokens_are_not_taught_as_outside():
    nlp, ner = pipeline()
    examples, rng = examples_of(nlp, sentences(400)), random.Random(0)
    for doc in (example.reference for example in examples):
        hidden = [s for s in doc.ents if rng.random() < 0.8] + [
            doc[t.i : t.i + 1] for t in doc if t.ent_iob_ == "O" and rng.random() < 0.8
        ]
        doc.set_ents([], missing=hidden, default="unmodified")
    ner.fit(examples)
    assert nlp.evaluate(examples_of(nlp, sentences(200, 9)))["ents_r"] > 0.85


def test_spans_known_to_be_wrong_are_unlearned():
    results = []
    for key in (None, "wrong"):
        nlp, ner = pipeline({"incorrect_spans_key": key}, lists=False)
        reference = nlp.make_doc("She lives in Denial .")
        reference.spans["wrong"] = [Span(reference, 3, 4, "CITY")]
        ner.fit(examples_of(nlp, sentences(100)) + [Example(nlp.make_doc(reference.text), reference)] * 40)
        results.append(("Denial", "CITY") in ents(nlp(reference.text)))
    assert results == [True, False]


@pytest.mark.parametrize("others", ["outside", "missing"])
def test_a_loaded_pipeline_learns_a_new_label_and_keeps_the_old(files, others, tmp_path):
    nlp = spacy.load(files / "model")
    before = f1(nlp)
    assert nlp.get_pipe("semicrf_ner").add_label("DRUG") == 1
    assert f1(nlp) >= before - 0.01
    examples = []
    for (text, _), drug in zip(sentences(100, 4), invented(100, 4, (1,)), strict=True):
        reference = nlp.make_doc(f"{text} Take {drug.lower()}ol daily")
        reference.set_ents([Span(reference, len(reference) - 2, len(reference) - 1, "DRUG")], default=others)
        examples.append(Example(nlp.make_doc(reference.text), reference))
    nlp.resume_training()
    run_updates(nlp, examples, 6)
    assert f1(nlp) >= before - 0.01
    text = "She lives in Berlin . Take zumarol daily"
    assert ents(nlp(text)) == [("Berlin", "CITY"), ("zumarol", "DRUG")]
    nlp.to_disk(tmp_path)
    assert list(map(output, spacy.load(tmp_path).pipe([text, *TEXTS]))) == list(map(output, nlp.pipe([text, *TEXTS])))


def test_a_loaded_pipeline_learns_new_words(files):
    nlp, text = spacy.load(files / "model"), "nothing happened near the lake ."
    assert ents(nlp(text)) == []
    nlp.resume_training()
    run_updates(nlp, examples_of(nlp, [(text, [(22, 30, "CITY")]), *sentences(19, 2)]), 30)
    assert ents(nlp(text)) == [("the lake", "CITY")]
    assert f1(nlp) > 0.85


def test_a_chain_model_has_no_limit_on_length():
    nlp, ner = pipeline({"structure": misc("ChainCRF")}, lists=False)
    ner.fit(examples_of(nlp, [("see " + "Ab " * n + "now", [(4, 3 + 3 * n, "X")]) for n in range(1, 9)] * 3))
    assert [len(span) for span in nlp("see " + "Ab " * 300 + "now").ents] == [300]


def test_text_without_case_or_spaces():
    nlp, rng = spacy.blank("zh"), random.Random(0)
    ner = nlp.add_pipe("semicrf_ner")
    cities = ["".join(rng.choices("北南东西京海山江宁安阳州", k=2)) + "市" for _ in range(60)]
    ner.add_dictionary("cities", [*cities, "乌鲁木"])
    ner.fit(
        examples_of(
            nlp,
            [
                (f"{start}{c}{end}", [(3, 6, "CITY")])
                for c in cities
                for start, end in [("他住在", "。"), ("我们去", "看朋友")]
            ],
        )
    )
    assert ents(nlp("我们去乌鲁木看朋友")) == [("乌鲁木", "CITY")]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"max_length": 0}, "max_length"),
        ({"max_length": 10**6}, "max_length"),
        ({"threshold": 1.5}, "threshold"),
        ({"structure": misc("ChainCRF", order=4)}, "order"),
        ({"features": {"similar_words": misc("SimilarWords", k=10**6)}}, "`k`"),
        ({"features": {"words": "yes"}}, "features.words"),
    ],
)
def test_settings_out_of_range_are_refused_by_name(config, message):
    with pytest.raises(ValueError, match=message):
        pipeline(config)
