"""Reads the files that a command is given, and says what they held."""

import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.training import Example

from ..component.recognizer import SemiCRFRecognizer
from ..errors import excerpt
from ..formats import text as raw_text
from ..formats.corpora.reader import LoadedCorpus, is_corpus, load_corpus
from ..formats.corpora.record import Places
from ..formats.files import stem_of, suffix_of
from ..formats.lists.reader import LoadedList, load_list
from ..formats.lists.request import LIST_OPTIONS, ListOptions
from ..formats.report import Report
from ..formats.source import Column
from ..formats.text import TextRecord, Texts
from .console import on_one_line, say
from .outputs import STANDARD_INPUT, is_pipeline

_OPTIONS = ("column", "format", "encoding")  # that any file may have after its path
_LIST_OPTIONS = (*LIST_OPTIONS, "name")
_NO_COLUMN = ("", "none", "false", "off")
_BEFORE_OPTION = re.compile(r",(?=[\w-]+=)")
_SAMPLE_SIZE, _LABELS_SHOWN = 3, 30
_MAX_TEXT = 1_000_000  # characters, as in spaCy
_HALF_OF_A_PAIR = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True)
class InputFile(ListOptions):
    """A path, and how to read it. Corpora and raw text use only some of a list's options."""

    path: Path
    name: str | None = None
    tag_names: str | None = None
    by_line: bool = False  # of a folder: its .txt files have a text on each line
    is_whole: bool = False  # of a .txt file: it is one text, as in a folder

    @property
    def is_standard_input(self) -> bool:
        return self.path == STANDARD_INPUT

    @property
    def as_argument(self) -> str:
        """The argument by which another command would read this raw text."""
        options = (f"{key}={getattr(self, key)}" for key in _OPTIONS if getattr(self, key) is not None)
        return ",".join([str(self.path), *options])

    def texts(self) -> Texts:
        return Texts(
            "standard input" if self.is_standard_input else self.path,
            self.encoding,
            column=self.column,
            format=self.format,
            whole=self.is_whole or (self.path.is_dir() and not self.by_line),
            stream=sys.stdin.buffer if self.is_standard_input else None,
        )


@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    """The flags that say how to read. An argument is a path, and may overrule them: towns.csv,column=town."""

    encoding: str | None
    format: str | None = None
    tag_column: str | None = None
    tag_names: str | None = None

    def corpus(self, argument: str) -> InputFile:
        return self._file(argument, _OPTIONS, column=self.tag_column, format=self.format, tag_names=self.tag_names)

    def name_list(self, argument: str, **flags: str | None) -> InputFile:
        return self._file(argument, _LIST_OPTIONS, **flags)

    def patterns(self, argument: str) -> InputFile:
        return self._file(argument, ("encoding", "name"))

    def raw_text(self, argument: str, **flags: str | bool | None) -> InputFile:
        return self._file(argument, _OPTIONS, **flags)

    def _file(self, argument: str, options: Sequence[str], **flags: str | bool | None) -> InputFile:
        path, *given = split_options(argument)
        own = {key.replace("-", "_"): value for key, _, value in (option.partition("=") for option in given)}
        if unknown := own.keys() - set(options):
            raise ValueError(f"{path} has no option {min(unknown)!r}. It takes {', '.join(options)}.")
        settings: dict[str, Any] = {"encoding": self.encoding} | flags | own
        settings |= {key: column_of(settings.get(key)) for key in ("column", "id_column", "label_column")}
        for key in own.keys() & {"id_column", "weight_column", "former_id_column"}:
            settings[key] = own[key].lower() not in _NO_COLUMN and column_of(own[key])
        for key in own.keys() & {"context_columns", "synonym_columns"}:
            columns = [] if own[key].lower() in _NO_COLUMN else re.split("[,+|]", own[key])
            settings[key] = tuple(map(column_of, columns))
        return InputFile(Path(path), **settings)


def review_sheet(argument: str | None) -> InputFile | None:
    """Return the sheet that an argument names. --encoding is not for it, since `review` writes UTF-8."""
    return ReadingFlags(encoding=None).patterns(argument) if argument else None


def raw_files(arguments: list[str] | None, *, encoding: str | None, **flags: str | bool | None) -> list[InputFile]:
    """Return the files of raw text that the arguments name, or standard input if there are none."""
    if not arguments and sys.stdin.isatty():
        raise ValueError("There is no text. Give a file, or send the text to standard input.")
    return [
        ReadingFlags(encoding=encoding).raw_text(argument, **flags) for argument in arguments or [str(STANDARD_INPUT)]
    ]


def split_options(argument: str) -> list[str]:
    """Split an argument into its path and its options."""
    return [argument] if os.path.exists(argument) else _BEFORE_OPTION.split(argument)


def column_of(value: str | None) -> Column:
    return int(value) if value and value.isdecimal() else value


def is_labelled(file: InputFile, nlp: Language) -> bool:
    if file.format:
        return file.format not in {known.name for known in raw_text.FORMATS}
    return bool(file.tag_names) or is_corpus(file.path, nlp, encoding=file.encoding)


def corpus_in(file: InputFile, nlp: Language) -> LoadedCorpus:
    if is_pipeline(file.path):
        raise ValueError(f"{file.path} is a pipeline, where labelled text was expected. To start from it, use --base.")
    corpus = load_corpus(
        file.path, nlp, encoding=file.encoding, column=file.column, format=file.format, tag_names=file.tag_names
    )
    by_label = defaultdict(list)
    for example in corpus.examples:
        for span in example.reference.ents:
            by_label[span.label_].append(span.text)
    entity_count = sum(map(len, by_label.values()))
    say(
        f"Read {len(corpus.examples):,} examples with {entity_count:,} entities from {file.path} ({corpus.description})"
    )
    commonest = sorted(by_label, key=lambda label: (-len(by_label[label]), label))
    for label in commonest[:_LABELS_SHOWN]:
        say(f"  {len(by_label[label]):7,} {on_one_line(label)}: {_sample(map(excerpt, by_label[label]))}")
    if len(commonest) > _LABELS_SHOWN:
        say(f"  and {len(commonest) - _LABELS_SHOWN:,} more labels")
    return corpus


def list_in(
    file: InputFile, *, column: Column = None, id_column: Column = None, among_others: bool = False
) -> LoadedList:
    """Read a list and say what it held. The columns are the command's flags, for a list that names none."""
    with_flags = replace(
        file,
        column=column if file.column is None else file.column,
        id_column=id_column if file.id_column is None else file.id_column,
    )
    if among_others and suffix_of(file.path) == ".txt" and with_flags != file:
        # The flags may be meant for the other lists. Only a heading can show that they fit this one.
        first, second = (file, with_flags) if isinstance(column, int) else (with_flags, file)
        loaded = _loaded_either_way(first, second)
    else:
        loaded = load_list(file.path, with_flags, file.name)
    say(f"Read {len(loaded.entries):,} names from {file.path} ({loaded.description})")
    say("  " + _sample(excerpt(name) + (f" [{excerpt(id_)[1:-1]}]" if id_ else "") for name, id_ in loaded.entries))
    return loaded


def texts_in(file: InputFile) -> Iterator[str]:
    return (record.text for record in records_in([file]) if record.text.strip())


def records_in(files: Sequence[InputFile]) -> Iterator[TextRecord]:
    """Stream the records of some files, and say what each held when it ends or is closed."""
    for file in files:
        if not (file.is_standard_input or file.path.exists()):
            raise FileNotFoundError(f"{file.path} does not exist. Give the path of a file or a folder.")
    for file in files:
        texts, count, first = file.texts(), 0, ""
        try:
            for record in texts:
                count, first = count + 1, first or record.text
                yield record
        finally:
            if count:
                say(f"Read {count:,} texts from {texts.name} ({', '.join(texts.formats)})\n  {excerpt(first)}")


def tokenisable(records: Iterable[TextRecord]) -> Iterator[TextRecord]:
    """Yield the records that spaCy can tokenise, and then report the others with their places."""
    with Report() as report:
        for record in records:
            if len(record.text) > _MAX_TEXT:
                report.bad(record.place, f"the text has over {_MAX_TEXT:,} characters. Cut it into paragraphs.")
            elif _HALF_OF_A_PAIR.search(record.text):
                report.bad(record.place, "the text has half of a character, such as \\ud83d. Mend or remove it.")
            else:
                yield record


def _loaded_either_way(first: InputFile, second: InputFile) -> LoadedList:
    try:
        return load_list(first.path, first, first.name)
    except ValueError as error:
        try:
            return load_list(second.path, second, second.name)
        except ValueError:
            raise error from None


def _sample(texts: Iterable[str]) -> str:
    """Join the first few distinct texts."""
    sample: dict[str, None] = {}
    for text in texts:
        if text not in sample and len(sample) == _SAMPLE_SIZE:
            return ", ".join([*sample, "..."])
        sample[text] = None
    return ", ".join(sample)


class LabelledFiles(NamedTuple):
    examples: list[Example]
    places: list[Places]  # per Example


def without_spaces(text: str) -> str:
    """Drop all whitespace, so that a text is known again in a file of tokens."""
    return "".join(text.split())


def labelled_in(files: Sequence[InputFile], nlp: Language) -> LabelledFiles:
    """Read some corpora. A text that a later file labels in full replaces its earlier labels."""
    kept: list[tuple[Example, Places]] = []
    for file in files:
        corpus = corpus_in(file, nlp)
        read = _drop_unlabelled_duplicates(list(zip(corpus.examples, corpus.places, strict=True)), earlier=kept)
        references = (example.reference for example, _ in read if kept)
        newer = {without_spaces(doc.text) for doc in references if doc.has_annotation("ENT_IOB", require_complete=True)}
        older = [(example, places) for example, places in kept if without_spaces(example.reference.text) not in newer]
        if len(older) < len(kept):
            say(f"  Its labels replace those of {len(kept) - len(older):,} earlier examples with the same text")
        kept = older + read
    return LabelledFiles([example for example, _ in kept], [places for _, places in kept])


def _drop_unlabelled_duplicates(
    read: list[tuple[Example, Places]], *, earlier: list[tuple[Example, Places]]
) -> list[tuple[Example, Places]]:
    """Drop doccano's empty tasks that an earlier file has labelled: that member just skipped them."""
    labelled = {
        (places.task, example.reference.text) for example, places in earlier if places.task and example.reference.ents
    }
    kept = [
        (example, places)
        for example, places in read
        if not labelled or example.reference.ents or (places.task, example.reference.text) not in labelled
    ]
    if len(kept) < len(read):
        say(f"  It has no labels for {len(read) - len(kept):,} of doccano's tasks, so those of an earlier file stay")
    return kept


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
