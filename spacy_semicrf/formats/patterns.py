"""Reads EntityRuler's patterns and regular expressions, from a file or a list."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import srsly
from spacy.attrs import IDS
from spacy.matcher import Matcher
from spacy.util import load_config
from spacy.vocab import Vocab

from ..errors import excerpt
from .files import PathName
from .report import BadRecord, Report
from .source import Source
from .values import Item, is_list_of, items_in, read_json

PatternSource = PathName | Iterable[Mapping[str, Any]]

_RULER_FILES = ("patterns.jsonl", "patterns")  # as an EntityRuler and a SpanRuler save themselves
_ATTRIBUTE_NAMES = {number: name for name, number in IDS.items()}
_EXAMPLE = '{"label": "ORDER", "regex": "[A-Z]{2}[0-9]{4}"} or {"label": "DOSE", "pattern": [{"LIKE_NUM": true}, ...]}'


class Pattern(NamedTuple):
    """A labelled pattern, which has one of `tokens`, `phrase` and `regex`."""

    label: str
    tokens: list[dict[str, Any]] | None = None  # for spaCy's Matcher, with the keys in capitals
    phrase: str | None = None
    regex: str | None = None
    id: str = ""
    attribute: str = "ORTH"  # by which a phrase is matched, as a ruler's `phrase_matcher_attr`

    @property
    def text(self) -> str:
        """The pattern as messages and explanations name it."""
        return json.dumps(self.tokens, ensure_ascii=False) if self.tokens else self.phrase or f"/{self.regex}/"


def read_patterns(name: str, source: PatternSource, *, encoding: str | None = None) -> list[Pattern]:
    patterns, attribute = [], _phrase_attribute(Path(source)) if isinstance(source, str | PathLike) else "ORTH"
    with Report() as report:
        for place, record in _items(name, source, encoding, report):
            with report.checking(place):
                patterns.append(_pattern(record)._replace(attribute=attribute))
    if not patterns:
        where = source if isinstance(source, str | PathLike) else f"Patterns {name!r}"
        raise ValueError(f"{where}: there are no patterns. Give some such as {_EXAMPLE}.")
    return patterns


def _items(name: str, source: PatternSource, encoding: str | None, report: Report) -> list[Item]:
    if not isinstance(source, str | PathLike):
        return items_in(f"Patterns {name!r}", [source] if isinstance(source, Mapping) else list(source))
    path = next((file for name in _RULER_FILES if (file := Path(source, name)).is_file()), Path(source))
    return list(read_json(Source(path=path, encoding=encoding, report=report)))


def _phrase_attribute(path: Path) -> str:
    """Return the `phrase_matcher_attr` of the saved ruler whose folder or file this is, or else ORTH."""
    folder = path.resolve().parent if path.name in _RULER_FILES and path.is_file() else path.resolve()
    settings: Any = {}
    if (folder / "cfg").is_file():
        settings = srsly.read_json(folder / "cfg")
    elif folder.is_dir() and (config := folder.parent / "config.cfg").is_file():  # only there has a SpanRuler any
        settings = load_config(config, interpolate=True).get("components", {}).get(folder.name, {})
    attribute = settings.get("phrase_matcher_attr") or "ORTH"
    name = str(_ATTRIBUTE_NAMES.get(attribute, attribute)).upper()
    return {"TEXT": "ORTH", "IS_SENT_START": "SENT_START"}.get(name, name)


def _pattern(record: Any) -> Pattern:
    if not isinstance(record, Mapping) or (record.get("pattern") is None) == (record.get("regex") is None):
        raise BadRecord(f'expected either a "pattern" or a "regex", as in {_EXAMPLE}, not {excerpt(record, 100)}.')
    label, id_, tokens, regex = (record.get(key) for key in ("label", "id", "pattern", "regex"))
    if not (isinstance(label, str) and label.strip()):
        raise BadRecord(f'{excerpt(record, 100)} has no "label". Give it the one that its matches are to have.')
    if unknown := record.keys() - {"label", "id", "regex"} if regex is not None else ():
        raise BadRecord(f"a regex takes no {excerpt(min(map(str, unknown)))}. Write flags into it, such as (?i).")
    pattern = Pattern(label.strip(), id="" if id_ is None else str(id_).strip())
    if regex is not None:
        return pattern._replace(regex=_checked_regex(regex))
    if isinstance(tokens, str) and tokens.strip():
        return pattern._replace(phrase=tokens.strip())
    return pattern._replace(tokens=_checked_tokens(tokens))


def _checked_regex(regex: Any) -> str:
    if isinstance(regex, re.Pattern):
        flags = "".join(letter for letter in "aimsx" if regex.flags & getattr(re, letter.upper()))
        regex = f"(?{flags}){regex.pattern}" if flags else regex.pattern
    if not (isinstance(regex, str) and regex):
        raise BadRecord(f"a regex must be a string that is not empty, not {excerpt(regex)}.")
    if "\b" in regex:
        raise BadRecord(f"the regex {regex!r} has a backspace where \\b was meant. In JSON, write \\\\b.")
    try:
        re.compile(regex)
    except (re.error, OverflowError, RecursionError) as error:
        raise BadRecord(f"the regex /{regex}/ does not compile ({error}). Mend it.") from None
    return regex


def _checked_tokens(tokens: Any) -> list[dict[str, Any]]:
    if not (tokens and is_list_of(tokens, dict)):
        raise BadRecord(f"a pattern must be a phrase, or a list with an object for each token, not {excerpt(tokens)}.")
    tokens = [{str(_ATTRIBUTE_NAMES.get(key, key)).upper(): value for key, value in each.items()} for each in tokens]
    for regex in _regexes_in(tokens):
        _checked_regex(regex)
    try:
        tokens = json.loads(json.dumps(tokens, default=sorted))  # it is saved as data
        Matcher(Vocab(), validate=True).add("check", [tokens])
    except (ValueError, TypeError, NotImplementedError) as error:
        reason = " ".join(str(error).split()).removeprefix(
            "Invalid token patterns for matcher rule 'check' Pattern 0: "
        )
        raise BadRecord(f"spaCy's Matcher refuses the pattern {excerpt(tokens, 200)}: {reason}") from None
    return tokens


def _regexes_in(value: Any) -> Iterator[str]:
    """Yield the regular expressions within a token pattern, at any depth."""
    is_object = isinstance(value, dict)
    for key, inner in value.items() if is_object else enumerate(value) if isinstance(value, list) else ():
        if str(key).upper() == "REGEX" and isinstance(inner, str):
            yield inner
        yield from _regexes_in(inner)
