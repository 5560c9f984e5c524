import json
import random
import re

import pytest
import spacy
import srsly
from spacy.training import Example
from toy import CITIES, TEXT, blank, ents, explain, f1, invented, run, sentences
from typer.main import get_command

from spacy_semicrf import read_corpus
from spacy_semicrf.cli.app import semicrf


def test_train_in_one_step(files, tmp_path):
    arguments = ["semicrf", "train", files / "train.jsonl", "--dictionary", files / "cities.csv", "-o", tmp_path / "m"]
    run(*arguments, "--no-cross-validate")
    (tmp_path / "m/notes.txt").write_text("mine")
    table = run(*arguments, "--dev", files / "dev.spacy").stdout.splitlines()
    assert [line.split()[0] for line in table[1:5]] == ["Label", "CITY", "PERSON", "all"]
    assert f1(spacy.load(tmp_path / "m")) > 0.85
    assert (tmp_path / "m/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train {f}/absent.jsonl -o {t}/m", "absent.jsonl does not exist"),
        ("train {f}/cities.csv -o {t}/m", "line 1"),
        ("train {f}/train.jsonl -o {f}", "something other than a pipeline"),
        ("train {f}/train.jsonl -o {t}/m --lang klingon", "klingon"),
        ("train {f}/train.jsonl -o {t}/m --dictionary {f}/cities.csv --column town", "town"),
        ("train {f}/train.jsonl -o {t}/m --config {f}/cities.csv", "not a valid config"),
        ("train {f}/train.jsonl -o {t}/m --base {f}/model --lang de", "not 'de'"),
        ("train {f}/train.jsonl -o {f}/model --base {f}/model", "would be replaced"),
        ("audit {f}/model", "--base"),
        ("audit {f}/train.jsonl --html {f}/train.jsonl", "one of the inputs"),
        ("tag {f}/model {f}/dev.jsonl -o {f}/dev.jsonl", "one of the inputs"),
        ("tag {f}/model {f}/dev.jsonl -o {t}/m", "--output-format"),
        ("tag {f}/model {f}/dev.jsonl {f}/absent.txt", "absent.txt does not exist"),
        ("tag {f}/model {f}/dev.jsonl --n-process 0", "--n-process"),
        ("tag {f}/model {f} -o {f}/m --scheduler local", "outside"),
        ("choose {f}/model {f}/dev.jsonl -o {f}/dev.jsonl", "one of the inputs"),
        ("choose {f}/model {f}/dev.jsonl --tool brat", "label-studio"),
        ("explain {t}/absent hello", "absent"),
        ("explain {f}/model absent.txt", "does not exist"),
        ("expand {t} --seed a", "no .html"),
        ("expand {t} --corpus {f}/train.jsonl", "CITY, PERSON"),
    ],
)
def test_failures_are_one_line(files, tmp_path, arguments, message):
    result = run("semicrf", *(word.format(f=files, t=tmp_path) for word in arguments.split()), code=1)
    assert result.stderr.splitlines()[-1].startswith("Error:") and message in result.stderr.splitlines()[-1]
    assert not (tmp_path / "m").exists()


@pytest.fixture
def train(tmp_path):
    """Writes each list of rows as a corpus, and trains on them with quick settings."""

    def train(*corpora, options=(), config=""):
        paths = [tmp_path / f"{i}.jsonl" for i in range(len(corpora))]
        for path, rows in zip(paths, corpora, strict=True):
            srsly.write_jsonl(path, ({"text": text, "label": spans} for text, spans in rows))
        (tmp_path / "c.cfg").write_text(f"[components.semicrf_ner]\nrobust = false\n{config}")
        language = () if "--base" in options else ("--lang", "xx")
        return run(
            "semicrf", "train", *paths, *language, "--config", tmp_path / "c.cfg", "-o", tmp_path / "m", *options
        )

    return train


def overall_f1(result):
    return float(next(line for line in result.stdout.splitlines() if line.startswith("all ")).split()[3])


def test_without_dev_the_scores_are_held_out(train, files):
    rng = random.Random(0)
    noise = [(f"see {name}", [(4, 4 + len(name), rng.choice("ABCD"))]) for name, _ in CITIES[:60]]
    result = train(noise, options=["--dictionary", files / "cities.csv"])
    assert overall_f1(result) < 50 and "With half of the labels" in result.stdout and "The list cities" in result.stdout
    assert "F1" not in train(noise, options=["--no-cross-validate"]).stdout
    assert "There are no scores" in train(sentences(1)).stdout


def test_dev_is_scored_as_raw_text_through_the_saved_pipeline(tmp_path):
    """The file's own sentence starts would keep the two names apart, as raw text does not."""
    names = iter(invented(400, 4, (1,)))
    pair = "see O\n{} B-X\n{} I-X\n. O\n\n"
    (tmp_path / "t.conll").write_text(
        "".join("-DOCSTART- O\n\n" + 2 * pair.format(next(names), next(names)) for _ in range(30))
    )
    (tmp_path / "d.conll").write_text(
        "-DOCSTART- O\n\n" + "".join(f"see O\n{next(names)} B-X\n\n{next(names)} B-X\n. O\n\n" for _ in range(9))
    )
    result = run(
        "semicrf", "train", tmp_path / "t.conll", "--dev", tmp_path / "d.conll", "--lang=xx", "-o", tmp_path / "m"
    )
    nlp = spacy.load(tmp_path / "m")
    examples = read_corpus(tmp_path / "d.conll", nlp)
    as_raw = nlp.evaluate([Example(nlp.make_doc(example.text), example.reference) for example in examples])["ents_f"]
    assert overall_f1(result) == pytest.approx(100 * as_raw, abs=0.1) and as_raw < nlp.evaluate(examples)["ents_f"]


def test_a_later_corpus_corrects_an_earlier_one(train, tmp_path):
    first = [*sentences(30), ("See Berlin .", [(4, 10, "TYPO")])]
    result = train(first, [("See  Berlin.", [(5, 11, "CITY")])], options=["--no-cross-validate"])
    assert "replace those of 1 earlier" in result.stderr
    assert spacy.load(tmp_path / "m").get_pipe("semicrf_ner").labels == ("CITY", "PERSON")


def test_a_config_gives_settings_and_lists(train, files, tmp_path):
    lists = f"[initialize.components.semicrf_ner.dictionaries]\ntowns = {json.dumps(str(files / 'cities.csv'))}"
    train(sentences(40), config=f"threshold = 0.25\nseed = 3\n{lists}", options=["--seed=4", "--no-cross-validate"])
    nlp = spacy.load(tmp_path / "m")
    config = nlp.get_pipe_config("semicrf_ner")
    assert (config["threshold"], config["seed"], explain(nlp, "Berlin").matches[0].dictionary) == (0.25, 4, "towns")


def test_a_base_keeps_its_components_and_their_labels_do_not_count(train, files, tmp_path):
    base = blank()
    base.add_pipe("ner").add_label("OTHER")
    base.initialize()
    base.add_pipe("entity_ruler", first=True).add_patterns([{"label": "DAY", "pattern": "Monday"}])
    base.to_disk(tmp_path / "base")
    result = train(sentences(100), options=["--base", tmp_path / "base", "--before-ner", "--dev", files / "dev.jsonl"])
    nlp = spacy.load(tmp_path / "m")
    assert nlp.pipe_names == ["entity_ruler", "semicrf_ner", "ner"] and ("Monday", "DAY") in ents(nlp(TEXT))
    assert overall_f1(result) > 70 and "DAY" not in result.stdout


def test_a_base_that_has_the_component_gives_it_its_lists(train, files, tmp_path):
    train(sentences(40), options=["--base", files / "model", "--no-cross-validate"])
    nlp = spacy.load(tmp_path / "m")
    assert nlp.pipe_names == ["semicrf_ner"] and nlp("She lives in Berlin .").ents[0].kb_id_ == "C6"
    assert nlp.get_pipe_config("semicrf_ner")["robust"] is False


@pytest.mark.parametrize("name", ["train", "tag", "explain", "choose", "audit", "expand"])
def test_help_is_in_a_users_words(name):
    printed = run("semicrf", name, "--help").stdout
    assert "Example:" in printed and "Reading files:" in printed and not re.search(r"<\w|[{}]", printed)
    assert all(parameter.help for parameter in get_command(semicrf).commands[name].params)


@pytest.mark.filterwarnings("always:.*do not line up")
def test_cross_validation_does_not_repeat_a_warning(tmp_path):
    rows = [*sentences(150), ("She lives in Berlin .", [(14, 19, "CITY")])]
    srsly.write_jsonl(tmp_path / "train.jsonl", [[text, {"entities": spans}] for text, spans in rows])
    done = run("semicrf", "train", tmp_path / "train.jsonl", "-o", tmp_path / "m")
    assert done.stderr.count("do not line up") == 1 and "held-out" in done.stdout


def test_train_and_tag_report_on_short_forms_and_ids(tmp_path):
    heads = invented(12, 72, (1,))
    rows = [f"{head} Limited,F{i}" for i, head in enumerate(heads)] + ["Vantor Limited,V1", "Vantor Inc.,V2"]
    (tmp_path / "firms.csv").write_text("\n".join(["name,id", *rows]))
    (texts := tmp_path / "texts.txt").write_text("".join(f"{name} wins an order.\n" for name in [*heads[:3], "Vantor"]))
    firms = f"{tmp_path / 'firms.csv'},label=ORG"
    trained = run("semicrf", "train", "--texts", texts, "--dictionary", firms, "-o", tmp_path / "m").stdout
    tagged = run("semicrf", "tag", tmp_path / "m", texts).stderr
    assert 'also found without "Limited"' in trained
    for said in (trained, tagged):
        assert re.search(r'3 of 4 entities.* got an id \(75%\)\n.*without one: "Vantor" \(1\)', said)
