"""Random labelled texts, written as each tool writes them and read back."""

import csv
import io
import json
import re
from typing import NamedTuple
from xml.sax.saxutils import escape

import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_semicrf import read_corpus

BLANK = spacy.blank("xx")
TAG_NAMES = ["O", "B-PER", "I-PER", "B-creative-work", "I-creative-work"]


class Segment(NamedTuple):
    words: list[str]
    label: str | None


WORDS = st.sampled_from(
    ["Ann", "Köln", "🎉", "O'Neil", "R&D", "a,b", "<3", '"', "#tag", "42", "e\u0301te\u0301", "Москва"]
)
SEGMENTS = st.builds(Segment, st.lists(WORDS, min_size=1, max_size=3), st.sampled_from([None, "PER", "creative-work"]))
# The last words make plain what kind of file it is, as the bulk of a real one does.
ENDING = [Segment(["met"], None), Segment(["Bo"], "PER"), Segment(["again", "today"], None)]
TEXTS = st.lists(st.lists(SEGMENTS, max_size=4).map(lambda segments: segments + ENDING), min_size=1, max_size=3)


def words_of(segments):
    return [word for segment in segments for word in segment.words]


def text_of(segments):
    return " ".join(words_of(segments))


def utf16(text):
    return len(text.encode("utf-16-le")) // 2


def spans_of(segments, size=len):
    """(start, end, label, text)."""
    start = 0
    for words, label in segments:
        text = " ".join(words)
        if label:
            yield start, start + size(text), label, text
        start += size(text) + 1


def tagged(segments, heads="BIIB"):
    begin, middle, end, unit = heads
    for words, label in segments:
        own = unit if len(words) == 1 else begin + middle * (len(words) - 2) + end
        yield from ((word, f"{head}-{label}" if label else "O") for word, head in zip(words, own, strict=True))


def jsonl(records):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def table(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def pairs(texts, size=len):
    return [(text_of(s), {"entities": [span[:3] for span in spans_of(s, size)]}) for s in texts]


def regions(segments, size=len):
    return [{"start": s, "end": e, "text": text, "labels": [label]} for s, e, label, text in spans_of(segments, size)]


def label_studio(texts, size=len):
    tasks = [
        {"id": i, "data": {"body": text_of(s)}, "annotations": [{"result": [{"value": r} for r in regions(s, size)]}]}
        for i, s in enumerate(texts)
    ]
    return json.dumps(tasks, indent=1)


def dataturks(texts):
    def annotation(start, end, label, text):
        return {"label": [label], "points": [{"start": start, "end": end - 1, "text": text}]}

    return jsonl({"content": text_of(s), "annotation": [annotation(*x) for x in spans_of(s, utf16)]} for s in texts)


def spacy_json(texts):
    def paragraph(segments):
        tokens = [{"id": i, "orth": word, "ner": tag} for i, (word, tag) in enumerate(tagged(segments, "BILU"))]
        return {"raw": text_of(segments), "sentences": [{"tokens": tokens}]}

    return json.dumps([{"id": i, "paragraphs": [paragraph(s)]} for i, s in enumerate(texts)])


def gliner(texts):
    def record(segments):
        ends = [len(words_of(segments[: i + 1])) for i in range(len(segments))]
        spans = [[end - len(s.words), end - 1, s.label] for s, end in zip(segments, ends, strict=True) if s.label]
        return {"tokenized_text": words_of(segments), "ner": spans}

    return json.dumps(list(map(record, texts)))


def webanno(texts):
    lines, offset, entity = ["#FORMAT=WebAnno TSV 3.3", "#T_SP=webanno.custom.Names|value", ""], 0, 0
    for number, segments in enumerate(texts, 1):
        lines += ["", f"#Text={text_of(segments)}"]
        for i, (word, tag) in enumerate(tagged(segments, "BIIU"), 1):
            entity += tag[0] == "B"
            value = "_" if tag == "O" else tag[2:] + f"[{entity}]" * (tag[0] != "U")
            lines.append(f"{number}-{i}\t{offset}-{offset + utf16(word)}\t{word}\t{value}\t")
            offset += utf16(word) + 1
    return "\n".join(lines) + "\n"


def pubtator(texts):
    lines = []
    for i, segments in enumerate(texts):
        title, _, abstract = text_of(segments).partition(" ")
        lines += [f"{i}|t|{title}", f"{i}|a|{abstract}"]
        lines += [f"{i}\t{s}\t{e}\t{text}\t{label}\tD1" for s, e, label, text in spans_of(segments)]
        lines += [f"{i}\tCID\tD1\tD2", ""]
    return "\n".join(lines)


def inline(segments, notation, prepare=str):
    texts = [(prepare(" ".join(words)), label) for words, label in segments]
    return " ".join(notation.format(text=text, label=label) if label else text for text, label in texts)


def columns(row, *, heading="", between="\n"):
    def write(texts):
        blocks = (
            "".join(row.format(n=n, i=i, word=word, tag=tag) + "\n" for i, (word, tag) in enumerate(tagged(s), 1))
            for n, s in enumerate(texts, 1)
        )
        return heading + between.join(blocks)

    return write


def kaggle(texts):
    rows = [
        (f"Sentence: {n}" * (i == 0), word, "NN", tag)
        for n, s in enumerate(texts)
        for i, (word, tag) in enumerate(tagged(s))
    ]
    return table([("Sentence #", "Word", "POS", "Tag"), *rows])


WRITERS = {
    "pairs": lambda texts: json.dumps(pairs(texts)),
    "pairs, a line each": lambda texts: jsonl(pairs(texts)),
    "pairs, in Python": lambda texts: f"# Ours.\nTRAIN_DATA = {pairs(texts)!r}\n",
    "pairs, as printed": lambda texts: repr(pairs(texts)),
    "pairs, of NER Annotator": lambda texts: json.dumps({"classes": ["PER"], "annotations": pairs(texts, utf16)}),
    "spacy-json": spacy_json,
    "label-studio": label_studio,
    "label-studio, of 2021": lambda texts: label_studio(texts, utf16),
    "label-studio, flat": lambda texts: json.dumps(
        [{"id": i, "text": text_of(s), "ner": regions(s)} for i, s in enumerate(texts)]
    ),
    "label-studio, as CSV": lambda texts: table(
        [
            ("annotation_id", "id", "label", "text"),
            *((i + 1, i, json.dumps(regions(s)), text_of(s)) for i, s in enumerate(texts)),
        ]
    ),
    "dataturks": dataturks,
    "doccano": lambda texts: jsonl({"text": t, "label": a["entities"], "Comments": []} for t, a in pairs(texts, utf16)),
    "prodigy, from pandas": lambda texts: table([("text", "entities"), *((t, a["entities"]) for t, a in pairs(texts))]),
    "huggingface": lambda texts: jsonl({"words": words_of(s), "ner": [tag for _, tag in tagged(s)]} for s in texts),
    "huggingface, numbered": lambda texts: jsonl(
        {"tokens": words_of(s), "ner_tags": [TAG_NAMES.index(tag) for _, tag in tagged(s)]} for s in texts
    ),
    "gliner": gliner,
    "webanno": webanno,
    "pubtator": pubtator,
    "rasa": lambda texts: (
        "nlu:\n- intent: a\n  examples: |\n" + "".join(f"    - {inline(s, '[{text}]({label})')}\n" for s in texts)
    ),
    "rasa, in Markdown": lambda texts: (
        "## intent:a\n" + "".join("- " + inline(s, '[{text}]{{"entity": "{label}"}}') + "\n" for s in texts)
    ),
    "xml": lambda texts: (
        "<all>\n" + "".join(f"<s>{inline(s, '<{label}>{text}</{label}>', escape)}</s>\n" for s in texts) + "</all>"
    ),
    "xml, without a root": lambda texts: "".join(
        inline(s, '<E TYPE="{label}">{text}</E>', escape) + "\n" for s in texts
    ),
    "word-tag": lambda texts: "".join(" ".join(f"{w}|NN|{tag}" for w, tag in tagged(s)) + "\n" for s in texts),
    "conllu": columns("{i}\t{word}\t_\t_\t_\t_\t0\t_\t_\tname={tag}"),
    "columns, as Kaggle's": kaggle,
    "columns, the tag first": columns("{tag}\t{word}"),
    "columns, with a heading": columns("{tag}\tNN\t{word}", heading="Our corpus\n\nner\tpos\ttoken\n"),
    "columns, by sentence numbers": columns("{n}\t{word}\t{tag}", between=""),
    "columns, by word numbers": columns("{i} {word} {tag}", between=""),
}
SAVED_AS = st.tuples(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(["\n", "\r\n", "\r"]))


def read_back(path, **options):
    examples = read_corpus(path, BLANK, tag_names=TAG_NAMES, **options)
    return [(e.text, [(s.start_char, s.end_char, s.label_, s.text) for s in e.reference.ents]) for e in examples]


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=12)
@given(TEXTS, SAVED_AS, st.sampled_from(["export", "export.txt", "export.txt.gz"]))
def test_any_text_is_read_back_by_content_and_by_name(write, kind, texts, saved_as, name):
    encoding, line_end = saved_as
    path = write(name, WRITERS[kind](texts).replace("\n", line_end), encoding)
    expected = [(text_of(segments), list(spans_of(segments))) for segments in texts]
    assert read_back(path) == expected
    assert read_back(path, format=kind.split(",")[0]) == expected


@given(TEXTS, SAVED_AS, st.sampled_from(["doc.ann", "doc.txt"]))
def test_brat_whose_line_ends_were_changed_after_labelling(write, texts, saved_as, name):
    encoding, line_end = saved_as
    segments = [segment for each in texts for segment in each]
    text = text_of(segments).replace("today ", "today\n")
    lines = [f"T{i}\t{label} {s} {e}\t{quoted}\n" for i, (s, e, label, quoted) in enumerate(spans_of(segments))]
    write("doc.ann", "".join(lines).replace("\n", line_end), encoding)
    ((read, spans),) = read_back(write("doc.txt", text.replace("\n", line_end), encoding).with_name(name))
    assert re.sub("\r\n?", "\n", read) == text
    assert [span[2:] for span in spans] == [span[2:] for span in spans_of(segments)]
