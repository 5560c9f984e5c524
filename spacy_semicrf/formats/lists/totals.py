"""Leaves out a table's rows of totals."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from ..source import Source
from ..tables import Row
from .cells import amount_in, is_missing, thousands_mark

# Its numbers show a row of totals in any language. These words serve where it has none, or they are no sums.
_TOTAL = re.compile(
    r"(?i)\W*(grand |sub-?)?(total[et]?s?|totaal|sum|summ[ae]|suma|somme|(ins)?gesamt(summe|ergebnis)?|average|razem"
    r"|celkem|toplam|итого|всего|[合总總][计計])( g[eé]n[eé]ral)?[\W\d]*"
)
_MOST_TOTALS = 2  # one above and one below; with more rows that lack an id, that is no sign
_FEWEST_ADDENDS = 3  # in a list without ids, where a name's number may be the sum of two others by chance
_LEFT_OUT = "rows were taken for totals, and left out (to keep a name there, give it an id)"


def without_totals(
    file: Source, rows: Iterable[Row], sample: list[Row], *, name_at: int, id_at: int | None
) -> Iterator[Row]:
    """Yield the rows that are entries. `sample` has the first of them."""
    totals = _TotalsTest(sample, name_at, id_at)
    for row, following in pairwise(chain(rows, [None])):
        assert row is not None
        is_suspect = following is None or (id_at is not None and not row.cell(id_at).strip())
        if is_suspect and totals.is_total(row, is_last=following is None):
            file.report.remark(_LEFT_OUT, f"{file.place(row.line)} ({row.cell(name_at)!r:.40})")
        else:
            yield row


class _TotalsTest:
    """Compares a row with the columns of the entries."""

    def __init__(self, sample: list[Row], name_at: int, id_at: int | None) -> None:
        self._name_at, self._id_at = name_at, id_at
        self._entries = [row for row in sample if id_at is None or row.cell(id_at).strip()]
        self._without_id = 0  # rows so far

    def is_total(self, row: Row, *, is_last: bool) -> bool:
        """Judge a row that lacks its id, or is the last."""
        lacks_id = self._id_at is not None and not row.cell(self._id_at).strip()
        if lacks_id and self._says_total(row):
            return True
        self._without_id += lacks_id
        is_odd_one_out = lacks_id and self._without_id <= _MOST_TOTALS
        if not (is_last or is_odd_one_out):
            return False
        amounts = list(self._amounts(row))
        sums = [
            column for amount, column in amounts if len(column) > 1 and math.isclose(amount, sum(column), rel_tol=1e-3)
        ]
        if is_odd_one_out:
            # A name that was typed at the end has no id either, but no amount beyond all others.
            return bool(sums) or (is_last and self._without_id == 1 and any(n > max(column) for n, column in amounts))
        if self._says_total(row):
            return bool(sums) or any(amount > sum(column) for amount, column in amounts)
        return self._id_at is None and any(len(column) >= _FEWEST_ADDENDS and min(column) > 0 for column in sums)

    def _says_total(self, row: Row) -> bool:
        return any(_TOTAL.fullmatch(row.cell(column)) for column in (self._name_at, self._id_at))

    def _amounts(self, row: Row) -> Iterator[tuple[float, list[float]]]:
        """Yield each of a row's numbers, with those that the entries have in its column."""
        for i, cell in enumerate(row.cells):
            if any(map(str.isdigit, cell)):
                cells = [each.cell(i).strip() for each in self._entries if each is not row]
                cells = [each for each in cells if not is_missing(each)]
                mark = thousands_mark([*cells, cell.strip()])
                column = [amount for each in cells if (amount := amount_in(each, mark)) is not None]
                if column and (amount := amount_in(cell, mark)):
                    yield amount, column
