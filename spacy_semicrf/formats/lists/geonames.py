"""The dumps of GeoNames, which have no header."""

import re
from collections.abc import Iterator

from .request import Entry, ListFile, ListFormat

_WIDTH = 19
_OPENING = re.compile(r"\d+(\t[^\t]*){3}(\t-?[\d.]+){2}\t")  # the id, three kinds of name, latitude and longitude


def _recognises(file: ListFile) -> bool:
    has_all_columns = file.first_line.count("\t") == _WIDTH - 1
    return file.column is None and has_all_columns and bool(_OPENING.match(file.first_line))


def _read(file: ListFile) -> Iterator[Entry]:
    for number, line in enumerate(file.lines(), 1):
        if _OPENING.match(line):
            id_, name, ascii_name, alternates, _ = line.split("\t", 4)
            yield from (Entry(each, id_, number) for each in dict.fromkeys([name, ascii_name, *alternates.split(",")]))
        elif line.strip():
            file.report.bad(file.place(number), f"expected GeoNames' {_WIDTH} columns. Mend or remove that line.")


FORMAT = ListFormat("geonames", _recognises, _read)
