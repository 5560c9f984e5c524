"""Several names in the place of one, with bars between: "Lisbon|Lisboa"."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from .extra_columns import SAMPLE
from .request import Entry, ListFile

_RARE = 0.05  # of the names; so few may have a bar of their own
_KEPT = "names have a bar (|), and were kept whole (to cut them there, give their column in `synonym_columns`)"
_CUT = "lines were cut at bars (|) into several names (if they are columns, set `column`)"


def cut_at_bars(file: ListFile, entries: Iterable[Entry], *, has_cells: bool) -> Iterator[Entry]:
    """In a plain list, which has no cells, a rare bar is no surprise."""
    rest = iter(entries)
    sample = list(islice(rest, SAMPLE))
    with_bars = sum("|" in entry.name for entry in sample)
    is_cut = with_bars > _RARE * len(sample) and file.wants_synonyms
    are_columns = with_bars == len(sample) and not any(entry.id for entry in sample)  # or so they may be
    if is_cut and not file.takes_lines_as_they_are:
        file.details.append("names cut at |")
    for entry in chain(sample, rest):
        if "|" not in entry.name or file.takes_lines_as_they_are:
            yield entry
        elif is_cut:
            if are_columns:
                file.report.remark(_CUT, file.place(entry.place))
            yield from (entry._replace(name=name.strip()) for name in entry.name.split("|"))
        else:
            if has_cells:
                file.report.remark(_KEPT, file.place(entry.place))
            yield entry
