"""Tells which format a list has."""

from collections.abc import Callable, Iterable

from ...errors import MAX_ENTRY_LENGTH, excerpt
from ..text import PathName, suffix_of
from .delimited import read_delimited
from .json import read_json
from .lines import read_plain_lines
from .request import Column, ListFile, Pair
from .xlsx import read_xlsx, refuse_other_workbook

_READERS: dict[str, Callable[[ListFile], Iterable[Pair]]] = {
    **dict.fromkeys([".csv", ".tsv", ".tab"], read_delimited),
    **dict.fromkeys([".json", ".jsonl", ".ndjson"], read_json),
    **dict.fromkeys([".xlsx", ".xlsm"], read_xlsx),
    **dict.fromkeys([".xls", ".ods"], refuse_other_workbook),
}


def read_list(
    path: PathName,
    *,
    column: Column = None,
    id_column: Column = None,
    label: str | None = None,
    encoding: str | None = None,
) -> list[tuple[str, str]]:
    """Read a list of names as `add_dictionary` does.

    Args:
        path: A text, CSV, TSV, xlsx, JSON or JSONL file, or EntityRuler patterns. It may be gzipped.
        column: The heading, key or number (from 0) of the names. By default a usual heading, such as "name".
        id_column: The same for the ids. By default "id".
        label: Of EntityRuler patterns, keep only those with this label.
        encoding: The file's code page, if it is not Unicode.

    Returns:
        (name, id) pairs as they were typed. The id is "" where there is none.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If it holds no names, or cannot be read for certain. The message names the line and the remedy.
    """
    reader = _READERS.get(suffix_of(path), read_plain_lines)
    file = ListFile(path, column=column, id_column=id_column, label=label, encoding=encoding)
    entries = [(name, id_) for name, id_ in reader(file) if name.strip()]
    if not entries:
        wanted = f"names with the label {label!r}" if label and reader is read_json else "names"
        raise ValueError(f"{path} holds no {wanted}. Check the file and `column`.")
    for name, _ in entries:
        if len(name) > MAX_ENTRY_LENGTH:
            raise ValueError(
                f"{path}: the entry {excerpt(name)} has over {MAX_ENTRY_LENGTH} characters. Give one name per line."
            )
    return entries
