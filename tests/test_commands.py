"""Our commands and spaCy's own."""

import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import spacy
from spacy.cli import app
from spacy.tokens import DocBin
from toy import TEXTS, ents, f1, output, trained
from typer.testing import CliRunner

import spacy_semicrf.cli.app  # noqa: F401
from spacy_semicrf.formats.lists import read_list


def run(*arguments, code=0):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_a_fresh_process_needs_no_import_and_starts_lightly(files):
    script = (
        "import sys, spacy; spacy.blank('en'); assert 'spacy_semicrf' in sys.modules;"
        "assert not {'scipy.sparse', 'rapidfuzz', 'spacy_semicrf.pipe.component'} & set(sys.modules);"
        f"print(spacy.load({str(files / 'model')!r})('She lives in Berlin .').ents)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(Berlin,)\n"


def test_every_registered_name_has_an_entry_point():
    sources = Path(spacy_semicrf.__file__).parent.rglob("*.py")
    registered = {m for path in sources for m in re.findall(r'@registry\.(\w+)\("(.*)"\)', path.read_text("utf-8"))}
    assert len(registered) >= 14
    for registry, name in registered:
        assert entry_points(group=f"spacy_{registry}")[name].load() is spacy.registry.get(registry, name)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "config.cfg"
    run("init", "config", path, "-p", "semicrf_ner")
    return path


def test_spacy_train_evaluate_apply_benchmark_and_package(files, config, tmp_path):
    paths = ["--paths.train", files / "train.spacy", "--paths.dev", files / "dev.spacy"]
    run("train", config, "-o", tmp_path, *paths, "--training.max_steps", 200)
    model = tmp_path / "model-best"
    assert f1(spacy.load(model)) > f1(trained(lists=False, size=150)) - 0.02
    run("evaluate", model, files / "dev.spacy", "-o", tmp_path / "scores.json")
    assert json.loads((tmp_path / "scores.json").read_text())["ents_f"] > 0.8
    (tmp_path / "new.txt").write_text("She lives in Berlin .")
    run("apply", model, tmp_path / "new.txt", tmp_path / "out.spacy")
    (doc,) = DocBin().from_disk(tmp_path / "out.spacy").get_docs(spacy.blank("en").vocab)
    assert ents(doc) == [("Berlin", "CITY")] and doc.ents[0]._.semicrf_confidence > 0.5
    assert "words/s" in run("benchmark", "speed", model, files / "dev.spacy", "--batches", 30, "-w", 0).output
    run("package", model, tmp_path, "--name", "toy", "--build", "none")
    assert "semicrf" in str(json.loads((tmp_path / "en_toy-0.0.0/meta.json").read_text())["requirements"])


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
    assembled.get_pipe("semicrf_ner").fit(spacy_semicrf.read_corpus(files / "train.jsonl", assembled))
    assert assembled("She lives in Berlin .").ents[0].kb_id_ == "C6"


def test_sourced_and_frozen_it_predicts_the_same(nlp, files, config, tmp_path):
    settings = spacy.util.load_config(config)
    settings["components"]["semicrf_ner"] = {"source": str(files / "model")}
    settings["training"].update(frozen_components=["semicrf_ner"], max_steps=3)
    settings["paths"].update(train=str(files / "dev.spacy"), dev=str(files / "dev.spacy"))
    settings.to_disk(tmp_path / "config.cfg")
    run("train", tmp_path / "config.cfg", "-o", tmp_path)
    assert list(map(output, spacy.load(tmp_path / "model-last").pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))


def test_train_in_one_step(files, tmp_path):
    arguments = ["semicrf", "train", files / "train.jsonl", "--dictionary", files / "cities.csv", "-o", tmp_path / "m"]
    run(*arguments)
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


def test_explain_prints_contributions(files):
    printed = run("semicrf", "explain", files / "model", "She lives in Berlin .").stdout
    assert 'found: "Berlin" CITY [C6]' in printed and "exact match with Berlin" in printed


def test_the_page_puts_errors_first_and_keeps_text_as_text(files, tmp_path):
    markup = '<img src=x onerror="alert(1)"></style><script>'
    records = [
        {"text": "She lives in Berlin .", "label": [[13, 19, "CITY"]]},
        {"text": f"{markup} in Berlin .", "label": [[0, len(markup), "<b>"]]},
    ]
    (tmp_path / "gold.jsonl").write_text("\n".join(map(json.dumps, records)))
    run("semicrf", "explain", files / "model", tmp_path / "gold.jsonl", "--html", tmp_path / "page.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attrs: tags.append((tag, dict(attrs))), texts.append
    parser.feed((tmp_path / "page.html").read_text("utf-8"))
    assert not {"img", "script", "link"} & {tag for tag, _ in tags}
    assert all(attrs.get("href", "#").startswith("#") for _, attrs in tags)
    text = "".join(texts)
    assert markup in text and text.index("Document 2") < text.index("Document 1") and "1 missed" in text


PAGE = """<nav><ul><li>Oslo<li>Rome<li>Contact us</ul></nav>
<table><tr><th>Country<th>City
<tr><td rowspan=2>Italy<td><a>Rome</a><sup><a>[1]</a></sup>
<tr><td><a>Turin</a>*
<tr><td>Norway<td><b><a>Oslo</a></b>
<tr><td>Poland<td>Łódź</table>
<ul><li><i>Oslo</i> (north)<li><i>Rome</i> (south)<li><i>Turin</i> (west)</ul>
<ul><li>Rome<li>Pasta<li>Opera</ul>"""


@pytest.mark.parametrize("name", ["more.txt", "more.tsv"])
def test_expand(tmp_path, name):
    pytest.importorskip("bs4")
    (tmp_path / "page.html").write_text(PAGE, "utf-8")
    (tmp_path / "seeds.conll").write_text("Oslo B-CITY\nand O\nROME B-CITY\n\nPasta B-FOOD\n")
    run("semicrf", "expand", tmp_path, "--corpus", tmp_path / "seeds.conll", "--label", "CITY", "-o", tmp_path / name)
    assert read_list(tmp_path / name) == [("Turin", ""), ("Łódź", "")]


@pytest.mark.parametrize(
    ("page", "seeds", "column", "rows"),
    [
        ("us_cities_by_population", ["New York", "Los Angeles", "Chicago", "Houston", "Phoenix"], 1, 311),
        ("time_loop_films", ["Groundhog Day", "Edge of Tomorrow", "Palm Springs"], 0, 72),
    ],
)
def test_expand_on_real_pages(shared_data, page, seeds, column, rows):
    path = shared_data / f"html/{page}.html"
    tables = pytest.importorskip("bs4").BeautifulSoup(path.read_bytes(), "html5lib").find_all("table")
    table = next(t for t in tables if len(t.find_all("tr")) == rows + 1)
    cells = [row.find_all(["td", "th"])[column] for row in table.find_all("tr")[1:]]
    wanted = {" ".join((cell.find(["i", "a"]) or cell).get_text().split()) for cell in cells} - set(seeds)
    found = set(run("semicrf", "expand", path, *(f"--seed={seed}" for seed in seeds)).stdout.splitlines())
    assert len(found & wanted) >= 0.95 * max(len(found), len(wanted))
