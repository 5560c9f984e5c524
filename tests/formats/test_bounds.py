"""Files beyond the stated limits are refused, with the true cause."""

import gzip
import json
import zlib

import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example
from toy import run

from spacy_semicrf import read_corpus, read_list, read_texts

BLANK = spacy.blank("xx")
READERS = [read_list, lambda path: read_corpus(path, BLANK), lambda path: list(read_texts(path))]


@pytest.mark.parametrize("read", READERS)
def test_a_gzip_that_inflates_hugely(write, read):
    with pytest.raises(ValueError, match="a.txt inflates to over 200 times"):
        read(write("a.txt", gzip.compress(b"a" * 10**6) * 1000))


def test_a_docbin_that_inflates_hugely(write):
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    first, repeated = (packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    with pytest.raises(ValueError, match="a.spacy inflates"):
        read_corpus(write("a.spacy", first + repeated * 1000), BLANK)


@pytest.mark.parametrize(
    ("rewrite", "message"),
    [
        (lambda markup: markup.replace(b"</row>", b"<c/>" * 10**6 + b"</row>"), "inflates"),
        (lambda markup: b'<!DOCTYPE a [<!ENTITY b "c">]>' + markup, "XML entities"),
        (lambda markup: markup.replace(b'r="A1"', b'r="A2000000000"'), "1,048,576 rows"),
        (
            lambda markup: markup.replace(
                b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="A1:XFD1048576"/></mergeCells>'
            ),
            "30,000,000 cells",
        ),
    ],
)
def test_workbooks(workbook, rewrite, message):
    with pytest.raises(ValueError, match=message):
        read_list(workbook([["Oslo"]], rewrite=rewrite))


ALIASES = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)) + "nlu:\n- *a12"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.yml", ALIASES, "its aliases add over"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b; <P>x</P></a>', "XML entities"),
        ("a.xml", "<a>" * 20_000, "nested over 512 deep"),
        ("a.json", "[" * 20_000, "nested too deeply"),
        ("a.py", "A = " + "[" * 20_000, "too many nested"),
        ("a.txt", b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n", "not text, but of the type application/pdf"),
        ("a.jsonl", json.dumps({"text": "a " * 2001, "label": [[0, 4001, "X"]]}), "line 1: .* has 2,001 words"),
    ],
    ids=range(7),
)
def test_corpora(write, name, content, message):
    with pytest.raises(ValueError, match=message):
        read_corpus(write(name, content), BLANK)


def test_a_long_cell_is_not_blamed_on_a_quote(write):
    with pytest.raises(ValueError, match="line 2: the entry .* has over 1000 characters"):
        read_list(write("a.csv", "name\n" + "a" * 200_000))


def test_deep_html(write):
    pytest.importorskip("bs4")
    assert "nested over 512" in run("semicrf", "expand", write("a.html", "<div>" * 20_000), "--seed=a", code=1).stderr


def test_long_gold_entities():
    def example(length):
        words = ["in", "Oslo", *["a"] * length]
        tags = ["O", "B-X", "B-X", *["I-X"] * (length - 1)]
        return Example(Doc(BLANK.vocab, words=words), Doc(BLANK.vocab, words=words, ents=tags))

    ner = spacy.blank("xx").add_pipe("semicrf_ner", config={"robust": False})
    with pytest.raises(ValueError, match="has 20,000 words, over the limit of 2,000"):
        ner.fit([example(20_000)])
    with pytest.warns(UserWarning, match="over 200 words, the most that can be learned") as caught:
        ner.fit([example(201)])
    assert "max_length" not in str(caught[0].message)
