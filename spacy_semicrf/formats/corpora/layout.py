"""Finds the words, the tags and the numbering in a file with a token on each row."""

import re
from collections import Counter
from itertools import chain, pairwise
from typing import NamedTuple

from ...errors import excerpt, warn
from ..tables import Row, cell_at, tidy_heading
from .record import CorpusFile
from .tags import MISSING, OUTSIDE, is_tag

_WORD_HEADINGS = ("word", "words", "token", "tokens", "form", "orth", "text")
_TAG_HEADING = re.compile(r"(?!pos).*(tag|label|ner|entity|entities)s?|ne|bio|iob2?|ent|class")
_SENTENCE_HEADING = re.compile(r"(sent|doc).*")
_NUMBER = re.compile(r"(?i:(?:sentence|sent|doc)[\s:_#-]*)?(\d{1,12})([-.]\d+)?")
_CHUNK = re.compile(r"[BIES]-(NP|VP|PP|ADJP|ADVP|SBAR|PRT|CONJP|INTJ|LST|UCP|NC|VC|PC)")
_HEADING_WITHIN = 10  # rows
_ROWS_INSPECTED = 5000
_LEAST_OUTSIDE = 0.1  # the share of O that shows a column of plain labels

Sentences = list[list[Row]]


class Layout(NamedTuple):
    word: int
    tag: int  # from the end, if negative
    sentence_ids: list[int]  # columns whose value changes with the sentence
    counters: list[int]  # columns that count the words


def find_heading(file: CorpusFile, rows: list[Row]) -> Row | None:
    """Return the header. Titles may stand above it, but no tagged word."""
    for row in rows[:_HEADING_WITHIN]:
        headings = list(map(tidy_heading, row.cells))
        names_words = any(word in headings for word in _WORD_HEADINGS)
        names_tags = any(map(_TAG_HEADING.fullmatch, headings))
        is_tagged = any(map(is_tag, row.cells))
        is_asked_for = isinstance(file.column, str) and tidy_heading(file.column) in headings
        is_plain = names_words and "O" not in row.cells and (names_tags or (row is rows[0] and not is_tagged))
        if len(headings) > 1 and (is_asked_for or is_plain):
            return row
        if is_tagged:
            break
    return None


def has_tags(sentences: Sentences) -> bool:
    rows = [row.cells for row in chain.from_iterable(sentences)]
    return bool(rows) and any(_holds_tags(rows, column) for column in _columns(rows))


def find_layout(file: CorpusFile, sentences: Sentences, heading: list[str]) -> Layout:
    rows = [row.cells for row in chain.from_iterable(sentences)]
    sample, headings, width = rows[:_ROWS_INSPECTED], list(map(tidy_heading, heading)), _usual_width(rows)
    word = next((headings.index(name) for name in _WORD_HEADINGS if name in headings), None)
    if word is None:
        word = 0
        while word < width - 2 and _is_numbering(sentences, word):
            word += 1
    numbering = [
        column
        for column in range(width)
        if (column < word and _is_numbering(sentences, column)) or _SENTENCE_HEADING.match(cell_at(headings, column))
    ]
    counters = [column for column in numbering if _counts_words(sentences, column)]

    tag = _given_column(file, headings)
    if tag is None:
        tag = _tag_column(file, sentences[0][0], rows, headings, word)
    if tag % width == word and not headings:
        word += 1  # the tag stands first
    is_ragged = any(len(cells) != width for cells in sample)
    file.details.append(f"tags from column {tag % width}" + (f" ({heading[tag]})" if heading and not is_ragged else ""))
    return Layout(word, tag, [column for column in numbering if column not in counters], counters)


def number_in(cell: str) -> int | None:
    found = _NUMBER.fullmatch(cell)
    return int(found[1]) if found else None


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(map(len, rows[:_ROWS_INSPECTED]))
    return max(widths, key=lambda width: (width > 1, widths[width]))


def _columns(rows: list[list[str]]) -> list[int]:
    """Return the columns, each counted from the end unless it has more tags from the start. Rows may be ragged."""
    width, sample = _usual_width(rows), rows[:_ROWS_INSPECTED]

    def tag_count(column: int) -> int:
        return sum(is_tag(cell_at(cells, column)) for cells in sample)

    return [max(column - width, column, key=tag_count) for column in range(width)] if width > 1 else []


def _holds_tags(rows: list[list[str]], column: int) -> bool:
    sample = rows[:_ROWS_INSPECTED]
    cells = [cell for row in sample if (cell := cell_at(row, column)) not in MISSING]
    are_tags = 2 * sum(map(is_tag, cells)) > len(cells)
    are_labels = cells.count("O") > _LEAST_OUTSIDE * len(cells) and len(set(cells)) <= max(len(cells) // 4, 12)
    return (are_tags or are_labels) and not _is_prose(sample, column)


def _is_prose(rows: list[list[str]], column: int) -> bool:
    """Return True for prose, which has words like tags, such as "I" and "E-mail", but lines of many lengths."""
    tags = [cell for row in rows if is_tag(cell := cell_at(row, column))]
    ends_its_rows = all(cell in MISSING for row in rows for cell in row[column:][1:])
    if ends_its_rows or sum(len(tag) > 1 for tag in tags) > 1:
        return False
    rows_alike = max(Counter(map(len, rows)).values())
    return set(tags) == {"I"} or rows_alike < 2 or 2 * rows_alike <= len(rows)


def _is_numbering(sentences: Sentences, column: int) -> bool:
    """Return True if a column holds numbers, or one id for each sentence."""
    by_sentence = [[cell_at(row.cells, column) for row in rows] for rows in sentences[:_ROWS_INSPECTED]]
    numbers = [number_in(cell) for cells in by_sentence for cell in cells if cell]
    if numbers.count(None) <= len(numbers) // 4:
        return not numbers or numbers[0] in (0, 1) or len(set(numbers)) > 1
    ids = [set(cells) for cells in by_sentence if len(cells) > 1]
    return all(len(each) == 1 for each in ids) and len(set().union(*ids)) > 1 and not any(map(is_tag, ids[0]))


def _counts_words(sentences: Sentences, column: int) -> bool:
    steps = Counter[str]()
    for rows in sentences[:_ROWS_INSPECTED]:
        for first, second in pairwise(number_in(cell_at(row.cells, column)) for row in rows):
            steps["same" if first is None or second in (None, first) else "up" if second > first else "down"] += 1
    return steps["up"] > steps["same"] and (steps["down"] > 0 or steps["same"] == 0)


def _given_column(file: CorpusFile, headings: list[str]) -> int | None:
    if not isinstance(file.column, str):
        return file.column
    if tidy_heading(file.column) not in headings:
        raise ValueError(f"{file.path}: no column is headed {file.column!r}. Set `column` to a heading or a number.")
    return headings.index(tidy_heading(file.column))


def _tag_column(file: CorpusFile, first: Row, rows: list[list[str]], headings: list[str], word: int) -> int:
    width, tagged = _usual_width(rows), [column for column in _columns(rows) if _holds_tags(rows, column)]
    beside_word = [column for column in tagged if column % width != word]
    if candidates := [column for column in beside_word if not _holds_chunks(rows, column)] or beside_word:
        return _outermost(file, rows, candidates)
    if headed := [column for column, heading in enumerate(headings) if _TAG_HEADING.fullmatch(heading)]:
        return headed[-1]
    if tagged and not headings:
        return tagged[0] % width
    if width > 1 and all(cells[-1].isdecimal() for cells in rows):
        return -1
    raise ValueError(
        f"{file.place(first.line)}: found no column of tags such as B-PER and O in {excerpt(first.cells)}, nor any "
        "other format of labelled text that is known. Check the file, or set `format` or `column`."
    )


def _holds_chunks(rows: list[list[str]], column: int) -> bool:
    tags = [cell for row in rows[:_ROWS_INSPECTED] if (cell := cell_at(row, column)) not in (*OUTSIDE, *MISSING)]
    return 2 * sum(bool(_CHUNK.fullmatch(tag)) for tag in tags) > len(tags)


def _outermost(file: CorpusFile, rows: list[list[str]], candidates: list[int]) -> int:
    """Return the column whose entities cover the most words, or of equal ones the last."""
    if len(candidates) == 1:
        return candidates[0]
    nothing, width = (*OUTSIDE, *MISSING, ""), _usual_width(rows)
    covered = {column: sum(cell_at(cells, column) not in nothing for cells in rows) for column in candidates}
    chosen = max(reversed(candidates), key=covered.__getitem__)
    numbers = ", ".join(str(column % width) for column in candidates)
    warn(
        f"{file.path} has tags in the columns {numbers} (from 0). Column {chosen % width} was read, whose entities "
        "cover the most words; set `column` for another."
    )
    return chosen
