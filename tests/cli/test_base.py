"""The commands, with a pipeline that has entities of its own."""

import json

import pytest
import spacy
import srsly
from spacy.tokens import DocBin
from stand_in import AS_WANTED, DRUGS, FRAMES, TEXT, app, app_rows, drug_rows, row, with_drugs
from toy import ents, examples_of, run

META = {
    "name": "core_toy",
    "version": "3.8.0",
    "license": "MIT",
    "sources": [{"name": "toy"}],
    "performance": {"ents_f": 1},
}
DEV = [row(FRAMES[i % 3], name, "DRUG") for i, name in enumerate(DRUGS[40:])] + app_rows()[-5:]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, base = tmp_path_factory.mktemp("base"), app()
    base.meta.update(META)
    base.to_disk(folder / "base")
    for name, rows in (("train", drug_rows()), ("dev", DEV)):
        srsly.write_jsonl(folder / f"{name}.jsonl", [{"text": text, "label": spans} for text, spans in rows])
        DocBin(docs=[example.reference for example in examples_of(base, rows)]).to_disk(folder / f"{name}.spacy")
    return folder


def train(folder, output, *options, code=0):
    return run("semicrf", "train", folder / "train.jsonl", "--base", folder / "base", "-o", output, *options, code=code)


def test_train_adds_the_component_last_and_says_what_changes(folder, tmp_path):
    printed = train(folder, tmp_path).stdout
    nlp = spacy.load(tmp_path)
    assert nlp.pipe_names[-2:] == ["ner", "semicrf_ner"] and ents(nlp(TEXT)) == AS_WANTED
    assert "may be replaced: PERSON" in printed and "108 now: 36 with another label" in printed
    assert f'"{DRUGS[0]}" PERSON is now "{DRUGS[0]}" DRUG' in printed and "DATE" not in printed
    assert (nlp.meta["name"], nlp.meta["version"], "performance" in nlp.meta) == ("pipeline", "0.0.0", False)
    assert (nlp.meta["license"], nlp.meta["sources"]) == (META["license"], META["sources"])


def test_a_flag_puts_it_before_ner(folder, tmp_path):
    train(folder, tmp_path / "m", "--before-ner", "--no-cross-validate")
    assert spacy.load(tmp_path / "m").pipe_names[-2:] == ["semicrf_ner", "ner"]
    refused = run("semicrf", "train", folder / "train.jsonl", "--before-ner", "-o", tmp_path / "n", code=1)
    assert "needs a --base" in refused.stderr


def test_only_the_labels_that_were_taught_are_scored(folder, tmp_path):
    nlp, ner = with_drugs()
    nlp.to_disk(tmp_path / "m")
    run("evaluate", tmp_path / "m", folder / "dev.spacy", "-o", tmp_path / "scores.json")
    for scores in (
        json.loads((tmp_path / "scores.json").read_text()),
        ner.cross_validate(examples_of(nlp, drug_rows())),
    ):
        assert set(scores["ents_per_type"]) == {"DRUG"} and scores["ents_f"] > 0.9
    printed = run("semicrf", "explain", tmp_path / "m", folder / "train.jsonl").stdout
    assert "spurious" not in printed and f'In place of the earlier "{DRUGS[0]}" PERSON' in printed


def test_a_scorer_of_the_users_still_counts():
    nlp, _ = with_drugs(scorer={"@scorers": "spacy.ner_scorer.v1"})
    assert set(nlp.evaluate(examples_of(nlp, drug_rows()))["ents_per_type"]) == {"DRUG", "PERSON", "DATE"}


@pytest.mark.parametrize("annotates", [True, False])
def test_spacy_train_with_sourced_and_frozen_components(folder, tmp_path, annotates):
    run("init", "config", tmp_path / "config.cfg", "--lang", "xx", "-p", "semicrf_ner")
    config, names = spacy.util.load_config(tmp_path / "config.cfg"), ["sentencizer", "tok2vec", "ner"]
    config["nlp"]["pipeline"] = [*names, "semicrf_ner"]
    config["components"].update({name: {"source": str(folder / "base")} for name in names})
    config["training"].update(
        frozen_components=names, annotating_components=names * annotates, max_steps=20, eval_frequency=10
    )
    config.to_disk(tmp_path / "config.cfg")
    paths = ["--paths.train", folder / "train.spacy", "--paths.dev", folder / "dev.spacy"]
    run("train", tmp_path / "config.cfg", "-o", tmp_path, *paths)
    nlp = spacy.load(tmp_path / "model-best")
    assert ents(nlp(TEXT)) == AS_WANTED and nlp.meta["performance"]["ents_f"] > 0.9
    assert "doc.tensor and the earlier entities" in dict(nlp.get_pipe("semicrf_ner").explain(nlp(TEXT).ents[0]).summary)
