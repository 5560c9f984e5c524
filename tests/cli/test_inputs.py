"""What the commands read, say and leave alone."""

import os
import subprocess
import sys

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from toy import run

from spacy_semicrf import read_list
from spacy_semicrf.formats.lists.header import is_rule
from spacy_semicrf.formats.tables import format_table

SEEDS = ("--seed=Oslo", "--seed=Rome")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{city} O 1\n" for city in ("Oslo", "Rome", "Bern", "Kiel")]
    (tmp_path / "corpus").write_text("".join(f"to O 0\n{row}now O 0\n\n" for row in rows * 3))
    (tmp_path / "p.html").write_text("<ul><li>Oslo<li>Rome<li>=SUM(A1)<li>Bern&#27;[2J</ul>")
    return tmp_path


TRAIN = ("semicrf", "train", "corpus", "--format=columns", "--tag-column=2", "--tag-names=O,B-CITY", "-o", "m")


@pytest.mark.filterwarnings("always:.*without ids")
def test_each_file_takes_its_own_options_and_what_was_read_is_said(here):
    (here / "towns.txt").write_text("code\ttown\n1\tOslo\n2\tRome\n")
    (here / "more.csv").write_text("key,place\nK3,Bern\n")
    (here / "plain.txt").write_text("Kiel\nKiel, Holstein\n")
    (here / "raw.csv").write_text("id,post\n" + "1,to Oslo now\n" * 2)
    lists = ["towns.txt", "more.csv,column=place,id-column=key,label=CITY,name=places", "plain.txt"]
    said = run(*TRAIN, *(f"--dictionary={each}" for each in lists), "--column=town", "--unlabelled=raw.csv,column=post")
    for part in (
        "12 entities from corpus (columns, tags from column 2)",
        "12 CITY: 'Oslo', 'Rome', 'Bern', ...",
        "towns.txt (table, names from 'town')\n  'Oslo', 'Rome'",
        "towns.txt was read without ids, but they may be under 'code'",
        "'Bern' [K3]",
        "plain.txt (lines)\n  'Kiel', 'Kiel, Holstein'",
        "Read 2 texts from raw.csv (table)",
    ):
        assert part in said.stderr
    assert [span.kb_id_ for span in spacy.load("m")("to Bern now").ents] == ["K3"]
    assert "no option 'colum'" in run(*TRAIN, "--dictionary=more.csv,colum=1", code=1).stderr


def test_a_pipeline_that_a_killed_run_left_aside_is_restored_or_named(here):
    for scratch, said in ((".m.abcd1234", "Restored"), (".m.efgh5678", "left an older pipeline in")):
        spacy.blank("xx").to_disk(old := (here / scratch).mkdir() or here / scratch / "old")
        (old / "notes.txt").write_text(scratch)
        assert said in run("semicrf", "train", "absent", "-o", "m", code=1).stderr
    assert (here / "m/notes.txt").read_text() == ".m.abcd1234" and old.is_dir()


@pytest.mark.parametrize(
    "arguments",
    [
        "expand p.html --seeds seeds.txt -o seeds.txt",
        "expand p.html --seeds seeds.txt -o link.txt",
        "expand p.html --corpus seeds.ann -o seeds.txt",
        "explain {model} seeds.txt --html seeds.txt",
        "explain {model} . --html seeds.txt",
    ],
)
def test_no_input_is_overwritten(here, files, arguments):
    (here / "seeds.txt").write_text("Oslo\nRome\n")
    if ".ann" in arguments:
        (here / "seeds.ann").write_text("T1\tCITY 0 4\tOslo\n")
    os.link("seeds.txt", "link.txt")
    assert (
        "would be overwritten"
        in run("semicrf", *(w.format(model=files / "model") for w in arguments.split()), code=1).stderr
    )
    assert (here / "seeds.txt").read_text() == "Oslo\nRome\n"


def test_names_act_neither_in_a_spreadsheet_nor_in_the_terminal(here, files):
    pytest.importorskip("bs4")
    run("semicrf", "expand", "p.html", *SEEDS, "-o", "more.csv")
    assert "\n'=SUM(A1)," in (here / "more.csv").read_text() and ("=SUM(A1)", "") in read_list("more.csv")
    assert "Bern [2J" in run("semicrf", "expand", "p.html", *SEEDS).stdout
    (here / "gold.conll").write_text("in O\nBerlin\x1b[2J B-\x1b[2J\n")
    assert "\x1b" not in run("semicrf", "explain", files / "model", "gold.conll").output


CELLS = st.text("=+-@'\",a", min_size=1, max_size=4).filter(lambda cell: not is_rule(cell))  # "===" underlines a title


@given(st.lists(CELLS, min_size=1, max_size=4), st.sampled_from(",\t"))
def test_cells_that_we_write_are_no_formulas_and_read_back(tmp_path_factory, names, delimiter):
    text = format_table([("name", "score"), *((name, "1") for name in names)], delimiter)
    assert not any(line.lstrip('"').startswith(tuple("=+-@")) for line in text.splitlines() if line[:3] != '"""')
    (path := tmp_path_factory.getbasetemp() / "cells.csv").write_text(text)
    assert [name for name, _ in read_list(path)] == names


def test_output_survives_a_western_console(files):
    command = [sys.executable, "-m", "spacy", "semicrf", "explain", files / "model", "She lives in Łódź ."]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "\\u0141ód\\u017a" in printed.decode("cp1252")


def test_a_new_pipeline_keeps_the_users_files_and_nothing_of_the_old_one(here):
    (old := spacy.blank("xx")).add_pipe("entity_ruler", "mine").add_patterns([{"label": "X", "pattern": "secret"}])
    old.disable_pipe("mine")
    old.to_disk("m")
    (here / "m/notes").mkdir()
    (here / ".m.abcd1234/new").mkdir(parents=True)  # of a run that was killed while saving
    run(*TRAIN, "--no-cross-validate")
    assert {path.name for path in (here / "m").iterdir() if path.is_dir()} == {"notes", "semicrf_ner", "vocab"}
    assert not list(here.glob(".*"))


def test_the_help_describes_the_arguments():
    assert "Text, a file of text, or a labelled corpus" in run("semicrf", "explain", "--help").stdout
