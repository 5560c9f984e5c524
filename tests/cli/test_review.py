"""The commands `review` and `diff`, and --reviews."""

import csv
import json
import os
import select
import signal
import subprocess
import sys
from functools import partial

import pytest
import spacy
from marked_up import in_frames, labelled, model
from toy import invented, run

from spacy_semicrf.formats.review_sheets import read_sheet

FRAMES = ["We flew to {} today.", "The hotel in {} was full."]
TOWNS = invented(8, 83, (1,))
ENTRIES = [*((name, f"T{i}") for i, name in enumerate(TOWNS)), ("Vantor", "V1"), ("Vantor", "V2")]
OTHERS = in_frames(["The {} was late again."], ["box", "train", "room"])
LINES = in_frames(FRAMES, TOWNS, "CITY") + in_frames(["Dear {} , thanks."], ["Anna", "Tom", "Eva"], "PERSON") + OTHERS


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model({"CITY": ENTRIES}, LINES)[0].to_disk("model")
    texts = in_frames(FRAMES * 3, ["Vantor"]) + in_frames(FRAMES, [*TOWNS, "Bergen"]) + OTHERS
    (tmp_path / "texts.txt").write_text("\n".join(texts))
    return tmp_path


def answers():
    return [row[:4] for row in read_sheet("review.csv") if row.answer]


class Terminal:
    """The command `review` on a pseudo-terminal."""

    def __init__(self):
        self.screen, theirs = pytest.importorskip("pty").openpty()
        command = [sys.executable, "-m", "spacy", "semicrf", "review", "model", "texts.txt", "-o", "review.csv"]
        heed_interrupts = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job would ignore them
        self.process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, preexec_fn=heed_interrupts)
        os.close(theirs)
        self.question = self._next_question()

    def _next_question(self):
        shown = b""
        while not shown.rstrip().endswith(b"q quit"):
            assert select.select([self.screen], [], [], 60)[0], shown
            shown += os.read(self.screen, 4096)
        return shown.decode()

    def press(self, key):
        os.write(self.screen, key.encode())
        self.question = self._next_question()


def test_answers_in_a_terminal_are_in_the_sheet_at_once(folder):
    terminal = Terminal()
    assert all(
        part in terminal.question for part in ("Vantor", "6 in the texts", "We flew to", "2  yes, with the id V2")
    )
    terminal.press("?n")
    assert answers() == [("Vantor", "no", "CITY", "")] and "Bergen" in terminal.question
    terminal.press("u")
    assert answers() == [] and "Vantor" in terminal.question
    terminal.press("2")
    terminal.press("b")
    terminal.press("s")
    terminal.process.send_signal(signal.SIGINT)
    terminal.process.wait(60)
    assert answers() == [("Vantor", "yes", "CITY", "V2"), ("Bergen", "yes", "PERSON", "")]

    again = Terminal()
    assert not any(f"{name}\x1b[0m  CITY?" in again.question for name in ("Vantor", "Bergen"))
    again.press("y")
    os.write(again.screen, b"q")
    assert again.process.wait(60) == 0 and len(answers()) == 3


def test_rows_are_added_and_every_command_takes_the_sheet(folder):
    assert "--count" in run("semicrf", "review", "model", "texts.txt", "-o", "review.csv", code=1).output
    run("semicrf", "review", "model", "texts.txt", "-n", 2, "-o", "review.csv")
    text = (sheet := folder / "review.csv").read_text("utf-8-sig")
    vantor, bergen = csv.DictReader(text.splitlines())
    assert (vantor["count"], vantor["id"], vantor["other_ids"]) == ("6", "", "V1 (Vantor) | V2 (Vantor)")
    assert bergen["example"] == "We flew to Bergen today."
    sheet.write_text(text.replace("Vantor,,CITY,", "Vantor,x,CITY,V2"))
    run("semicrf", "review", "model", "texts.txt", "-n", 2, "-o", "review.csv")
    assert len({row.name for row in read_sheet(sheet)}) == 4 and answers() == [("Vantor", "yes", "CITY", "V2")]

    flag = "--reviews", "review.csv"
    first = json.loads(run("semicrf", "tag", "model", "texts.txt", *flag).stdout.splitlines()[0])["spans"][0]
    assert (first["kb_id"], first["kb_name"], first["kb_probability"]) == ("V2", "Vantor", 1)
    assert "[V2]" in run("semicrf", "explain", "model", "We flew to Vantor today.", *flag).stdout
    assert run("semicrf", "choose", "model", "texts.txt", "-n", 1, *flag).stdout
    run("semicrf", "train", "--base", "model", "--texts", "texts.txt", *flag, "-o", "new")
    assert spacy.load("new")("We flew to Vantor today.").ents[0].kb_id_ == "V2"


@pytest.fixture
def changed(folder):
    nlp = spacy.load("model")
    ner = nlp.get_pipe("semicrf_ner")
    ner.accept("Vantor", "CITY", "V1")
    ner.reject(TOWNS[0])
    ner.accept("box", "CITY")
    ner.accept(TOWNS[1], "PERSON")
    ner.accept(f"in {TOWNS[2]}", "CITY")
    nlp.to_disk("new")
    return nlp


def rows_in(path, *headings):
    return [tuple(map(row.get, headings)) for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())]


def test_diff_tells_each_kind_of_change(changed, folder):
    said = run("semicrf", "diff", "model", "new", "texts.txt", "-o", "changes.csv").stdout
    assert "6 with another id, 2 lost, 2 with another label, 1 with other edges, 1 gained" in said
    rows = rows_in(folder / "changes.csv", "name", "count", "old_label", "new_label", "old_id", "new_id")
    assert rows[:3] == [
        ("Vantor", "6", "CITY", "CITY", "", "V1"),
        (TOWNS[0], "2", "CITY", "", "T0", ""),
        (TOWNS[1], "2", "CITY", "PERSON", "T1", ""),
    ]
    assert "nothing changes" in run("semicrf", "diff", "model", "model", "texts.txt").stdout


def write_corpus(path, nlp, lines):
    docs = (labelled(nlp, line).reference for line in lines)
    fields = lambda span: {"start": span.start_char, "end": span.end_char, "label": span.label_, "kb_id": span.kb_id_}  # noqa: E731
    path.write_text(
        "".join(json.dumps({"text": doc.text, "spans": list(map(fields, doc.ents))}) + "\n" for doc in docs)
    )


def test_diff_judges_changes_by_the_labels(changed, folder):
    write_corpus(folder / "dev.jsonl", changed, in_frames(FRAMES, ["Vantor|V1", TOWNS[0], TOWNS[3]], "CITY") + OTHERS)
    said = run("semicrf", "diff", "model", "new", "dev.jsonl", "-o", "changes.csv").stdout
    assert "2 are fixed and 3 broken" in said and "F1: 100.0 before and 72.7 now, -27.3 (95% interval" in said
    assert rows_in(folder / "changes.csv", "name", "fixed", "broken") == [
        ("Vantor", "2", "0"),
        (TOWNS[0], "0", "2"),
        ("box", "0", "1"),
    ]


def test_explain_tells_wrong_and_missing_ids(folder):
    names = ["Vantor|V1", f"{TOWNS[0]}|T5", f"{TOWNS[1]}|T1", "Bergen|unlisted"]
    write_corpus(folder / "dev.jsonl", spacy.blank("en"), in_frames(FRAMES[:1], names, "CITY"))
    said = run("semicrf", "explain", "model", "dev.jsonl").stdout
    assert [said.count(f"  {kind}: ") for kind in ("no id", "wrong id")] == [1, 1]
    run("semicrf", "explain", "model", "dev.jsonl", "--html", "page.html")
    page = (folder / "page.html").read_text()
    assert all(part in page for part in ("CITY T0 → T5", "CITY no id → V1", "CITY T1<", 'id="wrong-id"', 'id="no-id"'))


def test_a_configs_answers_may_have_the_labels_of_the_corpus(folder):
    write_corpus(folder / "train.jsonl", spacy.blank("en"), LINES)
    (folder / "towns.txt").write_text("\n".join(TOWNS))
    (folder / "review.csv").write_text("name,answer,label\nbox,yes,PERSON\n")
    settings = 'reviews = "review.csv"\ndictionaries = {"towns": {"path": "towns.txt", "label": "CITY"}}'
    (folder / "a.cfg").write_text(f"[components.semicrf_ner]\n[initialize.components.semicrf_ner]\n{settings}\n")
    run("semicrf", "train", "train.jsonl", "--config", "a.cfg", "--no-cross-validate", "-o", "new")
    assert spacy.load("new")("The box was late again.").ents[0].label_ == "PERSON"
