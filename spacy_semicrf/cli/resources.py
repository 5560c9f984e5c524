"""Gives a component the lists and the raw text that a command names."""

from pathlib import Path
from typing import Any, NamedTuple

from ..formats.opening import stem_of
from ..formats.source import Column
from ..pipe.component import SemiCRFRecognizer
from .console import say
from .inputs import Flags, InputFile, column_of, list_in, texts_in


class Resources(NamedTuple):
    lists: dict[str, InputFile]
    unlabelled: InputFile | None
    column: Column  # of the lists that name none of their own
    id_column: Column

    @classmethod
    def of(
        cls, flags: Flags, lists: list[str] | None, unlabelled: str | None, *, column: str | None, id_column: str | None
    ) -> "Resources":
        files = [flags.name_list(argument) for argument in lists or ()]
        names = [file.name or stem_of(file.path) for file in files]
        if len(set(names)) < len(names):
            raise ValueError(
                f"Lists are named after their files, and these are not all different: {names}. Put ,name=... after one."
            )
        raw = flags.raw_text(unlabelled) if unlabelled else None
        return cls(dict(zip(names, files, strict=True)), raw, column_of(column), column_of(id_column))

    @property
    def paths(self) -> list[Path]:
        return [file.path for file in (*self.lists.values(), self.unlabelled) if file]

    def add_to(self, ner: SemiCRFRecognizer) -> None:
        for name, file in self.lists.items():
            loaded: Any = list_in(file, column=self.column, id_column=self.id_column, among_others=len(self.lists) > 1)
            ner.add_dictionary(name, loaded, label=file.label)
        if self.unlabelled:
            say(f"Counting contexts in {self.unlabelled.path}")
            ner.add_unlabelled(texts_in(self.unlabelled))
