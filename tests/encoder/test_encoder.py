"""An encoder in the component, through the public interface."""

import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc, Span
from spacy.training import Example
from toy import FOUND, TEXT, TEXTS, ents, examples_of, f1, misc, output, pipeline, run, run_updates, sentences

NO_FEATURES = dict.fromkeys(["words", "segments", "document", "dictionaries", "similar_words"])
LONG_TEXT = " ".join(TEXTS[:12])


def with_encoder(folder, config=None, size=80):
    nlp, ner = pipeline(config)
    ner.add_encoder(folder)
    ner.fit(examples_of(nlp, sentences(size)))
    return nlp


@pytest.fixture(scope="module")
def trained(tiny_bert):
    return with_encoder(tiny_bert)


@pytest.fixture
def encoded(tiny_bert, monkeypatch):
    """The rows of pieces that the network is run on."""
    from spacy_semicrf.dense.network import Network

    rows, original = [], Network.run
    monkeypatch.setattr(Network, "run", lambda self, batch: rows.extend(map(tuple, batch)) or original(self, batch))
    return rows


def assert_alike(first, second):
    assert [row[:4] for row in first] == [row[:4] for row in second] and first
    assert [row[4] for row in first] == pytest.approx([row[4] for row in second], abs=1e-3)


def test_all_that_the_component_offers_still_works(trained):
    ner, doc = trained.get_pipe("semicrf_ner"), trained(TEXT)
    assert ents(doc) == FOUND and doc.ents[1].kb_id_ == "C0" and f1(trained) > 0.85
    assert [(span.text, span.label_) for span in ner.nbest(doc, 3)[0][0]] == FOUND
    why = ner.explain(doc.ents[0])
    assert dict(why.contributions)["the encoder"] and sum(dict(why.contributions).values()) == pytest.approx(
        why.score, abs=1e-3
    )
    preset = trained.make_doc(TEXT)
    preset.ents = [Span(preset, 2, 3, "OTHER")]
    assert ents(ner(preset))[0] == ("John", "OTHER")


@pytest.mark.parametrize("structure", [misc("SemiCRF"), misc("ChainCRF")])
def test_the_encoder_alone_proposes_and_finds_names(tiny_bert, structure):
    config = {"features": NO_FEATURES, "structure": structure}
    without, ner = pipeline(config)
    ner.fit(examples_of(without, sentences(80)))
    assert f1(with_encoder(tiny_bert, config)) > f1(without) + 0.2


def test_results_depend_on_neither_the_batch_nor_the_length(trained):
    texts = [LONG_TEXT, "", " \n", "\u200b \ufffd [SEP] " + "x" * 500, *TEXTS[:5]]
    one_by_one = pickle.loads(pickle.dumps(trained))
    assert_alike(
        [row for doc in trained.pipe(texts) for row in output(doc)],
        [row for t in texts for row in output(one_by_one(t))],
    )
    assert ents(trained(f"{LONG_TEXT} {TEXT}"))[-2:] == FOUND


def test_the_saved_pipeline_is_whole_and_has_only_the_layers_in_use(tiny_bert, tmp_path):
    from safetensors.numpy import load_file

    nlp = with_encoder(shutil.copytree(tiny_bert, tmp_path / "bert"), size=20)
    shutil.rmtree(tmp_path / "bert")
    nlp.to_disk(tmp_path / "m")
    (weights,) = (tmp_path / "m").rglob("*.safetensors")
    assert {key.split(".")[2] for key in load_file(weights) if key.startswith("encoder.")} == {"0", "1"}
    assert_alike(output(spacy.load(tmp_path / "m")(LONG_TEXT)), output(nlp(LONG_TEXT)))
    assert json.loads((tmp_path / "m/meta.json").read_text())["requirements"][0].startswith("spacy-semicrf[encoder]>=")
    weights.write_bytes(weights.read_bytes()[:-1])
    with pytest.raises(ValueError, match="safetensors is damaged"):
        spacy.load(tmp_path / "m")


def test_each_training_text_is_encoded_once_on_the_route_of_updates(tiny_bert, encoded):
    nlp, _ = pipeline()
    nlp.config["initialize"]["components"]["semicrf_ner"] = {"encoder": str(tiny_bert)}
    examples = examples_of(nlp, sentences(60))
    nlp.initialize(lambda: examples)
    run_updates(nlp, examples, 3)
    assert nlp.evaluate(examples)["ents_f"] > 0.9
    assert len(encoded) == len(set(encoded)) >= len({example.text for example in examples})


def test_cross_validation_encodes_each_text_once(tiny_bert, encoded):
    nlp, ner = pipeline()
    ner.add_encoder(tiny_bert)
    examples = examples_of(nlp, sentences(60))
    ner.fit(examples)
    assert ner.cross_validate(examples, folds=3)["ents_f"] > 0.6
    assert len(encoded) == len(set(encoded))


def test_continued_training_with_a_new_label(trained):
    nlp = pickle.loads(pickle.dumps(trained))
    nlp.get_pipe("semicrf_ner").add_label("DRUG")
    assert ents(nlp(TEXT)) == FOUND
    example = Example.from_dict(nlp.make_doc("Take aspirin daily"), {"entities": [(5, 12, "DRUG")]})
    for _ in range(20):
        nlp.update([example])
    assert ents(nlp("Take aspirin daily")) == [("aspirin", "DRUG")] and ents(nlp(TEXT)) == FOUND


def test_unlabelled_words_are_not_taught_as_outside(tiny_bert):
    nlp, ner = pipeline({"features": NO_FEATURES})
    ner.add_encoder(tiny_bert)
    unlabelled = [Example(nlp.make_doc(text), Doc(nlp.vocab, words=text.split())) for text, _ in sentences(200, 3)]
    examples = examples_of(nlp, sentences(60))
    ner.fit([example for i, labelled in enumerate(examples) for example in (labelled, *unlabelled[3 * i : 3 * i + 3])])
    assert nlp.evaluate(examples)["ents_r"] > 0.3


def test_refusals(trained, tiny_bert, tmp_path):
    with pytest.raises(ValueError, match="was trained with an encoder"):
        trained.get_pipe("semicrf_ner").add_encoder(tiny_bert)
    with pytest.raises(ValueError, match="cannot be loaded.*BERT-like"):
        pipeline()[1].add_encoder(tmp_path)


def test_without_the_extra_one_line_says_what_to_install(trained, monkeypatch):
    data = trained.get_pipe("semicrf_ner").to_bytes()
    monkeypatch.delitem(sys.modules, "spacy_semicrf.dense.network")
    monkeypatch.setitem(sys.modules, "transformers", None)
    ner = pipeline()[1]
    for call in (ner.add_encoder, lambda: ner.from_bytes(data)):
        with pytest.raises(ImportError, match=r"^[^\n]*\[encoder\][^\n]*$"):
            call()


def test_the_command_trains_with_an_encoder_or_its_student(tiny_bert, files, tmp_path):
    (tmp_path / "raw.txt").write_text("\n".join(TEXTS))
    (tmp_path / "few.jsonl").write_text("".join((files / "train.jsonl").read_text().splitlines(True)[:40]))
    train = ("semicrf", "train", tmp_path / "few.jsonl", "--lang=xx", "--encoder", tiny_bert, "-o", tmp_path / "m")
    run(*train)
    assert list(tmp_path.rglob("*.safetensors"))
    run(*train, "--texts", tmp_path / "raw.txt")
    assert not list(tmp_path.rglob("*.safetensors")) and f1(spacy.load(tmp_path / "m")) > 0.6


@pytest.mark.slow
def test_the_default_model_knows_names_that_training_never_saw(tmp_path):
    """It is downloaded. Workers are forked after the network has run on several threads."""
    pytest.importorskip("transformers")
    names = {"COUNTRY": "France Japan Brazil Kenya Canada India", "PERSON": "Alice Robert Maria David Susan Ahmed"}
    records = [
        {"text": f"{before}{name} .", "label": [[len(before), len(before) + len(name), label]] if label else []}
        for label, some in (names | {"": "Tennis Cheese Music Coffee Winter Chess"}).items()
        for name in some.split()
        for before in ("I like ", "We talked about ")
    ]
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, records[::2] + records[1::2])))
    run("semicrf", "train", tmp_path / "a.jsonl", "--encoder", "-o", tmp_path / "m")
    script = (
        f"import spacy, torch; torch.set_num_threads(2);"
        f"nlp = spacy.load({str(tmp_path / 'm')!r}); nlp('I like it . ' * 50);"
        "texts = [f'I like {name} .' for name in ('Sweden', 'Jennifer', 'Pizza')];"
        "print([[span.label_ for span in doc.ents] for doc in nlp.pipe(texts, n_process=2, batch_size=1)])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=200)
    assert printed == "[['COUNTRY'], ['PERSON'], []]\n"


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("longformer", {"attention_window": [4, 8, 4]}), ("convbert", {"embedding_size": 32}), ("fnet", {})],
)
def test_networks_with_settings_per_layer_or_without_a_full_mask(tiny_bert, tmp_path, kind, settings):
    transformers = pytest.importorskip("transformers")
    shutil.copytree(tiny_bert, tmp_path / "network", ignore=shutil.ignore_patterns("config.json", "*.safetensors"))
    sizes = {"hidden_size": 32, "intermediate_size": 32, "num_hidden_layers": 3, "num_attention_heads": 2}
    config = transformers.AutoConfig.for_model(kind, vocab_size=200, initializer_range=0.2, **sizes, **settings)
    transformers.AutoModel.from_config(config).save_pretrained(tmp_path / "network")
    nlp, ner = pipeline()
    ner.add_encoder(tmp_path / "network")
    ner.fit(examples_of(nlp, sentences(30)))
    nlp.to_disk(tmp_path / "model")
    texts = [text for text, _ in sentences(12, 5)]

    def confidences(docs):
        return [span._.semicrf_confidence for doc in docs for span in doc.ents]

    one_by_one = confidences(map(spacy.load(tmp_path / "model"), texts))
    assert one_by_one and confidences(nlp.pipe(texts)) == pytest.approx(one_by_one, abs=1e-4)


def test_a_spawned_worker_takes_one_thread(trained, tmp_path):
    (tmp_path / "nlp").write_bytes(pickle.dumps(trained))
    program = "import pickle, sys, torch; torch.set_num_threads(2); pickle.load(open(sys.argv[1], 'rb'))('Hi there')"
    command = [sys.executable, "-c", f"{program}; print(torch.get_num_threads())", tmp_path / "nlp"]
    assert subprocess.check_output(command, text=True).strip() == "1"


def test_a_model_that_was_trained_with_vectors_takes_an_encoder(tiny_bert):
    nlp, ner = pipeline()
    for number, word in enumerate(sorted({word for text in TEXTS for word in text.split()})):
        nlp.vocab.set_vector(word, np.random.default_rng(number).normal(size=8).astype(np.float32))
    examples = examples_of(nlp, sentences(80))
    ner.fit(examples)
    with pytest.warns(UserWarning, match="Train again"):
        ner.add_encoder(tiny_bert)
    assert ents(nlp(TEXT)) == FOUND
    ner.fit(examples)
    assert any("encoder" in name for name, _ in ner.explain(nlp(TEXT).ents[0]).summary)
