import json

import pytest
import srsly
from toy import blank, run, sentences

from spacy_semicrf import read_corpus

TEXT = "😀😀 She lives in Berlin ."


def prodigy_export(text):
    (task,) = map(json.loads, text.splitlines())
    span, tokens = task["spans"][-1], task["tokens"]
    assert (tokens[span["token_start"]]["start"], tokens[span["token_end"]]["end"]) == (span["start"], span["end"])
    assert (span["start"], task["meta"]) == (16, {"label": "urgent"})
    return json.dumps(task | {"answer": "accept", "_input_hash": 1, "_view_id": "ner_manual"})


def doccano_export(text):
    (task,) = map(json.loads, text.splitlines())
    assert task["label"][-1] == [18, 24, "CITY"]
    return json.dumps(task | {"id": 1, "Comments": []})


def label_studio_export(text):
    (task,) = json.loads(text)
    result = task["predictions"][0]["result"]
    assert result[-1]["value"] == {"start": 16, "end": 22, "text": "Berlin", "labels": ["CITY"]}
    return json.dumps([task | {"id": 1, "annotations": [{"result": result}]}])


@pytest.mark.parametrize(
    ("tool", "export"),
    [("prodigy", prodigy_export), ("doccano", doccano_export), ("label-studio", label_studio_export)],
)
def test_tasks_have_each_tools_offsets_and_come_back(files, tmp_path, tool, export):
    srsly.write_jsonl(tmp_path / "pool.jsonl", [{"text": TEXT, "label": "urgent"}])
    run("semicrf", "choose", files / "model", tmp_path / "pool.jsonl", "--tool", tool, "-o", tmp_path / "tasks")
    (tmp_path / "export.json").write_text(export((tmp_path / "tasks").read_text("utf-8")))
    (example,) = read_corpus(tmp_path / "export.json", blank())
    assert (example.text, example.reference.ents[-1].text) == (TEXT, "Berlin")


def test_unanswered_prodigy_tasks_teach_nothing(files, tmp_path):
    run("semicrf", "choose", files / "model", "-o", tmp_path / "tasks.jsonl", stdin=f"{TEXT}\nnothing happened .")
    with pytest.warns(UserWarning, match="tasks.jsonl"):
        (example,) = read_corpus(tmp_path / "tasks.jsonl", blank())
    assert example.text == "nothing happened ." and not example.reference.has_annotation("ENT_IOB")


def test_what_is_labelled_is_left_out(files):
    pool = "\n".join([*(text for seed in (0, 1) for text, _ in sentences(150, seed)), "A new one"])
    choose = ("semicrf", "choose", files / "model", "--labelled", files / "dev.jsonl")
    assert [json.loads(line)["text"] for line in run(*choose, stdin=pool).stdout.splitlines()] == ["A new one"]
    assert "not labelled already" in run(*choose, stdin=sentences(1)[0][0], code=1).stderr
