import csv
import io
import json
import signal
import subprocess
import sys
import time

import pytest
import spacy
import srsly
from spacy.tokens import DocBin
from toy import TEXT, run, sentences

BERLIN = "She lives in Berlin ."


@pytest.fixture
def tag(files):
    return lambda *arguments, **options: run("semicrf", "tag", files / "model", *arguments, **options)


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_records_keep_their_fields_and_get_what_the_pipeline_finds(tag, nlp, tmp_path):
    given = [{"id": 7, "body": f"😀 {BERLIN}", "spans": "mine", "x": {"y": ["\x9b\u2028"]}}, {"id": 8, "body": " "}]
    srsly.write_jsonl(tmp_path / "in.jsonl", given)
    first, blank = records(tag(tmp_path / "in.jsonl"))
    confidence = nlp(given[0]["body"]).ents[-1]._.semicrf_confidence
    berlin = {"start": 15, "end": 21, "label": "CITY", "kb_id": "C6", "confidence": pytest.approx(confidence)}
    (link,) = nlp.get_pipe("semicrf_ner").link(nlp(given[0]["body"]).ents[-1])
    berlin |= {"kb_name": "Berlin", "kb_probability": pytest.approx(link.probability)}
    assert list(first.pop("spans")[-1].items()) == list(berlin.items())
    assert first == {
        "id": 7,
        "body": given[0]["body"],
        "input_spans": "mine",
        "x": given[0]["x"],
        "text": first["body"],
    }
    assert blank == {"id": 8, "body": " ", "text": " ", "spans": []}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("heading", "row"), [("", "{}\r\n"), ("", '{{"text": "{}"}}\n'), ("id,text\n", "1,{}\n"), ("id\tText\n", "1\t{}\n")]
)
def test_standard_input_in_any_format(tag, heading, row, encoding):
    texts = [f"Zoë lives in Berlin {i}" for i in range(300)]  # more than are read ahead to tell the format
    told = [] if encoding.startswith("utf-8") else ["--encoding", encoding]
    found = records(tag(*told, stdin=(heading + "".join(map(row.format, texts))).encode(encoding)))
    assert [record["text"] for record in found] == texts


def test_standard_input_is_not_misread(tag):
    assert [record["text"] for record in records(tag(stdin="Review, then sign\nYes, do"))] == [
        "Review, then sign",
        "Yes, do",
    ]
    assert records(tag(stdin="Report\nid,text\n1,a")) == [{"id": "1", "text": "a", "spans": []}]
    assert "line 2: not text in utf-8" in tag(stdin="Oslo\nKöln\n".encode("cp1252"), code=1).stderr
    assert "line 1" in tag(stdin='// exported\n{"text": "a"}', code=1).stderr


def test_csv_has_a_row_for_each_entity_and_no_formula(tag, tmp_path):
    given = [{"text": TEXT, "label": "=1+1", "amount": -5}, {"text": "nothing\rhappened", "note": None}]
    srsly.write_jsonl(tmp_path / "in.jsonl", given)
    tag(tmp_path / "in.jsonl", "-o", tmp_path / "out.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_bytes().decode(), newline="")))
    assert [(row["entity"], row["label"], row["kb_id"], row["input_label"], row["amount"]) for row in rows] == [
        ("John Smith", "PERSON", "", "'=1+1", "-5"),
        ("San Francisco", "CITY", "C0", "'=1+1", "-5"),
        ("", "", "", "", ""),
    ]
    assert TEXT[int(rows[1]["start"]) : int(rows[1]["end"])] == "San Francisco" and rows[2]["text"] == given[1]["text"]


def test_csv_has_a_long_text_once_and_keeps_a_field_that_comes_after_the_heading(tag, tmp_path):
    whole_batch = TEXT + " " * 100_000
    srsly.write_jsonl(tmp_path / "in.jsonl", [{"text": whole_batch}, {"text": "so", "late": "kept"}])
    first, second, last = csv.DictReader(tag(tmp_path / "in.jsonl", "--output-format", "csv").stdout.splitlines())
    assert (first["text"], second["text"], second["place"]) == (whole_batch, "", f"{tmp_path / 'in.jsonl'}, line 1")
    assert json.loads(last["other_fields"]) == {"late": "kept"}


def test_spacy_files_have_ids_confidences_and_fields(tag, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.txt").write_text(f"Hello\n\n{BERLIN}")
    tag(tmp_path / "in", "-o", tmp_path / "out.spacy")
    (doc,) = DocBin().from_disk(tmp_path / "out.spacy").get_docs(spacy.blank("xx").vocab)
    assert doc.ents[-1].kb_id_ == "C6" and doc.ents[-1]._.semicrf_confidence > 0.9
    assert doc.user_data["fields"] == {"file": str(tmp_path / "in/a.txt")}
    assert len(records(tag(tmp_path / "in", "--by-line"))) == 2


def test_bad_records_cost_neither_the_good_ones_nor_an_earlier_result(tag, tmp_path):
    (tmp_path / "in.jsonl").write_text('{"text": "a"}\n{"text": "\\ud83d"}\n{"text": "b"}\n')
    (tmp_path / "out.jsonl").write_text("earlier")
    assert "in.jsonl, line 2" in tag(tmp_path / "in.jsonl", "-o", tmp_path / "out.jsonl", code=1).stderr
    assert (tmp_path / "out.jsonl").read_text() == "earlier"
    assert [record["text"] for record in srsly.read_jsonl(tmp_path / "out.incomplete.jsonl")] == ["a", "b"]


def test_a_link_is_written_through(tag, tmp_path):
    (tmp_path / "link.jsonl").symlink_to(tmp_path / "real.jsonl")
    tag("-o", tmp_path / "link.jsonl", stdin=BERLIN)
    assert "C6" in (tmp_path / "real.jsonl").read_text()


@pytest.mark.slow
def test_several_processes_give_the_same_in_the_same_order(tag, tmp_path):
    (tmp_path / "in.txt").write_text("\n".join(text for text, _ in sentences(4000)))
    assert tag(tmp_path / "in.txt", "--n-process", 2).stdout == tag(tmp_path / "in.txt").stdout


@pytest.mark.parametrize(
    ("name", "content"), [("a.csv", ""), ("a.csv", "id,text\n"), ("a.txt", " \n"), ("a.json", "[]")]
)
def test_an_empty_input_erases_no_results(tag, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    (results := tmp_path / "out.jsonl").write_text("earlier")
    assert "There is no text in" in tag(tmp_path / name, "-o", results, code=1).stderr
    assert results.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2
    assert tag(stdin="").stdout == ""


def test_a_replaced_result_keeps_its_permissions(tag, tmp_path):
    (results := tmp_path / "out.jsonl").touch(0o600)
    tag("-o", results, stdin=BERLIN)
    assert results.stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_workers_and_the_next_one_no_hidden_text(tag, files, tmp_path, sent):
    psutil = pytest.importorskip("psutil")
    (texts := tmp_path / "in.txt").write_text(f"{BERLIN}\n" * 500_000)
    arguments = ["semicrf", "tag", files / "model", texts, "-o", tmp_path / "out.csv", "--n-process=2"]
    with subprocess.Popen([sys.executable, "-m", "spacy", *arguments]) as command:
        while not any(path.stat().st_size for path in tmp_path.glob(".*/*")):
            assert command.poll() is None
            time.sleep(0.05)
        workers = psutil.Process(command.pid).children(recursive=True)
        command.send_signal(sent)
    assert workers and all(each.status() == "zombie" for each in psutil.wait_procs(workers, timeout=5)[1])
    assert len(list(tmp_path.glob(".*"))) == (sent == signal.SIGKILL)
    tag("-o", tmp_path / "out.csv", stdin=BERLIN)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.txt", "out.csv"]
