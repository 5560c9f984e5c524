"""Cuts a cell or a line that holds several names."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

from ...errors import excerpt, warn
from ..literals import structure_in
from ..values import is_list_of
from .cells import is_error
from .extra_columns import SAMPLE
from .request import Entry, ListFile

_NO_SYNONYMS = ("-", "--", "–", "?", "N/A", "n/a", "NULL", "null", "NaN", "nan", "\\N")  # "Nan" is a town
_RARE = 0.05  # of the names; so few may have a bar or a comma of their own
_KEPT = "names have a bar (|), and were kept whole (to cut them there, give their column in `synonym_columns`)"
# Commas within brackets, quotation marks, numbers and the locants of chemistry: 1,2- or N,N'- or alpha,beta-.
_LOCANT = r"(?:\d+[a-zRSEZ]?|[A-Za-zα-ω]|alpha|beta|gamma|cis|trans)['′\"]*"
_INNER_COMMAS = re.compile(
    rf"\([^()]*\)|\[[^\[\]]*\]|(?<![^\s,])\"[^\"]+\"|(?<!\w){_LOCANT}(?:,{_LOCANT}){{1,30}}(?=[-:])"
    r"|(?<![\w-])\d{1,3}(?:,\d{3})+(?!\w)|(?<![\w-])\d+,\d\d?(?!\w*,|$)|(?P<between>,)"
)
_SUFFIX = re.compile(r"(?i)(inc|ltd|llc|llp|plc|corp|co|jr|sr|s\.a|n\.v|n\.a|l\.p|d\.c)\.?")
_MANY = 10  # commas of one kind show a habit of the list
_SHARED_TAIL = 3  # entries that have a piece after a comma; a name of its own would belong to one


def splitter(file: ListFile, heading: str, cells: Sequence[str], names: Sequence[str]) -> Callable[[str], list[str]]:
    """Return what cuts the cells of a column of synonyms. One separator serves it all, as others stand within names."""
    separator = next((mark for mark in "|;\n" if any(mark in cell for cell in cells)), None)
    has_several = heading.endswith(("synonyms", "aliases", "names", "list"))
    at_commas = _CommaSplitter(cells, names) if has_several and separator is None else None
    if at_commas and any(len(at_commas.split(cell)) > 1 for cell in cells if not cell.startswith("[")):
        if at_commas.is_ambiguous:
            raise ValueError(
                f"{file.path}: commas part the names under {heading!r}, but many names hold commas too. Put | between "
                "the synonyms, or set `synonym_columns` to none."
            )
        warn(f"{file.path}: the names under {heading!r} were cut at commas. To say where to cut, part them with |.")

    def split(cell: str) -> list[str]:
        if isinstance(array := structure_in(cell), list) and is_list_of(array, str):
            return array
        pieces = at_commas.split(cell) if at_commas else cell.split(separator or "|")
        return [""] if cell.strip() in _NO_SYNONYMS or is_error(cell) else [name.strip() for name in pieces]

    return split


class _CommaSplitter:
    """Cuts synonyms at commas, but not before the tails that names have: "Acme, Inc.", "Leukemia, Acute"."""

    def __init__(self, cells: Sequence[str], names: Sequence[str]) -> None:
        pieces = [_between_commas(cell) for cell in dict.fromkeys(cells)]
        later = Counter(piece.lower() for each in pieces for piece in set(each[1:]))
        whole = {f" {name}".lower() for name in chain(names, (each[0] for each in pieces))}
        self._tails = {piece for piece, count in later.items() if count >= _SHARED_TAIL} - whole
        self._tails |= {piece.lower() for name in names for piece in _between_commas(name)[1:]}
        self._names = {name.lower() for name in names}
        # Programs join names without a space, which then tells their commas from those of names.
        bare = sum(count for piece, count in later.items() if not piece.startswith(" "))
        self._cuts_before_space = bare < max(_MANY, later.total() / 3)
        with_commas = sum(", " in name for name in names)
        self.is_ambiguous = self._cuts_before_space and with_commas >= max(_MANY, len(names) * _RARE)

    def split(self, cell: str) -> list[str]:
        names: list[str] = []
        for piece in _between_commas(cell):
            if names and self._continues(names[-1], piece):
                names[-1] += f",{piece}"
            else:
                names.append(piece)
        return [name.strip()[1:-1] if re.fullmatch(r'\s*"[^"]+"\s*', name) else name for name in names]

    def _continues(self, name: str, piece: str) -> bool:
        is_inverted_name = f"{piece.strip()} {name.strip()}".lower() in self._names  # "Smith, John"
        is_tail = piece.startswith(" ") and (piece.lower() in self._tails or not self._cuts_before_space)
        return is_inverted_name or is_tail or bool(_SUFFIX.fullmatch(piece.strip()))


def _between_commas(text: str) -> list[str]:
    commas = [found.start() for found in _INNER_COMMAS.finditer(text) if found["between"]] if "," in text else []
    return [text[start + 1 : end] for start, end in zip([-1, *commas], [*commas, len(text)], strict=True)]


def cut_at_bars(file: ListFile, entries: Iterable[Entry], *, has_cells: bool) -> Iterator[Entry]:
    """Cut names such as "Lisbon|Lisboa", unless bars are so rare that they belong to the names."""
    rest = iter(entries)
    sample = list(islice(rest, SAMPLE))
    is_cut = sum("|" in entry.name for entry in sample) > _RARE * len(sample) and file.wants_synonyms
    if is_cut:
        _require_no_columns(file, sample)
        file.details.append("names cut at |")
    for entry in chain(sample, rest):
        if "|" in entry.name and is_cut:
            yield from (entry._replace(name=name.strip()) for name in entry.name.split("|"))
        else:
            if "|" in entry.name and has_cells:
                file.report.remark(_KEPT, file.place(entry.place))
            yield entry


def _require_no_columns(file: ListFile, sample: list[Entry]) -> None:
    """Refuse lines that are rows: all have the same bars, and one place holds codes or repeats its values."""
    rows = [entry.name.split("|") for entry in sample]
    if len(rows) < 2 or len(set(map(len, rows))) > 1 or any(entry.id for entry in sample):
        return
    for cells in zip(*rows, strict=True):
        if all(cell.isupper() or re.search(r"\d", cell) for cell in cells[1:]) or len(set(cells)) < 0.9 * len(cells):
            raise ValueError(
                f"{file.path}: it is not clear if the bars in {excerpt(sample[0].name)} part columns or names. Set "
                '`column` to the number of the names\' column, from 0; or put a heading "synonyms" above and set '
                "`column` to that."
            )
