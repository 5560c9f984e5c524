"""Tells which format a list has, and reads it."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import MAX_ENTRY_LENGTH, excerpt
from ..files import PathName, stem_of
from ..report import Report
from ..source import Column, format_of
from . import json, plain, thesauri, xlsx
from .cells import is_error, is_rounded_number
from .extra_columns import ExtraColumns
from .request import Entry, IdColumn, ListFile, ListOptions, SynonymColumns
from .synonyms import cut_at_bars

# The first that recognises a file reads it.
FORMATS = [xlsx.FORMAT, thesauri.OBO, thesauri.RASA, json.FORMAT, thesauri.GEONAMES, plain.TABLE, plain.LINES]
_HAVE_COLUMNS = (xlsx.FORMAT, json.FORMAT, plain.TABLE)
_MAY_HAVE_BARS = (*_HAVE_COLUMNS, plain.LINES)
_WHOLE_FLOAT = re.compile(r"\d+\.0")
_ENOUGH_IDS = 3  # fewer codes such as 250.0 may all end so by chance


class LoadedList(NamedTuple):
    entries: list[tuple[str, str]]
    description: str  # the format, and the choices that its reader made
    extra: ExtraColumns
    labels: list[str]  # per entry, if a `label_column` was given


def read_list(
    path: PathName,
    *,
    column: Column = None,
    id_column: IdColumn = None,
    label: str | None = None,
    encoding: str | None = None,
    format: str | None = None,
    synonym_columns: SynonymColumns = None,
) -> list[tuple[str, str]]:
    """Read a list of names as `add_dictionary` does.

    Args:
        path: A text, CSV, TSV, xlsx or JSON file, EntityRuler patterns, or another that docs/files.md lists. It may be
            gzipped.
        column: The heading, key or number (from 0) of the names. By default a usual heading, such as "name".
        id_column: The same for the ids. By default "id", or one such as "sku"; `False` for none.
        label: Of EntityRuler patterns or Rasa's lookup tables, keep only those with this label.
        encoding: The file's code page, if it is not Unicode.
        format: The name of the format, in place of what the file looks like.
        synonym_columns: The columns that hold more names for the same id. By default those with a usual heading, such
            as "synonyms"; `[]` for none.

    Returns:
        (name, id) pairs as they were typed, with one for each synonym. The id is "" where there is none.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If it holds no names, or cannot be read for certain. The message names the lines and the remedy.
    """
    options = ListOptions(
        column=column,
        id_column=id_column,
        label=label,
        encoding=encoding,
        format=format,
        synonym_columns=synonym_columns,
        weight_column=False,
        context_columns=False,
        former_id_column=False,
    )
    return load_list(path, options).entries


def load_list(path: PathName, options: ListOptions, *own_names: str | None) -> LoadedList:
    """Read a list with the further columns that linking uses, and with what the commands tell about it.

    `own_names` are further names of the list itself. Like its label and its file's name, they may be its heading.
    """
    undated_stem = re.sub(r"(?<![^\W_])\d+", "", stem_of(path))
    extra = ExtraColumns(options.weight_column, options.context_columns, options.former_id_column)
    if options.label and options.label_column is not None:
        raise ValueError(f"{path}: give either `label` for all its names, or `label_column`.")
    with Report() as report:
        file = ListFile(
            path=Path(path),
            encoding=options.encoding,
            report=report,
            column=options.column,
            id_column=None if options.id_column is False else options.id_column,
            has_no_ids=options.id_column is False,
            synonym_columns=options.synonym_columns,
            takes_lines_as_they_are=options.format == "lines",
            label=options.label,
            label_column=options.label_column,
            own_names=list(filter(None, [options.label, undated_stem, *own_names])),
            extra=extra,
        )
        if file.suffix in (".xls", ".ods"):
            raise ValueError(f"{path}: {file.suffix} workbooks cannot be read. Save it as xlsx or CSV.")
        if (chosen := format_of(file, FORMATS, options.format)) is None:
            raise ValueError(
                f"{path} is structured in a way that is not known: it begins {excerpt(file.first_line)}. Save the "
                'names as CSV or JSON, or set `format` to "lines" if each line is a name.'
            )
        read = chosen.read(file)
        if chosen in _MAY_HAVE_BARS and not file.takes_lines_as_they_are:
            read = cut_at_bars(file, read, has_cells=chosen is not plain.LINES)
        if file.label_column is not None and chosen not in _HAVE_COLUMNS:
            raise ValueError(f"{path}: `label_column` is for tables and JSON objects, and this is {chosen.name}.")
        labels: list[str] = []
        entries = list(_checked(file, read, labels))
    if _are_floats({id_ for _, id_ in entries}):
        entries = [(name, id_.removesuffix(".0")) for name, id_ in entries]
        extra.weights = {id_.removesuffix(".0"): weight for id_, weight in extra.weights.items()}
        extra.former_ids = {old.removesuffix(".0"): id_.removesuffix(".0") for old, id_ in extra.former_ids.items()}
        extra.context = {id_.removesuffix(".0"): cells for id_, cells in extra.context.items()}
    if not entries:
        wanted = f"names with the label {file.label!r}" if file.label and chosen is json.FORMAT else "names"
        raise ValueError(f"{path} holds no {wanted}. Check the file and `column`.")
    description = ", ".join([chosen.name, *file.details])
    if extra.are_given and not extra.were_sought:
        raise ValueError(
            f"{path}: `former_id_column`, `weight_column` and `context_columns` are for tables and JSON objects with "
            f"ids, and this was read as {description}. Check `id_column`, or leave them out."
        )
    return LoadedList(entries, description, extra, labels)


def _checked(file: ListFile, entries: Iterable[Entry], labels: list[str]) -> Iterator[tuple[str, str]]:
    """Yield the (name, id) pairs without a spreadsheet's stand-ins for either, and collect their labels."""
    for name, id_, place, label in entries:
        if len(name) > MAX_ENTRY_LENGTH:
            problem = f"the entry {excerpt(name)} has over {MAX_ENTRY_LENGTH} characters. Give one name in each."
            file.report.bad(file.place(place), problem)
        elif is_error(name) and not file.takes_lines_as_they_are:
            file.report.remark("names are a spreadsheet's error values, and were left out", file.place(place))
        elif is_rounded_number(id_) and not file.has_no_ids:
            problem = f"a spreadsheet has rounded the id to {id_}. Give that column the format Text, and fill it again."
            file.report.bad(file.place(place), problem)
        elif name.strip():
            if file.label_column is not None:
                labels.append(label.strip())
                if not label.strip() or is_error(label):
                    file.report.bad(
                        file.place(place), f"{excerpt(name)} has no label under {file.label_column!r}. Give it one."
                    )
            yield name, "" if file.has_no_ids or is_error(id_) else id_


def _are_floats(ids: set[str]) -> bool:
    """Return True if all ids end in ".0", as pandas writes a column of numbers in which one is missing."""
    return all(_WHOLE_FLOAT.fullmatch(id_) for id_ in ids if id_) and len(ids) >= (2 if "" in ids else _ENOUGH_IDS)
