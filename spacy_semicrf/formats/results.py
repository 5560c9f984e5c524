"""Writes tagged records as JSONL, CSV or .spacy."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from spacy.tokens import Doc, DocBin, Span

from .tables import format_table
from .text import TextRecord, unused_key
from .values import format_json

Tagged = Sequence[tuple[Doc, TextRecord]]
Row = dict[str, str]
EntitiesOf = Callable[[Doc], list[tuple[Span, dict[str, Any]]]]  # each with its fields

_ADDED_COLUMNS = ("place", "entity", "start", "end", "label", "kb_id", "confidence")
_LATE_FIELDS = "other_fields"  # those first met after the heading was written
_LAST_COLUMNS = ("kb_name", "kb_probability")
_MAX_REPEATED = 1000  # characters: a long text on the row of each of its entities would make a huge file


class Writer(NamedTuple):
    """An output format. It has two steps, since batches are tagged in other processes, and their Docs do not last."""

    pack: Callable[[Tagged, EntitiesOf], Any]
    join: Callable[[Iterable[Any]], Iterable[bytes]]  # the packed batches, as the file's bytes


def entity_fields(span: Span, kb_name: str = "", kb_probability: float | None = None) -> dict[str, Any]:
    return {
        "start": span.start_char,
        "end": span.end_char,
        "label": span.label_,
        "kb_id": span.kb_id_,
        "confidence": span._.semicrf_confidence,
        "kb_name": kb_name,
        "kb_probability": kb_probability,
    }


def _own_fields(record: TextRecord, reserved: Collection[str]) -> dict[str, Any]:
    """Return a record's fields with its text. One whose name is reserved is kept under another."""
    fields = record.fields if "text" in record.fields else {**record.fields, "text": record.text}
    return {unused_key(f"input_{key}", fields) if key in reserved else key: value for key, value in fields.items()}


def _pack_lines(batch: Tagged, entities_of: EntitiesOf) -> bytes:
    records = (
        _own_fields(record, ["spans"]) | {"spans": [fields for _, fields in entities_of(doc)]} for doc, record in batch
    )
    return "".join(f"{format_json(record)}\n" for record in records).encode()


def _pack_rows(batch: Tagged, entities_of: EntitiesOf) -> list[Row]:
    """Make a row for each entity, and one for a text that has none."""
    rows: list[Row] = []
    for doc, record in batch:
        own = _cells(_own_fields(record, [*_ADDED_COLUMNS, _LATE_FIELDS, *_LAST_COLUMNS])) | {"place": record.place}
        short = {key: cell for key, cell in own.items() if len(cell) <= _MAX_REPEATED}
        first, *others = [_cells({"entity": span.text} | fields) for span, fields in entities_of(doc)] or [{}]
        rows += [own | first, *(short | entity for entity in others)]
    return rows


def _cells(fields: dict[str, Any]) -> Row:
    return {
        key: value if isinstance(value, str) else "" if value is None else format_json(value)
        for key, value in fields.items()
    }


def _join_rows(batches: Iterable[list[Row]]) -> Iterator[bytes]:
    columns: list[str] = []
    for rows in batches:
        table = []
        if not columns:
            own = dict.fromkeys(key for row in rows for key in row if key not in _ADDED_COLUMNS + _LAST_COLUMNS)
            columns = [*own, *_ADDED_COLUMNS]
            table.append([*columns, _LATE_FIELDS, *_LAST_COLUMNS])
        known = {*columns, *_LAST_COLUMNS}
        for row in rows:
            late = {key: cell for key, cell in row.items() if key not in known}
            cells = row | {_LATE_FIELDS: format_json(late) if late else ""}
            table.append([cells.get(key, "") for key in (*columns, _LATE_FIELDS, *_LAST_COLUMNS)])
        yield format_table(table, ",", line_end="\r\n").encode("utf-8", "backslashreplace")


def _pack_docs(batch: Tagged, _: EntitiesOf) -> bytes:
    for doc, record in batch:
        doc.user_data["fields"] = record.fields
    return DocBin(docs=[doc for doc, _ in batch], store_user_data=True).to_bytes()


def _join_docs(batches: Iterable[bytes]) -> Iterator[bytes]:
    """Merge all batches in memory, since a DocBin cannot be written piece by piece."""
    whole = DocBin(store_user_data=True)
    for data in batches:
        whole.merge(DocBin(store_user_data=True).from_bytes(data))
    yield whole.to_bytes()


WRITERS = {
    "jsonl": Writer(_pack_lines, iter),
    "csv": Writer(_pack_rows, _join_rows),
    "spacy": Writer(_pack_docs, _join_docs),
}
