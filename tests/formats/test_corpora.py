"""Corpora as people save them."""

import json
import warnings

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf import read_corpus, read_list

BLANK = spacy.blank("en")


@given(
    st.binary(max_size=60) | st.text('{}[]",:\n\t -BIO#textspan019', max_size=60).map(str.encode),
    st.sampled_from(["csv", "txt", "jsonl", "json", "spacy"]),
)
def test_any_bytes_are_read_or_refused_by_name(write, data, suffix):
    path = write(f"fuzz.{suffix}", data)
    for read in (read_list, lambda p: read_corpus(p, BLANK)):
        try:
            with warnings.catch_warnings(action="ignore"):
                assert read(path)
        except ValueError as error:
            assert path.name in str(error)


def spans_in(path, **options):
    return [[(s.start, s.end, s.label_) for s in e.reference.ents] for e in read_corpus(path, BLANK, **options)]


def tags_in(scheme, size, label, follows_same):
    if scheme == "IOB1":
        heads = ("B" if follows_same else "I") + "I" * (size - 1)
    else:
        begin, middle, end, unit = {"IOB2": "BIIB", "BILOU": "BILU", "BIOES": "BIES", "BMES": "BMES"}[scheme]
        heads = unit if size == 1 else begin + middle * (size - 2) + end
    return [f"{head}-{label}" for head in heads]


SEGMENTS = st.lists(
    st.tuples(st.integers(1, 3), st.sampled_from(["O", "PER", "creative-work"])), min_size=1, max_size=5
)


@given(
    st.lists(SEGMENTS, min_size=1, max_size=3),
    st.sampled_from(["IOB1", "IOB2", "BILOU", "BIOES", "BMES"]),
    st.sampled_from(["{w} {t}", "{w}\t{t}", "{i}\t{w}\tNN\t{t}", "{w} NN I-NP {t} ", "{i} {w} {t} _"]),
    st.sampled_from(["#", "#tag", "O", "7", "Köln"]),
)
def test_conll_in_any_scheme_and_layout(write, sentences, scheme, layout, word):
    text, expected = "", []
    for segments in sentences:
        tags, spans = [], []
        for size, label in segments:
            follows_same = bool(spans) and spans[-1][1:] == (len(tags), label)
            spans += [(len(tags), len(tags) + size, label)] * (label != "O")
            tags += ["O"] * size if label == "O" else tags_in(scheme, size, label, follows_same)
        text += (
            "# text = O\n" + "".join(layout.format(i=i, w=word, t=tag) + "\n" for i, tag in enumerate(tags, 1)) + "\n"
        )
        expected.append(spans)
    path = write("a.conll", text)
    assert spans_in(path) == expected
    assert {token.text for example in read_corpus(path, BLANK) for token in example.predicted} == {word}


def test_conll_documents_keep_their_sentences(write):
    text = "-DOCSTART- -X- O\n\nAnn I-PER\n\nBo I-PER\nran -\n\n-DOCSTART- -X- O\n\nhi O\n"
    first, second = read_corpus(write("a.txt", text), BLANK)
    assert [s.text for s in first.predicted.sents] == ["Ann", "Bo ran"] and not first.predicted.ents
    assert [token.ent_iob_ for token in first.reference] == ["B", "B", ""]
    assert second.text == "hi"


def jsonl(*records):
    return "\n".join(map(json.dumps, records))


def test_prodigy_and_doccano(write):
    text = "Bank of China fell"
    bank, china = {"start": 0, "end": 13, "label": "ORG"}, {"start": 8, "end": 13, "label": "LOC"}
    path = write(
        "a.jsonl",
        jsonl(
            {"text": text, "spans": [china, bank], "answer": "accept"},
            {"text": text, "spans": [china], "answer": "reject"},
            {"text": text, "spans": [china], "answer": "ignore"},
            {"text": text, "answer": "accept"},
            {"data": text, "label": [[8, 13, "LOC"]]},
            {"text": text, "entities": [{"start_offset": 0, "end_offset": 13, "label": "ORG"}]},
            {"text": text, "spans": [china], "answer": "reject", "_view_id": "ner"},
        ),
    )
    with pytest.warns(UserWarning) as caught:
        examples = read_corpus(path, BLANK)
    assert [[s.text for s in e.reference.ents] for e in examples] == [
        ["Bank of China"],
        [],
        ["China"],
        ["Bank of China"],
        [],
    ]
    assert [e.reference[3].ent_iob_ for e in examples] == ["O", "O", "O", "O", ""]
    assert [s.text for s in examples[-1].reference.spans["incorrect_spans"]] == ["China"]
    assert "line 1 ('China')" in str(caught[1].message) and "3 tasks" in str(caught[0].message)


def test_offsets_inside_a_token_are_kept_for_training_to_report(write):
    (example,) = read_corpus(write("a.jsonl", jsonl({"text": "in Berlinale", "label": [[3, 9, "CITY"]]})), BLANK)
    assert [span.text for span in example.reference.ents] == ["Berlin"] and len(example.predicted) == 2


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.jsonl",
            jsonl({"text": "a", "label": []}, {"text": "abc", "label": [[1, 4, "X"]]}),
            "line 2: the offsets 1:4",
        ),
        ("a.jsonl", jsonl({"text": "abc", "label": [["1", 2, "X"]]}), "line 1: the span"),
        ("a.jsonl", jsonl({"body": "abc"}), 'line 1: expected an object with a "text"'),
        ("a.conll", "Ann B-PER\nran O\nhome\nnow O\n", "line 3: expected a word and a tag"),
        ("a.conll", "Ann B-PER\nran O\nhome LOC\nnow O\n", "line 3"),
        ("a.txt", "Just some prose here.\n", "line 1: found no column of tags"),
        ("a.txt", "", "no examples"),
        ("a.spacy", "nonsense", "not a readable .spacy"),
    ],
)
def test_bad_corpora_are_refused_with_the_line(write, name, content, message):
    with pytest.raises(ValueError, match=message):
        read_corpus(write(name, content), BLANK)


@pytest.mark.filterwarnings("ignore:.*semicrf_ner")
@pytest.mark.parametrize(
    ("file", "entities"),
    [
        ("conll2003/test.txt", 5648),
        ("conll2003_de/test.txt", 3673),
        ("ncbi_disease/test.txt", 960),
        ("wnut17/test.txt", 1079),
        ("resume_zh/test.txt", 1630),
        ("conll2002_es/test.txt", 3559),
    ],
)
def test_real_corpora_have_their_published_counts(shared_data, file, entities):
    assert sum(map(len, spans_in(shared_data / file))) == entities
