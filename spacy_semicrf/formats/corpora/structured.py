"""Reads records that are objects or arrays, be they written in JSON, in Python, or in the cells of a table."""

import json
from typing import Any

from ...errors import excerpt
from .. import tables
from ..literals import is_python, read_literal, structure_in
from ..report import BadRecord
from ..tables import Row
from ..values import Item, field_of, is_json, items_in, read_json, whole_number
from .record import CorpusFile, Mark, one_id

_ITEMS_INSPECTED = 1000
_ID_KEYS = ("kb_id", "kb_id_", "concept_id")  # a span's "id" only numbers it
_TEXT_HEADINGS = {"text", "data", "content", "tokens", "words", "annotation_id"}
_WRAPPERS = ("annotations", "data", "examples", "records", "train")  # keys under which one object holds all records


def items_of(file: CorpusFile) -> list[Item]:
    """Return a file's objects or arrays; none if it is of another kind."""
    return file.once(_items)


def first_values(file: CorpusFile) -> list[Any]:
    """Return enough of those to tell the format by."""
    return [item.value for item in items_of(file)[:_ITEMS_INSPECTED]]


def mark_of(span: Any) -> Mark:
    """Read a span as tools write it: an object, or start, end and label with perhaps its text before them."""
    start = end = label = quoted = None
    match span:
        case dict():
            start = field_of(span, "start", "start_offset", "start_char")
            end = field_of(span, "end", "end_offset", "end_char")
            label, quoted = field_of(span, "label", "entity", "type"), field_of(span, "text")
        case [str(), int(), int(), str()]:
            quoted, start, end, label = span
        case [_, _, _] | [_, _, _, _]:
            start, end, label = span[:3]
    start, end = whole_number(start), whole_number(end)
    if start is None or end is None or not isinstance(label, str) or not label.strip():
        raise BadRecord(f"the span {excerpt(span)} needs whole numbers for its start and end, and a label.")
    kb_id = one_id(field_of(span, *_ID_KEYS))
    return Mark(start, end, label.strip(), quoted if isinstance(quoted, str) else None, kb_id=kb_id)


def _items(file: CorpusFile) -> list[Item]:
    if is_json(file) and not _is_python_after_all(file):
        return _unwrapped(file, list(read_json(file)))
    if is_python(file):
        return _unwrapped(file, read_literal(file))
    return _table_items(file)


def _is_python_after_all(file: CorpusFile) -> bool:
    """Return True for what Python's `print` shows, which people also save as .json."""
    if not is_python(file):
        return False
    try:
        json.JSONDecoder().raw_decode(text := file.text().lstrip())
    except json.JSONDecodeError as error:
        return text[error.pos : error.pos + 1] in ("'", "(") or text[0].isalpha()
    except (ValueError, RecursionError):
        pass
    return False


def _unwrapped(file: CorpusFile, items: list[Item]) -> list[Item]:
    whole = items[0].value if len(items) == 1 else None
    inner = field_of(whole, *_WRAPPERS)
    is_record = isinstance(field_of(whole, "text", "content", "data"), str | dict)
    return items_in(file.path, inner) if isinstance(inner, list) and not is_record else items


def _table_items(file: CorpusFile) -> list[Item]:
    """Return an object for each row, if the table has arrays in its cells or is Label Studio's."""
    head = tables.sniff_table(file, _find_header)
    if (header := head.header) is None:
        return []
    keys, items = [cell.strip() for cell in header.cells], []
    for line, cells in tables.read_text_rows(file, head):
        if any(map(str.strip, cells[len(keys) :])) and line > header.line:
            file.report.bad(file.place(line), "more cells than headings. Put those that hold the delimiter in quotes.")
        elif line > header.line and cells != header.cells:
            items.append(Item(file.place(line), {key: cell for key, cell in zip(keys, cells, strict=False) if cell}))
    for key in dict.fromkeys(keys):
        parsed = [(record, structure_in(record[key])) for _, record in items if key in record]
        if 2 * sum(value is not None for _, value in parsed) > len(parsed):
            for record, value in parsed:
                record[key] = record[key] if value is None else value
    return items


def _find_header(rows: list[Row]) -> Row | None:
    """Return the header of such a table: above the first array, the row with a usual heading or else the widest."""
    if of_label_studio := next((row for row in rows[: tables.HEADER_WITHIN] if "annotation_id" in row.headings), None):
        return of_label_studio
    first = next((i for i, row in enumerate(rows) if any(structure_in(cell) is not None for cell in row.cells)), 0)
    above = [row for row in rows[:first] if row.width > 1]
    if not above or any(cell == "O" or cell.startswith(("B-", "I-")) for row in above for cell in row.cells):
        return None
    return max(above[: tables.HEADER_WITHIN], key=lambda row: (not _TEXT_HEADINGS.isdisjoint(row.headings), row.width))
