"""Raw text as people save it."""

import json

import pytest

from spacy_semicrf import read_texts

TEXTS = ["Hello, Köln", '[1] "So" it goes']


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.txt", "\n\n".join(TEXTS), {}),
        ("a.json", json.dumps(TEXTS, indent=1), {}),
        ("a.json", json.dumps({"posts": [{"Body": text} for text in TEXTS]}), {}),
        ("a.ndjson.gz", "\n".join(json.dumps({"text": text}) for text in TEXTS), {}),
        ("a.txt", "\n".join(json.dumps({"post": text}) for text in TEXTS), {"column": "post"}),
        ("a.csv", 'id,text\n1,"Hello, Köln"\n2,"[1] ""So"" it goes"\n', {}),
        ("a.csv", 'Report,,\n\nid,text,x\n1,"Hello, Köln"\n2,"[1] ""So"" it goes"\n', {}),
        ("a.csv", 'Review\nMade by Ann, in May\n\nid;Post\n1;Hello, Köln\n2;[1] "So" it goes\n', {"column": "post"}),
        ("a.csv", 'Our posts\n\ntext\n"Hello, Köln"\n[1] "So" it goes\n', {}),
        ("a.csv", 'id, text\n1, "Hello, Köln"\n2, [1] "So" it goes\n', {}),
        ("a.tsv", "".join(f"{i}\t{text}\n" for i, text in enumerate(TEXTS)), {"column": 1}),
        ("a.csv", "\n".join(TEXTS), {"format": "lines"}),
    ],
)
def test_texts_however_saved(write, name, content, options):
    assert list(read_texts(write(name, content, "utf-16"), **options)) == TEXTS


def test_in_a_folder_each_file_is_a_text_and_hidden_ones_are_skipped(tmp_path):
    (tmp_path / ".git").mkdir()
    for name in ("a.txt", "b.txt", "._a.txt", ".git/c.txt", "picture.png"):
        (tmp_path / name).write_text(f"in\n{name}")
    with pytest.warns(UserWarning, match="1 files were left out.*picture.png"):
        assert list(read_texts(tmp_path)) == ["in\na.txt", "in\nb.txt"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("a.csv", "id,post\n1,hi\n", "which of the columns.*`column`"), ("a.jsonl", '{"text": "a"}\n{}\n', "line 2")],
)
def test_texts_that_cannot_be_found_are_refused(write, name, content, message):
    with pytest.raises(ValueError, match=message):
        list(read_texts(write(name, content)))


def test_a_text_stays_as_it_was_typed(write):
    texts = ["'-ish' is a suffix", " indented", "Review", "'=' means equals"]
    assert list(read_texts(write("a.csv", "\n".join(texts)))) == texts
