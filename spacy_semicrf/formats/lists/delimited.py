"""CSV and TSV."""

from collections.abc import Iterator

from ..syntax import delimited
from ..syntax.delimited import Row, without_guard
from .request import Entry, ListFile, ListFormat
from .tables import find_header, table_entries

_MANY = 5  # delimiters on a line: more than names have


def _recognises(file: ListFile) -> bool:
    """Under any name it is a table if a column is asked for, most lines have a tab, it has headings, or it is wide."""
    if (
        file.suffix in delimited.SUFFIXES
        or file.column is not None
        or file.id_column is not None
        or file.synonym_columns
    ):
        return True
    file = file.without_preamble
    if file.first_line.startswith("|"):
        return False  # Markdown
    has_tabs = 2 * sum("\t" in line.strip() for line in file.head) > len(file.head)
    rows = delimited.head_rows(file, _delimiter(file))
    has_headings = find_header(rows, None) == 0 and all(len(row.cells) > 1 for row in rows)
    is_wide = len(file.head) > 1 and any(all(line.count(mark) >= _MANY for line in file.head) for mark in ",;|")
    return has_tabs or has_headings or is_wide


def _read(file: ListFile) -> Iterator[Entry]:
    file = file.without_preamble
    if file.skipped_lines:
        file.details.append(f"without {len(file.skipped_lines)} lines of comment or title")
    rows = delimited.rows_despite_stray_quotes(file, _delimiter(file))
    return table_entries(file, map(_unguarded, rows))


def _unguarded(row: Row) -> Row:
    return Row(row.line, list(map(without_guard, row.cells))) if "'" in "".join(row.cells) else row


def _delimiter(file: ListFile) -> str:
    """The one that reveals the header, or else the one that most lines have."""
    usual = "," if file.suffix == ".csv" else "\t"

    def merit(delimiter: str) -> tuple[bool, bool, bool]:
        rows = delimited.head_rows(file, delimiter)
        header = find_header(rows, file.column)
        telling = rows if header is None else [rows[header]]
        splits_most = 2 * sum(len(row.cells) > 1 for row in telling) > len(telling)
        return header is not None, splits_most, delimiter == usual

    return delimited.declared_delimiter(file) or max(delimited.DELIMITERS, key=merit)


FORMAT = ListFormat("table", _recognises, _read)
