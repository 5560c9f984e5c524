"""The dumps of GeoNames, which have no header."""

import re
from collections.abc import Iterator

from .request import Entry, ListFile, ListFormat

_HEADINGS = (
    *("geonameid", "name", "asciiname", "alternatenames", "latitude", "longitude", "feature class", "feature code"),
    *("country", "cc2", "state", "admin2", "admin3", "admin4", "population", "elevation", "dem", "timezone", "date"),
)
_WIDTH, _COUNTRY, _STATE = len(_HEADINGS), _HEADINGS.index("country"), _HEADINGS.index("state")
_OPENING = re.compile(r"\d+(\t[^\t]*){3}(\t-?[\d.]+){2}\t")  # the id, three kinds of name, latitude and longitude


def _recognises(file: ListFile) -> bool:
    has_all_columns = file.first_line.count("\t") == _WIDTH - 1
    return file.column is None and has_all_columns and bool(_OPENING.match(file.first_line))


def _read(file: ListFile) -> Iterator[Entry]:
    file.extra.choose(file, _HEADINGS, [], [_COUNTRY, _STATE, _HEADINGS.index("population")])
    for number, line in enumerate(file.lines(), 1):
        if _OPENING.match(line):
            cells = line.split("\t")
            id_, name, ascii_name, alternates = cells[:4]
            if len(cells) > _STATE and cells[_STATE].isdigit():  # such a code is unique only within its country
                cells[_STATE] = f"{cells[_COUNTRY]}.{cells[_STATE]}"
            file.extra.add(file, id_, cells, number)
            names = [name, ascii_name, *alternates.split(",")] if file.wants_synonyms else [name]
            yield from (Entry(each, id_, number) for each in dict.fromkeys(names))
        elif line.strip():
            file.report.bad(file.place(number), f"expected GeoNames' {_WIDTH} columns. Mend or remove that line.")


FORMAT = ListFormat("geonames", _recognises, _read)
