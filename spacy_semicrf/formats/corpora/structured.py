"""Records that are objects or arrays, be they written in JSON, in Python, or in the cells of a table."""

import json
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..syntax import delimited
from ..syntax.json import is_json, json_items
from ..syntax.python import is_python, literal_in, python_items
from ..syntax.values import Item, field_of, items_in, whole_number
from .record import CorpusFile, Mark, one_id

_ITEMS_INSPECTED = 1000
_ID_KEYS = ("kb_id", "kb_id_", "concept_id")  # a span's "id" only numbers it
_WRAPPERS = ("annotations", "data", "examples", "records", "train")  # keys under which one object holds all records


def items_of(file: CorpusFile) -> list[Item]:
    """Empty if the file is of another kind."""
    return file.once(_items)


def first_values(file: CorpusFile) -> list[Any]:
    """Enough to tell the format by."""
    return [item.value for item in items_of(file)[:_ITEMS_INSPECTED]]


def mark_of(span: Any) -> Mark:
    """A span as tools write it: an object, or start, end and label with perhaps its text before them."""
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
        return _unwrapped(file, json_items(file))
    if is_python(file):
        return _unwrapped(file, python_items(file))
    return _table_items(file)


def _is_python_after_all(file: CorpusFile) -> bool:
    """People save what `print` shows under any name."""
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
    """An object for each row, if the table has arrays in its cells or is Label Studio's."""
    delimiter = delimited.declared_delimiter(file) or max(",\t;", key=file.first_line.count)
    head = [row.cells for row in delimited.head_rows(file, delimiter)]
    if not head or len(head[0]) < 2 or not all(map(_may_be_heading, head[0])):
        return []
    if "annotation_id" not in head[0] and not any(_structure_in(cell) for cells in head[1:] for cell in cells):
        return []
    header, *rows = delimited.rows(file, delimiter)
    records: list[dict[str, Any]] = [dict(zip(header.cells, row.cells, strict=False)) for row in rows]
    for heading in header.cells:
        filled = [(record, _structure_in(record[heading])) for record in records if record.get(heading)]
        if 2 * sum(value is not None for _, value in filled) > len(filled):
            for record, value in filled:
                record[heading] = record[heading] if value is None else value
    return [
        Item(file.place(row.line), {key: value for key, value in record.items() if value != ""})
        for row, record in zip(rows, records, strict=True)
    ]


def _may_be_heading(cell: str) -> bool:
    return cell != "O" and not cell.startswith(("B-", "I-"))


def _structure_in(cell: str) -> list[Any] | dict[str, Any] | None:
    if not cell.startswith(("[", "{")):
        return None
    try:
        value = json.loads(cell)
    except (ValueError, RecursionError):
        value = literal_in(cell)
    return value if isinstance(value, list | dict) else None
