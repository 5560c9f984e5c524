"""Reads CoNLL columns: a token a line, tagged in IOB1, IOB2, BILOU, BIOES or BMES."""

import re
from collections.abc import Iterator
from itertools import islice

from spacy.tokens import Doc, Span
from spacy.vocab import Vocab

from ...errors import excerpt
from ..text import PathName, read_lines

_TAG = re.compile(r"[Oo]|[BIELUSMbielusm][-_](?:\S.*)")
_MISSING = ("-", "_", "?")
_UNSPACED = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")
Line = tuple[int, list[str]]  # number, columns


def looks_like_conll(path: PathName, encoding: str | None) -> bool:
    rows = [row for line in islice(read_lines(path, encoding), 100) if (row := line.split()) and row[0] != "#"]
    return 2 * sum(any(map(_TAG.fullmatch, row[1:][-2:])) for row in rows) > len(rows)


def _sentences(path: PathName, encoding: str | None) -> Iterator[list[Line] | None]:
    """Each sentence's lines, and None at each document mark."""
    sentence: list[Line] = []
    for number, line in enumerate([*read_lines(path, encoding), ""], 1):
        columns = [c.strip() for c in line.strip().split("\t")] if "\t" in line.strip() else line.split()
        if len(columns) == 1 and _TAG.fullmatch(columns[0]) and line[0].isspace():
            columns = [" ", *columns]  # the token itself is whitespace
        is_tagged = len(columns) > 1 and any(map(_TAG.fullmatch, columns[1:]))
        is_comment = line.lstrip().startswith("#") and (
            not is_tagged or (not sentence and columns[1:2] != [] and "=" in columns[1:3])
        )
        new_document = columns[:1] == ["-DOCSTART-"] or (is_comment and re.match(r"\s*#\s*newdoc", line))
        if sentence and (not columns or new_document):
            yield sentence
            sentence = []
        if new_document:
            yield None
        elif columns and not is_comment:
            sentence.append((number, columns))


def _layout(path: PathName, sentences: list[list[Line]], tag_column: int | None) -> tuple[int, int]:
    """The columns of the word and of the tag. Tags are in the last column that is mostly tags."""
    rows = [columns for sentence in sentences for _, columns in sentence][:5000]
    if tag_column is None:
        for tag_column in range(-1, -max(map(len, rows)), -1):  # noqa: B020
            cells = [row[tag_column] for row in rows if len(row) > -tag_column and row[tag_column] not in _MISSING]
            if 2 * sum(bool(_TAG.fullmatch(cell)) for cell in cells) > len(cells):
                break
        else:
            number, columns = sentences[0][0]
            raise ValueError(
                f"{path}, line {number}: found no column of tags such as B-PER and O in {excerpt(columns)}. "
                "Give CoNLL columns with tabs or spaces between them, JSONL or a .spacy file."
            )
    counted = [s for s in sentences if all(len(c) > 2 and c[0].isdecimal() and len(c[0]) < 10 for _, c in s)]
    counted = [s for s in counted if [int(c[0]) - i for i, (_, c) in enumerate(s)] == [int(s[0][1][0])] * len(s)]
    return int(2 * len(counted) > len(sentences)), tag_column


def _spans(tags: list[str]) -> Iterator[tuple[int, int, str]]:
    """One rule reads every scheme: an entity opens at B, U or S, after one has closed, or where the label changes."""
    start, label = None, ""
    for i, tag in enumerate([*tags, "O"]):
        head, name = "O" if tag in _MISSING else tag[0].upper(), tag[2:]
        if start is not None and (head in "OBUS" or name != label or tags[i - 1][0] in "ELUSelus"):
            yield start, i, label
            start = None
        if head != "O" and start is None:
            start, label = i, name


def read_conll(path: PathName, vocab: Vocab, encoding: str | None, tag_column: int | None) -> Iterator[Doc]:
    """A Doc per marked document, or else per sentence."""
    parts = list(_sentences(path, encoding))
    sentences = [part for part in parts if part]
    if not sentences:
        return
    word_at, tag_at = _layout(path, sentences, tag_column)
    documents: list[list[list[Line]]] = [[]]
    for part in parts:
        if part is None or len(parts) == len(sentences):
            documents.append([])
        if part:
            documents[-1].append(part)
    for document in filter(None, documents):
        words: list[str] = []
        starts, entities, missing = [], [], []
        for sentence in document:
            tags = [_tag_of(path, line, word_at, tag_at) for line in sentence]
            entities += [(len(words) + start, len(words) + end, label) for start, end, label in _spans(tags)]
            missing += [len(words) + i for i, tag in enumerate(tags) if tag in _MISSING]
            starts += [i == 0 for i in range(len(tags))]
            words += [columns[word_at] or " " for _, columns in sentence]
        spaces = [
            not (_UNSPACED.match(a[-1]) or _UNSPACED.match(b) or a.isspace())
            for a, b in zip(words, words[1:], strict=False)
        ]
        doc = Doc(vocab, words=words, spaces=[*spaces, False], sent_starts=list(starts))
        doc.set_ents([Span(doc, *entity) for entity in entities], missing=[doc[i : i + 1] for i in missing])
        yield doc


def _tag_of(path: PathName, line: Line, word_at: int, tag_at: int) -> str:
    number, columns = line
    place = tag_at if tag_at >= 0 else len(columns) + tag_at
    if not word_at < place < len(columns) or not (_TAG.fullmatch(columns[place]) or columns[place] in _MISSING):
        raise ValueError(
            f"{path}, line {number}: expected a word and a tag such as B-PER or O, not {excerpt(' '.join(columns))}. "
            "Mend the line, or begin it with # if it is a comment."
        )
    return columns[place]
