"""Reads texts with their entities marked in place: XML, as in <PER>Ann</PER>, and Rasa's [Ann](person)."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import excerpt
from ..markup import read_xml
from ..rasa import is_rasa, read_rasa
from ..report import BadRecord
from ..values import field_of, is_list_of, items_in, parse_json, whole_number
from . import prodigy
from .record import CorpusFile, CorpusFormat, Mark, Record, one_id
from .structured import first_values

_ENCLOSED = re.compile(r"<([\w:.-]+)[^<>]*>[^<]*</\1>")
_LABEL_ATTRIBUTES = ("type", "label", "class", "category")
_ID_ATTRIBUTES = ("kb_id", "ref", "key")  # the last two are TEI's
_OFFSET_ATTRIBUTES = ("start", "begin", "offset", "startnode", "spans", "charoffset")
_STRUCTURE = {"p", "s", "w", "div", "sentence", "paragraph", "token", "text", "body"}  # never labels
_OUTSIDE_RECORDS = "elements hold text outside the labelled records, which was left out"

# [Oslo](city), [Oslo](city:value), [Oslo]{"entity": "city"}, or a list of such objects.
_RASA_ENTITY = re.compile(
    r"\[(?P<text>[^\[\]]+)\](?:\((?P<label>[^:)]+)(?::(?P<value>[^)]+))?\)|(?P<json>\{[^}]+\}|\[\s*\{[^\]]*\]))"
)


def _is_xml(file: CorpusFile) -> bool:
    return file.suffix == ".xml" or file.first_line.startswith("<?xml") or any(map(_ENCLOSED.search, file.head))


def _read_xml(file: CorpusFile) -> Iterator[Record]:
    lines = read_xml(file)
    whole = next(iter(lines))
    whole.tag = ""
    for element, line in lines.items():
        if not _content(element) and field_of(element.attrib, *_OFFSET_ATTRIBUTES):
            raise ValueError(
                f"{file.place(line)}: the entities are given by offsets, and only XML with tags around them can be "
                "read. Export the corpus in another format."
            )
    # A record has text beside its entities; or else, in a corpus of fields, nothing but entities.
    names = {each.tag for each in lines if len(each) and _has_own_text(each)}
    names = names or {each.tag for each in lines if len(each) and not any(map(len, each))}
    holders = _holder_per_line(whole, lines) if "" in names else dict(_holders(file, whole, names, lines))
    records = [record for holder, line in holders.items() if (record := _xml_record(file.place(line), holder)).text]
    return map(_with_runs_joined, records) if _is_word_by_word(list(holders), records) else iter(records)


def _content(element: Element) -> list[Element | str]:
    """Return an element's own pieces of text and its children, in order."""
    parts = [element.text, *(part for child in element for part in (child, child.tail))]
    return [part for part in parts if part is not None]


def _has_own_text(element: Element) -> bool:
    return any(isinstance(part, str) and part.strip() for part in _content(element))


def _holders(
    file: CorpusFile, element: Element, names: set[str], lines: dict[Element, int]
) -> Iterator[tuple[Element, int]]:
    """Yield the elements that are records, each with its line."""
    if element.tag in names:
        yield element, lines[element]
    elif _has_own_text(element):
        file.report.remark(_OUTSIDE_RECORDS, f"{file.place(lines[element])} (<{element.tag}>)")
    else:
        for child in element:
            yield from _holders(file, child, names, lines)


def _holder_per_line(whole: Element, lines: dict[Element, int]) -> dict[Element, int]:
    """Cut a file without a root into a record for each line."""
    holders = {(holder := Element("")): lines[whole]}
    for part in _content(whole):
        if isinstance(part, Element):
            holder.append(part)
            holders[holder] = lines[part]
            continue
        first, *others = part.split("\n")
        if len(holder):
            holder[-1].tail = first
        else:
            holder.text = first
        for line, text in enumerate(others, holders[holder] + 1):
            holders[holder := Element("")] = line
            holder.text = text
    return holders


def _is_structure(element: Element) -> bool:
    """Return True for paragraphs, sentences and the like. In capitals, P or S may well be a label."""
    return (element.tag.lower() if len(element) else element.tag) in _STRUCTURE


def _xml_record(place: str, holder: Element) -> Record:
    parts: list[str] = []
    marks: list[Mark] = []

    def add(element: Element, start: int) -> int:
        """Collect an element's text and marks, and return where its text ends."""
        end = start
        for part in _content(element):
            if isinstance(part, Element):
                end = add(part, end)
            else:
                parts.append(" " if part.isspace() and "\n" in part else part)  # such a break only indents the XML
                end += len(parts[-1])
        if element is not holder and not _is_structure(element) and start < end:
            label = (field_of(element.attrib, *_LABEL_ATTRIBUTES) or element.tag).strip()
            marks.append(Mark(start, end, label, kb_id=one_id(field_of(element.attrib, *_ID_ATTRIBUTES))))
        return end

    add(holder, 0)
    text = "".join(parts)
    margin = min([len(text) - len(text.lstrip()), *(mark.start for mark in marks)])
    marks = [mark._replace(start=mark.start - margin, end=mark.end - margin) for mark in marks]
    length = max([len(text.rstrip()) - margin, 0, *(mark.end for mark in marks)])
    return Record(place, text[margin : margin + length], marks)


def _is_word_by_word(holders: list[Element], records: list[Record]) -> bool:
    """Return True if each word has an element of its own, as in usaddress."""
    outside = "".join(part for holder in holders for part in _content(holder) if isinstance(part, str))
    sizes = [len(record.text[mark.start : mark.end].split()) for record in records for mark in record.marks]
    return not any(map(str.isalnum, outside)) and sizes.count(1) >= 0.95 * len(sizes)


def _with_runs_joined(record: Record) -> Record:
    marks: list[Mark] = []
    for mark in record.marks:
        if marks and marks[-1].label == mark.label and not record.text[marks[-1].end : mark.start].strip():
            marks[-1] = marks[-1]._replace(end=mark.end)
        else:
            marks.append(mark)
    return record._replace(marks=marks)


def _rasa_json_examples(file: CorpusFile) -> Any:
    whole = next(iter(first_values(file)), None)
    return field_of(field_of(whole, "rasa_nlu_data"), "common_examples")


def _read_rasa(file: CorpusFile) -> Iterator[Record]:
    if not is_rasa(file) and isinstance(examples := _rasa_json_examples(file), list):
        yield from prodigy.records_in(file, items_in(file.path, list(map(_with_ids, examples))))
        return
    for example in read_rasa(file):
        if example.kind == "intent":
            with file.report.checking(example.place):
                yield _rasa_record(example.place, example.text)


def _with_ids(example: Any) -> Any:
    if not (isinstance(example, dict) and is_list_of(entities := example.get("entities", []), dict)):
        return example
    text, with_ids = example.get("text"), []
    for entity in entities:
        start, end = (whole_number(entity.get(edge)) for edge in ("start", "end"))
        with_ids.append({"kb_id": _id_of(entity.get("value"), str(text)[start:end]), **entity})
    return example | {"entities": with_ids}


def _id_of(value: Any, text: str) -> str:
    """Return the value that a synonym stands for, which is its id; "" if it merely repeats the text."""
    return "" if str(value).casefold() == text.casefold() else one_id(value)


def _rasa_record(place: str, annotated: str) -> Record:
    text, marks, done = "", [], 0
    for entity in _RASA_ENTITY.finditer(annotated):
        text += annotated[done : entity.start()]
        end = len(text) + len(entity["text"])
        marks += [
            Mark(len(text), end, label, kb_id=_id_of(value, entity["text"])) for label, value in _rasa_labels(entity)
        ]
        text, done = text + entity["text"], entity.end()
    return Record(place, text + annotated[done:], marks)


def _rasa_labels(entity: re.Match[str]) -> list[tuple[str, Any]]:
    """Return an entity's labels, each with its value."""
    given = parse_json(entity["json"]) if entity["json"] else {"entity": entity["label"], "value": entity["value"]}
    labels = [
        (field_of(each, "entity"), field_of(each, "value")) for each in (given if isinstance(given, list) else [given])
    ]
    if not all(isinstance(label, str) and label.strip() for label, _ in labels):
        raise BadRecord(f'{excerpt(entity[0])} needs valid JSON with a label, such as {{"entity": "city"}}.')
    return [(label.strip(), value) for label, value in labels]


XML = CorpusFormat("xml", _is_xml, _read_xml)
RASA = CorpusFormat("rasa", lambda file: is_rasa(file) or _rasa_json_examples(file) is not None, _read_rasa)
