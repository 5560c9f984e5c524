"""OBO ontologies: the name and the exact synonyms of each term that is not obsolete."""

import re
from collections.abc import Iterator

from .request import Entry, ListFile, ListFormat

_SYNONYM = re.compile(r'"((?:\\.|[^"\\])*)"\s*(\w*)')
_AFTER_VALUE = re.compile(r"\s+(!.*|\{[^{}]*=[^{}]*\}\s*(!.*)?)$")  # a comment, or modifiers
_ESCAPE = re.compile(r"\\(.)")

_Stanza = list[tuple[str, str, int]]  # (tag, value, line)


def _recognises(file: ListFile) -> bool:
    return file.suffix == ".obo" or file.first_line.startswith("format-version:") or file.first_line == "[Term]"


def _read(file: ListFile) -> Iterator[Entry]:
    for term in _terms(file):
        plain = {tag: _AFTER_VALUE.sub("", value) for tag, value, _ in term if tag in ("id", "name", "is_obsolete")}
        if plain.get("is_obsolete") == "true":
            continue
        id_ = _unescaped(plain.get("id", ""))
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
    for number, line in enumerate(map(str.strip, file.lines()), 1):
        if line.startswith("["):
            yield stanza
            kind, stanza = line, []
        elif kind.startswith("[Term]"):
            tag, _, value = line.partition(":")
            stanza.append((tag, value.strip(), number))
    yield stanza


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: " " if escape[1] in "ntW" else escape[1], text)


FORMAT = ListFormat("obo", _recognises, _read)
