"""Reads CoNLL columns: a token a line, tagged in IOB1, IOB2, BILOU, BIOES or BMES."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from spacy.tokens import Doc, Span
from spacy.training import Example

from ...errors import excerpt
from ..text import PathName, read_lines
from .request import CorpusFile, pretokenised

_TAG = re.compile(r"[Oo]|[BIELUSMbielusm][-_](?:\S.*)")
_MISSING = ("-", "_", "?")
_NEW_DOCUMENT = re.compile(r"\s*#\s*newdoc")
_UNSPACED = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")
_LINES_INSPECTED = 5000
_LONGEST_NUMBER = 9  # digits of a word's number


class _Line(NamedTuple):
    number: int
    columns: list[str]


class _Layout(NamedTuple):
    word: int
    tag: int  # from the end, if negative


Sentence = list[_Line]


def looks_like_conll(path: PathName, encoding: str | None) -> bool:
    rows = [line.split() for line in islice(read_lines(path, encoding), 100)]
    rows = [row for row in rows if row and row[0] != "#"]
    return 2 * sum(_has_tag(row[1:][-2:]) for row in rows) > len(rows)


def read_conll(file: CorpusFile) -> Iterator[Example]:
    """An Example per marked document, or else per sentence."""
    documents = _documents(file)
    sentences = [sentence for document in documents for sentence in document]
    if not sentences:
        return
    tag_column = _tag_column(file.path, sentences) if file.column is None else file.column
    has_numbers = 2 * sum(map(_is_numbered, sentences)) > len(sentences)
    layout = _Layout(word=1 if has_numbers else 0, tag=tag_column)
    has_marks = len(documents) > 1
    for document in documents if has_marks else ([sentence] for sentence in sentences):
        if document:
            yield pretokenised(_reference(file, document, layout))


def _has_tag(cells: list[str]) -> bool:
    return any(map(_TAG.fullmatch, cells))


def _columns(line: str) -> list[str]:
    stripped = line.strip()
    columns = [cell.strip() for cell in stripped.split("\t")] if "\t" in stripped else stripped.split()
    is_whitespace_token = len(columns) == 1 and line[0].isspace() and _has_tag(columns)
    return [" ", *columns] if is_whitespace_token else columns


def _is_comment(line: str, columns: list[str], *, opens_sentence: bool) -> bool:
    """A hashtag with a tag is a word; but "# text = O" before a sentence is a comment."""
    if not line.lstrip().startswith("#"):
        return False
    return not _has_tag(columns[1:]) or (opens_sentence and "=" in columns[1:3])


def _documents(file: CorpusFile) -> list[list[Sentence]]:
    """The sentences before the first document mark, and those after each."""
    documents: list[list[Sentence]] = [[]]
    sentence: Sentence = []
    for number, line in enumerate([*read_lines(file.path, file.encoding), ""], 1):
        columns = _columns(line)
        is_comment = _is_comment(line, columns, opens_sentence=not sentence)
        is_mark = _NEW_DOCUMENT.match(line) if is_comment else columns[:1] == ["-DOCSTART-"]
        if sentence and (is_mark or not columns):
            documents[-1].append(sentence)
            sentence = []
        if is_mark:
            documents.append([])
        elif columns and not is_comment:
            sentence.append(_Line(number, columns))
    return documents


def _tag_column(path: PathName, sentences: list[Sentence]) -> int:
    """The last one that is mostly tags, counted from the end."""
    rows = [line.columns for sentence in sentences for line in sentence][:_LINES_INSPECTED]
    for column in range(-1, -max(map(len, rows)), -1):
        cells = [row[column] for row in rows if len(row) > -column and row[column] not in _MISSING]
        if 2 * sum(bool(_TAG.fullmatch(cell)) for cell in cells) > len(cells):
            return column
    first = sentences[0][0]
    raise ValueError(
        f"{path}, line {first.number}: found no column of tags such as B-PER and O in {excerpt(first.columns)}. "
        "Give CoNLL columns with tabs or spaces between them, JSONL or a .spacy file."
    )


def _is_numbered(sentence: Sentence) -> bool:
    """Does its first column count the words?"""
    numbers = []
    for _, columns in sentence:
        if len(columns) < 3 or not columns[0].isdecimal() or len(columns[0]) > _LONGEST_NUMBER:
            return False
        numbers.append(int(columns[0]))
    return all(second == first + 1 for first, second in pairwise(numbers))


def _reference(file: CorpusFile, document: list[Sentence], layout: _Layout) -> Doc:
    words: list[str] = []
    sent_starts: list[bool | int | None] = []
    entities, missing = [], []
    for sentence in document:
        tags, offset = [_tag_of(file.path, line, layout) for line in sentence], len(words)
        entities += [(offset + start, offset + end, label) for start, end, label in _entities(tags)]
        missing += [offset + i for i, tag in enumerate(tags) if tag in _MISSING]
        sent_starts += [i == 0 for i in range(len(tags))]
        words += [line.columns[layout.word] or " " for line in sentence]
    spaces = [_is_spaced(word, following) for word, following in pairwise(words)]
    doc = Doc(file.nlp.vocab, words=words, spaces=[*spaces, False], sent_starts=sent_starts)
    doc.set_ents([Span(doc, *entity) for entity in entities], missing=[doc[i : i + 1] for i in missing])
    return doc


def _is_spaced(word: str, following: str) -> bool:
    return not (word.isspace() or _UNSPACED.match(word[-1]) or _UNSPACED.match(following))


def _tag_of(path: PathName, line: _Line, layout: _Layout) -> str:
    columns = line.columns
    place = layout.tag if layout.tag >= 0 else len(columns) + layout.tag
    tag = columns[place] if layout.word < place < len(columns) else ""
    if not _TAG.fullmatch(tag) and tag not in _MISSING:
        raise ValueError(
            f"{path}, line {line.number}: expected a word and a tag such as B-PER or O, not "
            f"{excerpt(' '.join(columns))}. Mend the line, or begin it with # if it is a comment."
        )
    return tag


def _entities(tags: list[str]) -> Iterator[tuple[int, int, str]]:
    """One rule reads every scheme: an entity opens at B, U or S, after one has closed, or where the label changes."""
    start, open_label, has_closed = None, "", False
    for i, tag in enumerate([*tags, "O"]):
        head, label = "O" if tag in _MISSING else tag[0].upper(), tag[2:]
        continues = head not in "OBUS" and label == open_label and not has_closed
        if start is not None and not continues:
            yield start, i, open_label
            start = None
        if head != "O" and start is None:
            start, open_label = i, label
        has_closed = head in "ELUS"
