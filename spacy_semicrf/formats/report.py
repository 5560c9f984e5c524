"""Gathers what a reader has to say, so that the user hears of all bad records at once."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import warn

_SHOWN = 5  # bad records, or places of one kind of remark
_MOST_COUNTED = 10_000  # bad records; with more, reading on would tell nothing new


class BadRecord(ValueError):
    """The error for one record. Its message gives the cause and the remedy; `Report.checking` adds the place."""


class Report:
    """A context manager that speaks when the reading is done: one error for all bad records, or else warnings."""

    def __init__(self) -> None:
        self._bad: list[str] = []
        self._remarks: dict[str, list[str]] = defaultdict(list)  # the places of each

    def __enter__(self) -> "Report":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self._refuse_if_bad()
            for remark, places in self._remarks.items():
                shown = places if len(places) <= _SHOWN else [*places[:_SHOWN], "..."]
                warn(f"{len(places)} {remark}: {'; '.join(shown)}")

    def remark(self, remark: str, place: str) -> None:
        """Note a place for a warning, which is worded to follow a count."""
        self._remarks[remark].append(place)

    def bad(self, place: str, problem: object) -> None:
        self._bad.append(f"{place}: {problem}")
        if len(self._bad) == _MOST_COUNTED:
            self._refuse_if_bad()

    @contextmanager
    def checking(self, place: str) -> Iterator[None]:
        """Note a `BadRecord` that the block raises, so that reading can go on."""
        try:
            yield
        except BadRecord as problem:
            self.bad(place, problem)

    def _refuse_if_bad(self) -> None:
        count = len(self._bad)
        if count == 1:
            raise ValueError(self._bad[0])
        if count:
            total = f"At least {count:,}" if count >= _MOST_COUNTED else f"{count:,}"
            which = f"The first {_SHOWN}" if count > _SHOWN else "They are"
            raise ValueError("\n".join([f"{total} records cannot be read. {which}:", *self._bad[:_SHOWN]]))
