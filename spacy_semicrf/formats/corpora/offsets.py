"""Finds out how a file's offsets were counted, and checks them."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import product

from ...errors import excerpt
from ..report import Report
from .record import CHARACTERS, Counting, Mark, Record

_COUNTINGS = [Counting(*choices) for choices in product((False, True), repeat=2)]
_COUNTED_DIFFERENTLY = re.compile("[\U00010000-\U0010ffff]|\r\n")
_REWRITTEN_IN_QUOTES = re.compile(r'\\[nrt]|["\s]')  # tools escape or drop these when they quote a span
_NOWHERE = -1

_Readings = dict[Counting, tuple[Mark, ...]]  # the marks in characters, if they were counted so


def in_characters(records: list[Record], report: Report) -> Iterator[Record]:
    """The records whose offsets are sound, with those counted in characters. The others are reported."""
    readings = [_plausible_readings(record, report) for record in records]
    votes = Counter(counting for plausible in readings if _agree(plausible) for counting in plausible)
    for record, plausible in zip(records, readings, strict=True):
        if not plausible:
            continue
        chosen = max(plausible, key=lambda counting: (votes[counting], counting == record.counting))
        if not _agree(plausible):
            report.remark(_remark_on(chosen), record.place)
        yield record._replace(marks=list(plausible[chosen]), counting=None)


def _agree(readings: _Readings) -> bool:
    return len(set(readings.values())) == 1


def _remark_on(chosen: Counting) -> str:
    unit = "UTF-16 units, as JavaScript counts" if chosen.utf16 else "characters"
    return (
        "texts have an emoji or CRLF, which tools count differently, and neither the spans' own text nor word edges "
        f"tell how. Their offsets were taken as {unit}, with CRLF as {1 if chosen.crlf_as_one else 2}. Check the spans "
        'there, or give each its "text"'
    )


def _plausible_readings(record: Record, report: Report) -> _Readings:
    """Those that the text bears out best; none if the record is bad."""
    text = record.text
    if record.counting is None:
        return {CHARACTERS: tuple(record.marks)}
    readings = {counting: _recounted(record, counting) for counting in _COUNTINGS}
    faults = {counting: list(_faults(record, marks)) for counting, marks in readings.items()}
    sound = {counting: marks for counting, marks in readings.items() if not faults[counting]}
    if not sound:
        report.bad(*min(faults[record.counting], *faults.values(), key=len)[0])
        return {}
    undisputed = set.intersection(*map(set, sound.values()))
    on_edges = {
        counting: marks
        for counting, marks in sound.items()
        if all(mark in undisputed or _is_on_word_edges(text, mark) for mark in marks)
    }
    return on_edges or sound


def _recounted(record: Record, counting: Counting) -> tuple[Mark, ...]:
    if counting == CHARACTERS or not _COUNTED_DIFFERENTLY.search(record.text):
        return tuple(record.marks)
    character_at, offset = dict[int, int](), 0
    for i, character in enumerate(record.text):
        character_at.setdefault(offset, i)
        if not (counting.crlf_as_one and record.text.startswith("\r\n", i)):
            offset += 2 if counting.utf16 and character > "\uffff" else 1
    character_at[offset] = len(record.text)
    return tuple(
        mark._replace(start=character_at.get(mark.start, _NOWHERE), end=character_at.get(mark.end, _NOWHERE))
        for mark in record.marks
    )


def _faults(record: Record, marks: tuple[Mark, ...]) -> Iterator[tuple[str, str]]:
    """(place, problem) pairs, which name the offsets as the file has them."""
    for given, mark in zip(record.marks, marks, strict=True):
        place, offsets = mark.place or record.place, f"the offsets {given.start}:{given.end}"
        found = record.text[mark.start : mark.end]
        if not 0 <= mark.start < mark.end <= len(record.text):
            size = f"{len(record.text)} characters"
            yield place, f"{offsets} are not within the text's {size}. Correct them; they count from 0."
        elif mark.quoted is not None and _letters(mark.quoted) != _letters(found):
            yield place, f"{offsets} give {excerpt(found)}, not {excerpt(mark.quoted)}. Correct them."


def _letters(text: str) -> str:
    return _REWRITTEN_IN_QUOTES.sub("", text)


def _is_on_word_edges(text: str, mark: Mark) -> bool:
    cuts_word = any(0 < edge < len(text) and text[edge - 1 : edge + 1].isalnum() for edge in (mark.start, mark.end))
    return not (cuts_word or text[mark.start].isspace() or text[mark.end - 1].isspace())
