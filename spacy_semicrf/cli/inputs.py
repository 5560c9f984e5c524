"""Reads the files that a command is given, and says what they held."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.training import Example

from ..errors import excerpt
from ..formats.corpora.reader import load_corpus
from ..formats.lists.reader import LoadedList, load_list
from ..formats.opening import suffix_of
from ..formats.source import Column
from ..formats.text import Texts
from .console import on_one_line, say

_OPTIONS = ("column", "format", "encoding")  # that any file may have after its path
_LIST_OPTIONS = (*_OPTIONS, "id_column", "label", "name")
_BEFORE_OPTION = re.compile(r",(?=[\w-]+=)")
_SAMPLE_SIZE, _LABELS_SHOWN = 3, 30


@dataclass(frozen=True)
class InputFile:
    """A path, and how to read it."""

    path: Path
    column: Column = None
    id_column: Column = None
    label: str | None = None
    name: str | None = None
    format: str | None = None
    encoding: str | None = None
    tag_names: str | None = None


@dataclass(frozen=True, kw_only=True)
class Flags:
    """The flags that say how to read. An argument is a path, and may overrule them: towns.csv,column=town."""

    encoding: str | None
    format: str | None
    tag_column: str | None
    tag_names: str | None

    def corpus(self, argument: str) -> InputFile:
        return self._file(argument, _OPTIONS, column=self.tag_column, format=self.format, tag_names=self.tag_names)

    def name_list(self, argument: str, **flags: str | None) -> InputFile:
        return self._file(argument, _LIST_OPTIONS, **flags)

    def raw_text(self, argument: str) -> InputFile:
        return self._file(argument, _OPTIONS)

    def _file(self, argument: str, options: Sequence[str], **flags: str | None) -> InputFile:
        path, *given = split_options(argument)
        own = {key.replace("-", "_"): value for key, _, value in (option.partition("=") for option in given)}
        if unknown := own.keys() - set(options):
            raise ValueError(f"{path} has no option {min(unknown)!r}. It takes {', '.join(options)}.")
        settings: dict[str, Any] = {"encoding": self.encoding} | flags | own
        settings |= {key: column_of(settings.get(key)) for key in ("column", "id_column")}
        return InputFile(Path(path), **settings)


def split_options(argument: str) -> list[str]:
    """The path, and then each option."""
    return [argument] if os.path.exists(argument) else _BEFORE_OPTION.split(argument)


def column_of(value: str | None) -> Column:
    return int(value) if value and value.isdecimal() else value


def examples_in(file: InputFile, nlp: Language) -> list[Example]:
    examples, description = load_corpus(
        file.path, nlp, encoding=file.encoding, column=file.column, format=file.format, tag_names=file.tag_names
    )
    by_label = defaultdict(list)
    for example in examples:
        for span in example.reference.ents:
            by_label[span.label_].append(span.text)
    entity_count = sum(map(len, by_label.values()))
    say(f"Read {len(examples):,} examples with {entity_count:,} entities from {file.path} ({description})")
    commonest = sorted(by_label, key=lambda label: (-len(by_label[label]), label))
    for label in commonest[:_LABELS_SHOWN]:
        say(f"  {len(by_label[label]):7,} {on_one_line(label)}: {_sample(map(excerpt, by_label[label]))}")
    if len(commonest) > _LABELS_SHOWN:
        say(f"  and {len(commonest) - _LABELS_SHOWN:,} more labels")
    return examples


def entries_in(
    file: InputFile, *, column: Column = None, id_column: Column = None, among_others: bool = False
) -> list[tuple[str, str]]:
    """The columns are the command's flags, which serve a list that has none of its own."""
    with_flags = replace(
        file,
        column=column if file.column is None else file.column,
        id_column=id_column if file.id_column is None else file.id_column,
    )
    if among_others and suffix_of(file.path) == ".txt" and with_flags != file:
        # The flags may be meant for the other lists. Only a heading can show that they fit this one.
        first, second = (file, with_flags) if isinstance(column, int) else (with_flags, file)
        entries, description = _loaded_either_way(first, second)
    else:
        entries, description = _loaded(with_flags)
    say(f"Read {len(entries):,} names from {file.path} ({description})")
    say("  " + _sample(excerpt(name) + (f" [{excerpt(id_)[1:-1]}]" if id_ else "") for name, id_ in entries))
    return entries


def texts_in(file: InputFile) -> Iterator[str]:
    """A stream, which is told of when it ends or is closed."""
    texts, count, first = Texts(file.path, file.encoding, column=file.column, format=file.format), 0, ""
    try:
        for text in texts:
            count, first = count + 1, first or text
            yield text
    finally:
        if count:
            say(f"Read {count:,} texts from {file.path} ({', '.join(texts.formats)})\n  {excerpt(first)}")


def _loaded(file: InputFile) -> LoadedList:
    return load_list(
        file.path,
        column=file.column,
        id_column=file.id_column,
        label=file.label,
        encoding=file.encoding,
        format=file.format,
    )


def _loaded_either_way(first: InputFile, second: InputFile) -> LoadedList:
    try:
        return _loaded(first)
    except ValueError as error:
        try:
            return _loaded(second)
        except ValueError:
            raise error from None


def _sample(texts: Iterable[str]) -> str:
    """The first few that differ."""
    sample: dict[str, None] = {}
    for text in texts:
        if text not in sample and len(sample) == _SAMPLE_SIZE:
            return ", ".join([*sample, "..."])
        sample[text] = None
    return ", ".join(sample)
