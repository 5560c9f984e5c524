"""Reads the lists that have a format of their own: OBO ontologies, GeoNames' dumps and Rasa's lookup tables."""

import re
from collections.abc import Iterator
from itertools import chain

from ..rasa import is_rasa, read_rasa
from .request import Entry, ListFile, ListFormat

_SYNONYM = re.compile(r'"((?:\\.|[^"\\])*)"\s*(\w*)')
_AFTER_VALUE = re.compile(r"\s+(!.*|\{[^{}]*=[^{}]*\}\s*(!.*)?)$")  # a comment, or modifiers
_ESCAPE = re.compile(r"\\(.)")

_GEONAMES_HEADINGS = (
    *("geonameid", "name", "asciiname", "alternatenames", "latitude", "longitude", "feature class", "feature code"),
    *("country", "cc2", "state", "admin2", "admin3", "admin4", "population", "elevation", "dem", "timezone", "date"),
)
_WIDTH = len(_GEONAMES_HEADINGS)
_COUNTRY, _STATE, _POPULATION = map(_GEONAMES_HEADINGS.index, ("country", "state", "population"))
_GEONAMES_ROW = re.compile(r"\d+(\t[^\t]*){3}(\t-?[\d.]+){2}\t")  # the id, three kinds of name, latitude and longitude


_Stanza = list[tuple[str, str, int]]  # (tag, value, line)


def _is_obo(file: ListFile) -> bool:
    return file.suffix == ".obo" or file.first_line.startswith("format-version:") or file.first_line == "[Term]"


def _read_obo(file: ListFile) -> Iterator[Entry]:
    """Yield the name and the exact synonyms of each term that is not obsolete."""
    for term in _terms(file):
        plain = {tag: _AFTER_VALUE.sub("", value) for tag, value, _ in term if tag in ("id", "name", "is_obsolete")}
        id_ = _unescaped(plain.get("id", ""))
        for tag, value, _ in term if file.extra.former_id_column is not False else ():
            if tag in ("alt_id", "replaced_by"):
                other = _unescaped(_AFTER_VALUE.sub("", value))
                file.extra.add_former_id(*((other, id_) if tag == "alt_id" else (id_, other)))
        if plain.get("is_obsolete") == "true":
            continue
        for tag, value, line in term:
            if tag == "name":
                yield Entry(_unescaped(plain[tag]), id_, line)
            elif tag in ("synonym", "exact_synonym") and file.wants_synonyms:
                if not (synonym := _SYNONYM.match(value)):
                    file.report.bad(file.place(line), "a synonym must stand in quotes. Mend that line.")
                elif synonym[2] == "EXACT" or tag == "exact_synonym":
                    yield Entry(_unescaped(synonym[1]), id_, line)


def _terms(file: ListFile) -> Iterator[_Stanza]:
    kind, stanza = "", _Stanza()
    for number, line in _whole_lines(file):
        if line.startswith("["):
            yield stanza
            kind, stanza = line, []
        elif kind.startswith("[Term]"):
            tag, _, value = line.partition(":")
            stanza.append((tag, value.strip(), number))
    yield stanza


def _whole_lines(file: ListFile) -> Iterator[tuple[int, str]]:
    """Yield numbered lines. One that ends in a backslash, which is not itself escaped, goes on in the next."""
    begun: list[str] = []
    for number, line in enumerate(chain(file.lines(), [""]), 1):
        if (len(line) - len(line.rstrip("\\"))) % 2 and not line.lstrip().startswith("!"):
            begun.append(line[:-1])
        else:
            yield number - len(begun), "".join([*begun, line]).strip()
            begun = []


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: " " if escape[1] in "ntW" else escape[1], text)


def _is_geonames(file: ListFile) -> bool:
    has_all_columns = file.first_line.count("\t") == _WIDTH - 1
    return file.column is None and has_all_columns and bool(_GEONAMES_ROW.match(file.first_line))


def _read_geonames(file: ListFile) -> Iterator[Entry]:
    file.extra.choose(file, _GEONAMES_HEADINGS, [], [_COUNTRY, _STATE, _POPULATION])
    for number, line in enumerate(file.lines(), 1):
        if _GEONAMES_ROW.match(line):
            cells = line.split("\t")
            id_, name, ascii_name, alternates = cells[:4]
            if len(cells) > _STATE and cells[_STATE].isdigit():  # such a code is unique only within its country
                cells[_STATE] = f"{cells[_COUNTRY]}.{cells[_STATE]}"
            file.extra.add(file, id_, cells, number)
            names = [name, ascii_name, *alternates.split(",")] if file.wants_synonyms else [name]
            yield from (Entry(each, id_, number) for each in dict.fromkeys(names))
        elif line.strip():
            file.report.bad(file.place(number), f"expected GeoNames' {_WIDTH} columns. Mend or remove that line.")


def _read_rasa(file: ListFile) -> Iterator[Entry]:
    """Yield the lookup tables, or only the one that `label` names, and synonyms with their value as the id."""
    examples = list(read_rasa(file))
    lookups = [example for example in examples if example.kind == "lookup"]
    synonyms = [example for example in examples if example.kind == "synonym" and file.wants_synonyms]
    if chosen := [example for example in lookups if example.name.casefold() == (file.label or "").casefold()]:
        names = {example.text for example in chosen}
        lookups, synonyms = chosen, [example for example in synonyms if names & {example.name, example.text}]
    file.details += [f"lookup {name!r}" for name in dict.fromkeys(example.name for example in lookups)]

    with_ids = {(name, example.name): example.place for example in synonyms for name in (example.name, example.text)}
    named = {name for name, _ in with_ids}
    yield from (Entry(example.text, "", example.place) for example in lookups if example.text not in named)
    yield from (Entry(name, id_, place) for (name, id_), place in with_ids.items())


OBO = ListFormat("obo", _is_obo, _read_obo)
GEONAMES = ListFormat("geonames", _is_geonames, _read_geonames)
RASA = ListFormat("rasa", is_rasa, _read_rasa)
