"""spaCy's own commands, with our component."""

import json
from statistics import mean

import pytest
import spacy
from spacy.tokens import DocBin
from toy import TEXTS, ents, f1, output, run, trained

from spacy_semicrf import read_corpus


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "config.cfg"
    run("init", "config", path, "--lang", "xx", "-p", "semicrf_ner")
    return path


def test_spacy_train_evaluate_apply_benchmark_and_package(files, config, tmp_path):
    paths = ["--paths.train", files / "train.spacy", "--paths.dev", files / "dev.spacy"]
    run("train", config, "-o", tmp_path, *paths, "--training.max_steps", 200)
    model = tmp_path / "model-best"
    by_fit = mean(f1(trained({"seed": seed}, lists=False, size=150)) for seed in range(3))
    assert f1(spacy.load(model)) > by_fit - 0.02
    run("evaluate", model, files / "dev.spacy", "-o", tmp_path / "scores.json")
    assert json.loads((tmp_path / "scores.json").read_text())["ents_f"] > 0.8
    (tmp_path / "new.txt").write_text("She lives in Berlin .")
    run("apply", model, tmp_path / "new.txt", tmp_path / "out.spacy")
    (doc,) = DocBin().from_disk(tmp_path / "out.spacy").get_docs(spacy.blank("en").vocab)
    assert ents(doc) == [("Berlin", "CITY")] and doc.ents[0]._.semicrf_confidence > 0.5
    assert "words/s" in run("benchmark", "speed", model, files / "dev.spacy", "--batches", 30, "-b", 8, "-w", 0).output
    run("package", model, tmp_path, "--name", "toy", "--build", "none")
    assert "semicrf" in str(json.loads((tmp_path / "xx_toy-0.0.0/meta.json").read_text())["requirements"])


def test_resources_and_our_reader_in_a_config_and_assemble(files, config, tmp_path):
    settings = spacy.util.load_config(config)
    (tmp_path / "raw.txt").write_text("\n".join(TEXTS))
    cities = {"path": str(files / "cities.csv"), "column": "name"}
    settings["initialize"]["components"]["semicrf_ner"] = {
        "dictionaries": {"cities": cities},
        "unlabelled": str(tmp_path / "raw.txt"),
    }
    for split in ("train", "dev"):
        settings["corpora"][split] = {"@readers": "spacy_semicrf.Corpus.v1", "path": str(files / f"{split}.jsonl")}
    settings.to_disk(tmp_path / "config.cfg")
    run("train", tmp_path / "config.cfg", "-o", tmp_path, "--training.max_steps", 30)
    assert output(spacy.load(tmp_path / "model-last")("She lives in Berlin ."))[0][2:4] == ("CITY", "C6")
    run("assemble", tmp_path / "config.cfg", tmp_path / "assembled")
    assembled = spacy.load(tmp_path / "assembled")
    assembled.get_pipe("semicrf_ner").fit(read_corpus(files / "train.jsonl", assembled))
    assert assembled("She lives in Berlin .").ents[0].kb_id_ == "C6"


def test_sourced_and_frozen_it_predicts_the_same(nlp, files, config, tmp_path):
    settings = spacy.util.load_config(config)
    settings["components"]["semicrf_ner"] = {"source": str(files / "model")}
    settings["training"].update(frozen_components=["semicrf_ner"], max_steps=3)
    settings["paths"].update(train=str(files / "dev.spacy"), dev=str(files / "dev.spacy"))
    settings.to_disk(tmp_path / "config.cfg")
    run("train", tmp_path / "config.cfg", "-o", tmp_path)
    assert list(map(output, spacy.load(tmp_path / "model-last").pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
