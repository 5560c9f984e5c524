"""Reads lists in plain text: CSV and TSV, or a name on each line."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, pairwise

from .. import tables
from ..tables import Row, TableHead
from .header import find_header, is_rule
from .request import Entry, ListFile, ListFormat
from .tables import table_entries

_MOST_WRAPS = 2  # line breaks in a name
_MANY = 5  # delimiters on a line: more than names have
_STRUCTURED_SUFFIXES = (
    *(".xml", ".html", ".htm", ".owl", ".rdf", ".ttl", ".nt", ".toml", ".ini", ".sql", ".py", ".js", ".rtf", ".bib"),
    *(".yml", ".yaml", ".rrf", ".spacy", ".conll", ".conllu", ".ann"),
)
_STRUCTURED_OPENING = re.compile(
    r"""<\?xml|<!(?i:doctype)|<html|@prefix |\{\\rtf|(?i:create table|insert into) """
    r"""|[\w ]*=? ?[\[{(]\s*(['"].*['"][,:].*)?$"""
)
# Markup, settings, and the items of YAML or Markdown.
_STRUCTURED_LINE = re.compile(r"<.*>( \.)?$|\[[\w .]+\]$|[\w.-]+ ?= ?\S|[a-z_]+:( |$)|[-*] \S|\|.*\|$|---$")


def _table_head(file: ListFile) -> TableHead:
    return tables.sniff_table(file, partial(find_header, column=file.column))


def _is_table(file: ListFile) -> bool:
    """Return True by the suffix, or if a column is asked for, most lines have a tab, it has a header or it is wide."""
    names_a_column = any(each is not None for each in (file.column, file.id_column, file.label_column))
    if file.suffix in tables.SUFFIXES or names_a_column or file.synonym_columns:
        return True
    file = file.without_preamble
    if file.first_line.startswith("|"):
        return False  # Markdown
    _, rows, header = file.once(_table_head)
    has_tabs = 2 * sum("\t" in line.strip() for line in file.head) > len(file.head)
    below = [len(row.cells) > 1 for row in rows if header and row.line >= header.line]
    has_header = header is not None and header.width > 1 and 2 * sum(below) > len(below)
    is_wide = len(file.head) > 1 and any(all(line.count(mark) >= _MANY for line in file.head) for mark in ",;|")
    return has_tabs or has_header or is_wide


def _read_table(file: ListFile) -> Iterator[Entry]:
    file = file.without_preamble
    if file.skipped_lines:
        file.details.append(f"without {len(file.skipped_lines)} lines of comment or title")
    delimiter = file.once(_table_head).delimiter
    read = tables.read_unquoted_rows if tables.has_stray_quotes(file, delimiter) else tables.read_rows
    for entry in table_entries(file, map(_without_guards, read(file, delimiter))):
        if "\n" in entry.name and _has_swallowed_rows(entry.name, delimiter):
            problem = "a quotation mark joins this row with the next. Put the cell in quotes, and double those in it."
            file.report.bad(file.place(entry.place), problem)
        yield entry


def _has_swallowed_rows(name: str, delimiter: str) -> bool:
    """Return True for a name of several lines that is not just wrapped: it holds cells, or goes on and on."""
    breaks = name.strip().count("\n")
    return breaks > _MOST_WRAPS or (breaks > 0 and delimiter in re.sub(r",\s", " ", name))


def _without_guards(row: Row) -> Row:
    return Row(row.line, list(map(tables.without_guard, row.cells))) if "'" in "".join(row.cells) else row


def _is_structured(file: ListFile) -> bool:
    """Return True for markup, code or settings, whose lines would make nonsense as names."""
    marked = sum(bool(_STRUCTURED_LINE.match(line.strip())) for line in file.head)
    is_mostly_marked = marked > 1 and 2 * marked > len(file.head)
    return file.suffix in _STRUCTURED_SUFFIXES or is_mostly_marked or bool(_STRUCTURED_OPENING.match(file.first_line))


def _read_lines(file: ListFile) -> Iterator[Entry]:
    """Yield the lines that are no heading, comment or underlined title. Those two may also stand between groups."""
    if file.takes_lines_as_they_are:
        yield from (Entry(line, "", number) for number, line in enumerate(file.lines(), 1))
        return
    body, is_first_of_group = file.without_preamble, False
    first_rows = [Row(number, [line]) for number, line in enumerate(body.first_lines, 1) if line.strip()]
    header = file.own_header(first_rows, 0)
    skipped = len(body.skipped_lines)
    for number, (line, following) in enumerate(pairwise(chain(body.lines(), [""])), 1):
        if header and number <= header.line:
            continue
        if is_first_of_group and line.strip() and is_rule(following):
            file.report.remark("underlined lines were taken for titles, and left out", file.place(number))
        elif is_rule(line) or line.startswith("# "):
            skipped += 1
        else:
            yield Entry(line, "", number)
        is_first_of_group = not line.strip()
    file.details += [f"without {skipped} lines of comment or title"] if skipped else []
    file.details += [f"under the heading {header.cells[0].strip()!r}"] if header else []


TABLE = ListFormat("table", _is_table, _read_table)
LINES = ListFormat("lines", lambda file: not _is_structured(file.without_preamble), _read_lines)
