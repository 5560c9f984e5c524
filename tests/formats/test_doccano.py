"""doccano's export: a zip archive with a file for each member."""

import gzip
import json
import zipfile

import pytest
import spacy
from toy import run

from spacy_semicrf import read_corpus

TEXTS = ["Ann moved to Oslo.", "We met in New York.", "Chess is fun."]
ANN, OSLO, NEW_YORK, YORK = [0, 3, "PERSON"], [13, 17, "CITY"], [10, 18, "CITY"], [14, 18, "CITY"]


def lines(*spans):
    tasks = zip(TEXTS, [*spans, [], [], []], strict=False)
    return "".join(
        json.dumps({"id": i, "text": text, "label": each, "Comments": []}) + "\n"
        for i, (text, each) in enumerate(tasks)
    )


@pytest.fixture(params=["zip", "folder"])
def export(request, tmp_path):
    def save(**members):
        (folder := tmp_path / "export").mkdir()
        with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
            for name, content in members.items():
                archive.writestr(f"{name}.jsonl", content)
                (folder / f"{name}.jsonl").write_text(content)
        return folder if request.param == "folder" else tmp_path / "export.zip"

    return save


def references(path):
    return [example.reference for example in read_corpus(path, spacy.blank("en"))]


def names(path):
    return [[span.text for span in doc.ents] for doc in references(path)]


def test_an_idle_member_overrules_nobody(export):
    path = export(admin=lines(), anna=lines([OSLO]), ben=lines([[12, 17, "CITY"]], [NEW_YORK]), new="", zoe=lines())
    assert names(path) == [["Oslo"], ["New York"], []]


def test_disagreements_are_reported_and_only_a_majority_is_taught(export):
    path = export(anna=lines([ANN, OSLO], [NEW_YORK]), ben=lines([OSLO], [YORK]), cem=lines([ANN, OSLO]))
    with pytest.warns(UserWarning, match="2 texts are labelled differently.*anna.jsonl, line 1 and .*ben.jsonl.*'Ann'"):
        first, second, _ = references(path)
    assert [span.text for span in first.ents] == ["Ann", "Oslo"]
    assert [token.ent_iob_ for token in second] == ["O", "O", "O", "", "", "O"]


@pytest.mark.filterwarnings("ignore")
def test_the_files_may_be_given_one_by_one(tmp_path):
    for name, content in (("anna", lines([OSLO], [NEW_YORK])), ("zoe", lines())):
        (tmp_path / f"{name}.jsonl").write_text(content)
    run("semicrf", "train", *sorted(tmp_path.iterdir()), "--lang=en", "--no-cross-validate", "-o", tmp_path / "model")
    assert [span.text for span in spacy.load(tmp_path / "model")(TEXTS[0]).ents] == ["Oslo"]


@pytest.mark.parametrize(
    "imported",
    [
        {"spans": [{"start": 0, "end": 3, "label": "CITY", "score": 0.5}]},
        {"answer": "reject", "_view_id": "ner", "_task_hash": 1},
        {"entities": [[0, 3, "CITY"]], "Label": "travel", "Text": "other"},
        {"tokens": ["Ann"], "ner_tags": ["B-CITY"]},
        {"content": "Ann", "annotation": [], "annotator": 1, "annotation_id": 2},
    ],
)
def test_imported_fields_count_for_nothing(export, imported):
    tasks = [
        {"id": i, "text": TEXTS[0], **imported, "label": each, "Comments": []} for i, each in enumerate([[OSLO], []])
    ]
    docs = references(export(anna="\n".join(map(json.dumps, tasks))))
    assert [[span.text for span in doc.ents] for doc in docs] == [["Oslo"], []] and docs[1][0].ent_iob_ == "O"


def test_prodigy_has_the_last_word_on_what_came_from_doccano(export):
    task = json.loads(lines([ANN]).split("\n")[0]) | {"_task_hash": 1, "spans": [OSLO], "answer": "accept"}
    assert names(export(anna=json.dumps(task))) == [["Oslo"]]


def test_an_archive_in_a_folder_is_passed_over_only_beside_its_unpacked_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("anna.jsonl", lines([OSLO]))
        archive.extractall(tmp_path)
    assert names(tmp_path) == [["Oslo"], [], []]
    (tmp_path / "anna.jsonl").write_text(lines([ANN]))
    with pytest.raises(ValueError, match="export.zip is an archive among other files"):
        names(tmp_path)


def test_archives_are_bounded_and_their_faults_named(tmp_path):
    def archive(members):
        with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as file:
            for name, content in members.items():
                file.writestr(name, content)
        return path

    assert names(archive({"../../a.jsonl": lines([OSLO]), "__MACOSX/._a.jsonl": "\0"}))[0] == ["Oslo"]
    for members, message in [
        ({"a.jsonl": lines() + "{\n"}, r"a.zip.a.jsonl, line 4"),
        ({"a.jsonl": "\n" * 40_000_000}, "inflates"),
        ({f"{i}.jsonl": "" for i in range(2001)}, "over 2,000 files"),
        ({"a.jsonl": lines(), "more.zip": "PK"}, "more.zip is an archive among other files"),
        ({f"{i}.jsonl.gz": gzip.compress(b"\n" * 20_000_000) for i in range(2)}, "inflates"),
        ({"a.ann": "", "a.txt": "a"}, "brat.*Unpack"),
    ]:
        with pytest.raises(ValueError, match=message):
            names(archive(members))
    (path := archive({"a.jsonl": lines()})).write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="damaged zip"):
        names(path)


@pytest.mark.parametrize("tool", ["doccano", "prodigy", "label-studio"])
def test_all_tasks_have_the_same_keys_and_are_ascii(files, tmp_path, tool):
    (tmp_path / "a.jsonl").write_text('{"text": "He moved to Köln 🙂", "rating": NaN}\n', "utf-8")
    (tmp_path / "b.txt").write_text("nothing happened\n")
    printed = run("semicrf", "choose", files / "model", tmp_path / "a.jsonl", tmp_path / "b.txt", "--tool", tool).stdout
    tasks = [json.loads(line.rstrip(",")) for line in printed.splitlines() if len(line) > 1]
    assert printed.isascii() and tasks[0].keys() == tasks[1].keys()
    assert [task.get("data", task)["meta"] for task in tasks] == [{"rating": None}] * 2
