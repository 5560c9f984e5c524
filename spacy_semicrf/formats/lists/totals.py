"""Leaves out a table's rows of totals."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from ..source import Source
from ..tables import Row
from .cells import amount_in, is_missing, thousands_mark
from .extra_columns import SAMPLE

# Its numbers show a row of totals in any language. These words serve where it has none, or they are no sums.
_TOTAL = re.compile(
    r"(?i)\W*(grand |sub-?)?(total[et]?s?|totaal|sum|summ[ae]|suma|somme|(ins)?gesamt(summe|ergebnis)?|average|razem"
    r"|celkem|toplam|итого|всего|[合总總][计計])( g[eé]n[eé]ral)?[\W\d]*"
)
_MOST_WITHOUT_ID = 2  # once so many entries lack an id, that is no sign of a total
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
        self._mostly_have_ids = 2 * len(self._entries) >= len(sample)
        self._is_part_of_list = len(sample) == SAMPLE  # so the true sums are larger
        self._without_id = 0  # entries so far

    def is_total(self, row: Row, *, is_last: bool) -> bool:
        """Judge a row that lacks its id, or is the last."""
        if self._id_at is not None and not row.cell(self._id_at).strip():
            is_odd_one_out = self._mostly_have_ids and self._without_id < _MOST_WITHOUT_ID
            is_total = is_odd_one_out and self._is_total_without_id(row, is_last=is_last)
            self._without_id += not is_total
            return is_total
        name, amounts = row.cell(self._name_at), list(self._amounts(row))
        addends = [len(column) for amount, column in amounts if _is_sum(amount, column)]
        if _TOTAL.fullmatch(name):  # which is also a company
            return bool(addends) or (self._is_part_of_list and any(n > sum(column) for n, column in amounts))
        if self._id_at is None:
            return max(addends, default=0) >= _FEWEST_ADDENDS
        return bool(_TOTAL.fullmatch(row.cell(self._id_at))) and not any(map(str.isalpha, name))

    def _is_total_without_id(self, row: Row, *, is_last: bool) -> bool:
        amounts = list(self._amounts(row))
        # A name that was typed at the end has no id either, but no amount beyond all others.
        is_largest = is_last and not self._without_id and any(amount > max(column) for amount, column in amounts)
        return is_largest or any(_is_sum(*pair) for pair in amounts) or bool(_TOTAL.fullmatch(row.cell(self._name_at)))

    def _amounts(self, row: Row) -> Iterator[tuple[float, list[float]]]:
        """Yield each of a row's numbers, with those that the entries have in its column."""
        for i, cell in enumerate(row.cells):
            if i != self._id_at and any(map(str.isdigit, cell)):
                cells = [each.cell(i).strip() for each in self._entries if each is not row]
                cells = [each for each in cells if not is_missing(each)]
                mark = thousands_mark([*cells, cell.strip()])
                column = [amount for each in cells if (amount := amount_in(each, mark)) is not None]
                if column and (amount := amount_in(cell, mark)):
                    yield amount, column


def _is_sum(amount: float, column: list[float]) -> bool:
    return sum(each > 0 for each in column) > 1 and math.isclose(amount, sum(column), rel_tol=1e-3)
