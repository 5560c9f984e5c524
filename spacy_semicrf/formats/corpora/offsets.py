"""Finds out how a file's offsets were counted, mends them where that is certain, and checks them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from ...errors import excerpt, warn
from ...word_edges import FEWEST_WITH_AFFIX, cuts_word
from ..report import Report
from .record import Counting, Mark, Record

_COUNTINGS = [Counting(*choices) for choices in product((False, True), repeat=2)]
_COUNTED_DIFFERENTLY = re.compile("[\U00010000-\U0010ffff]|\r\n")
_REWRITTEN_IN_QUOTES = re.compile(r'\\[nrt]|["\s]')  # tools escape or drop these when they quote a span
_NOWHERE = -1
_NEARLY_ALL = 0.95  # of the spans; people also select a letter too few
_IN_DOUBT = (
    "the text has an emoji or CRLF, which tools count differently, and nothing shows how the offsets do. Give each "
    'span its "text", or set `format` to "doccano" if an emoji counts as two, or to "prodigy" if as one.'
)

_Readings = dict[Counting, tuple[Mark, ...]]  # the marks in characters, if they were counted so


class _Shift(NamedTuple):
    """What to add to each start and each end, and the mistake that this mends."""

    start: int
    end: int
    mistake: str


_SHIFTS = (
    _Shift(0, 1, "include their end"),
    _Shift(-1, -1, "count from 1"),
    _Shift(-1, 0, "count from 1 and include their end"),
    _Shift(1, 1, "are one too low"),
    _Shift(0, -1, "end one too late"),
)


def with_shift_mended(records: Sequence[Record]) -> Sequence[Record]:
    """Mend offsets that are all off by one, or refuse them if word edges leave a doubt how."""
    spans = [(record, mark) for record in records if record.countings for mark in record.marks]
    misfits = _misfits(records)
    if 2 * len(misfits) <= len(spans):
        return records
    shifted = {shift: [_shifted(record, shift) for record in records] for shift in _SHIFTS}
    left = {shift: len(_misfits(each)) for shift, each in shifted.items()}
    best, second = sorted(left, key=left.__getitem__)[:2]
    if left[best] > (1 - _NEARLY_ALL) * len(spans) or _is_one_affix(misfits, best):
        return records
    record, mark = misfits[0]
    place, found = mark.place or record.place, excerpt(record.text[mark.start : mark.end])
    words = {record.text[mark.start : mark.end] for record, mark in misfits}
    if left[best] < left[second] and len(words) >= FEWEST_WITH_AFFIX:
        warn(f"{place} and others: the offsets {best.mistake}, as {found} shows. All {len(spans):,} were mended.")
        return shifted[best]
    if any(cuts_word(record.text, edge) for record, mark in misfits if mark.quoted is None for edge in mark[:2]):
        raise ValueError(
            f"{place}: the offsets {mark.start}:{mark.end} give {found}, and all seem to be off by one. Correct them: "
            "they count from 0, and the end is the first character after the entity."
        )
    return records


def _shifted(record: Record, shift: _Shift) -> Record:
    marks = [mark._replace(start=mark.start + shift.start, end=mark.end + shift.end) for mark in record.marks]
    return record._replace(marks=marks) if record.countings else record


def _misfits(records: Sequence[Record]) -> list[tuple[Record, Mark]]:
    """Return the spans that fit their text in no way of counting."""
    return [
        (record, given)
        for record in records
        if record.countings
        for given, *readings in zip(record.marks, *set(_readings(record).values()), strict=True)
        if not any(_fits(record.text, mark) for mark in readings)
    ]


def _fits(text: str, mark: Mark) -> bool:
    if not _is_within(text, mark):
        return False
    return _is_on_word_edges(text, mark) if mark.quoted is None else _is_as_quoted(text, mark)


def _is_one_affix(misfits: list[tuple[Record, Mark]], shift: _Shift) -> bool:
    """Return True if different names all stop short of the same letter, as in "Berlins", "Oslos" and "Roms"."""
    if (shift.start, shift.end) not in ((0, 1), (-1, 0)):
        return False
    letters = {record.text[mark.end if shift.end else mark.start - 1 :][:1] for record, mark in misfits}
    words = {record.text[mark.start : mark.end] for record, mark in misfits}
    return len(letters) == 1 and len(words) >= FEWEST_WITH_AFFIX


def in_characters(records: Sequence[Record], report: Report) -> Iterator[Record]:
    """Yield the records whose offsets are sound, with those counted in characters. The others are reported."""
    readings = [_plausible_readings(record, report) for record in records]
    votes = Counter(counting for plausible in readings if _agree(plausible) for counting in plausible)
    for record, plausible in zip(records, readings, strict=True):
        if not plausible:
            continue
        # Where its own text does not tell, the rest of the file does, or else the tool.
        merits = {counting: (votes[counting], counting in record.countings) for counting in plausible}
        best = {counting: marks for counting, marks in plausible.items() if merits[counting] == max(merits.values())}
        if _agree(best):
            yield record._replace(marks=list(next(iter(best.values()))), countings=())
        else:
            report.bad(record.place, _IN_DOUBT)


def _agree(readings: _Readings) -> bool:
    return len(set(readings.values())) == 1


def _plausible_readings(record: Record, report: Report) -> _Readings:
    """Return the readings that the text bears out best; none if the record is bad."""
    if not record.countings:
        return dict.fromkeys(_COUNTINGS, tuple(record.marks))
    readings = _readings(record)
    faults = {marks: list(_faults(record, marks)) for marks in set(readings.values())}
    sound = {counting: marks for counting, marks in readings.items() if not faults[marks]}
    if not sound:
        report.bad(*min((faults[readings[each]] for each in (*record.countings, *readings)), key=len)[0])
        return {}
    undisputed = set.intersection(*map(set, sound.values()))
    on_edges = {
        counting: marks
        for counting, marks in sound.items()
        if all(mark in undisputed or _is_on_word_edges(record.text, mark) for mark in marks)
    }
    return on_edges or sound


def _readings(record: Record) -> _Readings:
    if not _COUNTED_DIFFERENTLY.search(record.text):
        return dict.fromkeys(_COUNTINGS, tuple(record.marks))
    return {counting: _recounted(record, counting) for counting in _COUNTINGS}


def _recounted(record: Record, counting: Counting) -> tuple[Mark, ...]:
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
    """Yield (place, problem) pairs, which name the offsets as the file has them."""
    text = record.text
    for given, mark in zip(record.marks, marks, strict=True):
        place, offsets = mark.place or record.place, f"the offsets {given.start}:{given.end}"
        if not _is_within(text, mark):
            yield place, f"{offsets} are not within the text's {len(text)} characters. Correct them; they count from 0."
        elif mark.quoted is not None and not _is_as_quoted(text, mark):
            yield (
                place,
                f"{offsets} give {excerpt(text[mark.start : mark.end])}, not {excerpt(mark.quoted)}. Correct them.",
            )


def _is_within(text: str, mark: Mark) -> bool:
    return 0 <= mark.start < mark.end <= len(text)


def _is_as_quoted(text: str, mark: Mark) -> bool:
    return _REWRITTEN_IN_QUOTES.sub("", mark.quoted or "") == _REWRITTEN_IN_QUOTES.sub("", text[mark.start : mark.end])


def _is_on_word_edges(text: str, mark: Mark) -> bool:
    has_space_at_edge = text[mark.start].isspace() or text[mark.end - 1].isspace()
    return not (has_space_at_edge or cuts_word(text, mark.start) or cuts_word(text, mark.end))
