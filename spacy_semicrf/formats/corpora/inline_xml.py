"""XML with an element around each entity: <PER>Ann</PER>, or <ENAMEX TYPE="PER">Ann</ENAMEX>."""

import re
from collections.abc import Iterator

from ..syntax.values import field_of
from ..syntax.xml import Element, xml_tree
from .record import CorpusFile, CorpusFormat, Mark, Record, one_id

_ENCLOSED = re.compile(r"<([\w:.-]+)[^<>]*>[^<]*</\1>")
_LABEL_ATTRIBUTES = ("type", "label", "class", "category")
_ID_ATTRIBUTES = ("kb_id", "ref", "key")  # the last two are TEI's
_OFFSET_ATTRIBUTES = ("start", "begin", "offset", "startnode", "spans", "charoffset")
_STRUCTURE = {"p", "s", "w", "div", "sentence", "paragraph", "token", "text", "body"}  # never labels
_OUTSIDE_RECORDS = "elements hold text outside the labelled records, which was left out"


def _recognises(file: CorpusFile) -> bool:
    return file.suffix == ".xml" or file.first_line.startswith("<?xml") or any(map(_ENCLOSED.search, file.head))


def _read(file: CorpusFile) -> Iterator[Record]:
    whole = xml_tree(file)
    elements = list(_all_in(whole))
    if standoff := [each for each in elements if not each.content and field_of(each.attributes, *_OFFSET_ATTRIBUTES)]:
        raise ValueError(
            f"{file.place(standoff[0].line)}: the entities are given by offsets, and only XML with tags around them "
            "can be read. Export the corpus in another format."
        )
    # A record has text beside its entities; or else, in a corpus of fields, nothing but entities.
    names = {each.name for each in elements if each.children and each.has_own_text}
    names = names or {each.name for each in elements if each.children and not any(c.children for c in each.children)}
    holders = _lines_of(whole) if "" in names else list(_holders(file, whole, names))
    records = [record for holder in holders if (record := _record(file, holder)).text]
    return map(_with_runs_joined, records) if _is_word_by_word(holders, records) else iter(records)


def _all_in(element: Element) -> Iterator[Element]:
    yield element
    for child in element.children:
        yield from _all_in(child)


def _holders(file: CorpusFile, element: Element, names: set[str]) -> Iterator[Element]:
    if element.name in names:
        yield element
    elif element.has_own_text:
        file.report.remark(_OUTSIDE_RECORDS, f"{file.place(element.line)} (<{element.name}>)")
    else:
        for child in element.children:
            yield from _holders(file, child, names)


def _lines_of(whole: Element) -> list[Element]:
    """A file without a root has a record on each line."""
    lines = [Element("", {}, 1)]
    for part in whole.content:
        if isinstance(part, Element):
            lines[-1].content.append(part)
            lines[-1].line = part.line
        else:
            first, *others = part.split("\n")
            lines[-1].content.append(first)
            lines += [Element("", {}, lines[-1].line + i, [text]) for i, text in enumerate(others, 1)]
    return lines


def _is_structure(element: Element) -> bool:
    """In capitals, P or S may well be a label."""
    return (element.name.lower() if element.children else element.name) in _STRUCTURE


def _record(file: CorpusFile, holder: Element) -> Record:
    parts: list[str] = []
    marks: list[Mark] = []

    def add(element: Element, start: int) -> int:
        """Returns where its text ends."""
        end = start
        for part in element.content:
            if isinstance(part, Element):
                end = add(part, end)
            else:
                parts.append(" " if part.isspace() and "\n" in part else part)  # such a break only indents the XML
                end += len(parts[-1])
        if element is not holder and not _is_structure(element) and start < end:
            label = (field_of(element.attributes, *_LABEL_ATTRIBUTES) or element.name).strip()
            marks.append(Mark(start, end, label, kb_id=one_id(field_of(element.attributes, *_ID_ATTRIBUTES))))
        return end

    add(holder, 0)
    text = "".join(parts)
    margin = min([len(text) - len(text.lstrip()), *(mark.start for mark in marks)])
    marks = [mark._replace(start=mark.start - margin, end=mark.end - margin) for mark in marks]
    length = max([len(text.rstrip()) - margin, 0, *(mark.end for mark in marks)])
    return Record(file.place(holder.line), text[margin : margin + length], marks)


def _is_word_by_word(holders: list[Element], records: list[Record]) -> bool:
    """usaddress and its kin put each word into an element of its own."""
    outside = "".join(part for holder in holders for part in holder.content if isinstance(part, str))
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


FORMAT = CorpusFormat("xml", _recognises, _read)
