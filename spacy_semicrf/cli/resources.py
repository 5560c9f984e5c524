"""Gives a component the lists, the patterns and the raw text that a command names."""

from pathlib import Path
from typing import Any, NamedTuple

from ..component.recognizer import SemiCRFRecognizer
from ..formats.opening import stem_of
from ..formats.source import Column
from .console import on_one_line, say
from .inputs import InputFile, ReadingFlags, column_of, list_in, texts_in


class ResourceFiles(NamedTuple):
    lists: dict[str, InputFile]
    patterns: dict[str, InputFile]
    unlabelled: InputFile | None
    column: Column  # of the lists that name none of their own
    id_column: Column

    @classmethod
    def of(
        cls,
        flags: ReadingFlags,
        lists: list[str] | None,
        patterns: list[str] | None,
        unlabelled: str | None,
        *,
        column: str | None,
        id_column: str | None,
    ) -> "ResourceFiles":
        return cls(
            lists=_by_name("Lists", [flags.name_list(argument) for argument in lists or ()]),
            patterns=_by_name("Patterns", [flags.patterns(argument) for argument in patterns or ()]),
            unlabelled=flags.raw_text(unlabelled) if unlabelled else None,
            column=column_of(column),
            id_column=column_of(id_column),
        )

    @property
    def paths(self) -> list[Path]:
        return [file.path for file in (*self.lists.values(), *self.patterns.values(), self.unlabelled) if file]

    def add_to(self, ner: SemiCRFRecognizer) -> None:
        for name, file in self.lists.items():
            loaded: Any = list_in(file, column=self.column, id_column=self.id_column, among_others=len(self.lists) > 1)
            ner.add_dictionary(name, loaded, label=file.label)
        for name, file in self.patterns.items():
            ner.add_patterns(name, file.path, encoding=file.encoding)
            read = ner.crf.resources.patterns[name]
            say(f"Read {len(read.patterns):,} patterns for {on_one_line(', '.join(read.labels))} from {file.path}")
        if self.unlabelled:
            say(f"Counting contexts in {self.unlabelled.path}")
            ner.add_unlabelled(texts_in(self.unlabelled))


def _by_name(kind: str, files: list[InputFile]) -> dict[str, InputFile]:
    names = [file.name or stem_of(file.path) for file in files]
    if len(set(names)) < len(names):
        raise ValueError(
            f"{kind} are named after their files, and these are not all different: {names}. Put ,name=... after one."
        )
    return dict(zip(names, files, strict=True))
