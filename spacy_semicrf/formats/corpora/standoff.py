"""Reads texts whose entities stand on lines of their own, with offsets: brat's pairs of files, and PubTator."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from ...errors import excerpt
from ..files import stem_of
from ..source import Source
from .record import CHARACTERS, CorpusFile, CorpusFormat, Mark, Record, Verdict, one_id

_BRAT_ENTITY = re.compile(r"(T\S*)\s+(\S+) (\d{1,12} \d{1,12}(?:;\d{1,12} \d{1,12})*)(?:\s(.*))?")
_EVENT = re.compile(r"E\S*\s+[^\s:]+:(T\S*)")
_NORMALISATION = re.compile(r"N\S*\s+\S+ (T\S*) (\S+)")
_BRAT_OTHER = re.compile(r"[REAMN#*]\S*\s")  # relations, events, attributes, ids and notes
_DISCONTINUOUS = "entities are in pieces, which cannot be learned, so their words are treated as unknown"

_PASSAGE = re.compile(r"([^\s|]+)\|([ta])\|(.*)")
_PUBTATOR_ENTITY = re.compile(r"(\S+)\t(\d{1,12})\t(\d{1,12})\t([^\t]*)\t([^\t]*\S[^\t]*)(?:\t([^\t]*).*)?")
_BETWEEN_IDS = re.compile("[+,;]")  # of a mention of several concepts
_RELATION = re.compile(r"\S+\t[^\d\t][^\t]*\t[^\t]+\t.+")


def companion(path: Path, suffix: str) -> Path | None:
    """Return the other file of a brat pair, if it exists."""
    names = (stem_of(path) + ending for ending in (suffix, suffix.upper(), f"{suffix}.gz"))
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def _is_brat(file: CorpusFile) -> bool:
    return file.suffix == ".ann" or (file.suffix == ".txt" and companion(file.path, ".ann") is not None)


def _part(file: CorpusFile, suffix: str) -> Source:
    if (path := file.path if file.suffix == suffix else companion(file.path, suffix)) is None:
        raise FileNotFoundError(f"{file.path} needs {stem_of(file.path)}{suffix} beside it. Put that there.")
    return Source(path=path, encoding=file.encoding, report=file.report)


def _read_brat(file: CorpusFile) -> Iterator[Record]:
    document, annotations = _part(file, ".txt"), _part(file, ".ann")
    text, lines = "".join(document.lines_with_ends()), list(annotations.lines())
    triggers = {event[1] for line in lines if (event := _EVENT.match(line))}  # the words that name an event
    ids = defaultdict(list)
    for normalisation in filter(None, map(_NORMALISATION.match, lines)):
        ids[normalisation[1]].append(normalisation[2])
    marks: list[Mark] = []
    for number, line in enumerate(lines, 1):
        place = annotations.place(number)
        if entity := _BRAT_ENTITY.fullmatch(line.strip()):
            kb_id = one_id("|".join(dict.fromkeys(ids[entity[1]])))
            if entity[1] not in triggers:
                marks += [mark._replace(kb_id=kb_id) for mark in _brat_marks(file, entity, text, place)]
        elif line.strip() and not _BRAT_OTHER.match(line):
            file.report.bad(place, f'expected a line such as "T1<tab>PER 0 3<tab>Ann", not {excerpt(line)}. Mend it.')
    # brat counts a byte-order mark as a character, unless that was added later.
    first = min(marks, key=lambda mark: mark.start, default=None)
    has_mark = document.first_bytes.startswith(codecs.BOM_UTF8)
    if has_mark and first and text[first.start - 1 : first.end - 1] == first.quoted:
        marks = [mark._replace(start=mark.start - 1, end=mark.end - 1) for mark in marks]
    yield Record(str(annotations.path), text, marks, CHARACTERS)


def _brat_marks(file: CorpusFile, entity: re.Match[str], text: str, place: str) -> list[Mark]:
    """Return an entity's mark; or unsure ones if it is in pieces, and not just cut at a line break."""
    _, label, offsets, quoted = entity.groups()
    pieces = sorted((int(start), int(end)) for start, end in map(str.split, offsets.split(";")))
    as_counted = (text, text.replace("\r\n", "\n"))
    if any(all(not each[end:start].strip() for (_, end), (start, _) in pairwise(pieces)) for each in as_counted):
        return [Mark(pieces[0][0], pieces[-1][1], label, quoted, place=place)]
    file.report.remark(_DISCONTINUOUS, place)
    return [Mark(start, end, label, verdict=Verdict.UNSURE, place=place) for start, end in pieces]


def _is_pubtator(file: CorpusFile) -> bool:
    return bool((passage := _PASSAGE.match(file.first_line)) and passage[2] == "t")


def _read_pubtator(file: CorpusFile) -> Iterator[Record]:
    records: list[Record] = []
    latest: dict[str, int] = {}  # the place among them of each article; some corpora hold one twice
    for number, line in enumerate(file.lines(), 1):
        place, passage, entity = file.place(number), _PASSAGE.fullmatch(line), _PUBTATOR_ENTITY.fullmatch(line)
        if passage and passage[2] == "t":
            latest[passage[1]] = len(records)
            records.append(Record(place, passage[3], [], CHARACTERS))
        elif passage and passage[1] in latest:
            title = records[latest[passage[1]]]
            records[latest[passage[1]]] = title._replace(
                text=f"{title.text} {passage[3]}" if passage[3] else title.text
            )
        elif entity and entity[1] in latest:
            article, start, end, quoted, label, ids = entity.groups("")
            kb_id = one_id(_BETWEEN_IDS.sub("|", ids))
            mark = Mark(int(start), int(end), label.strip(), quoted, place=place, kb_id=kb_id)
            records[latest[article]].marks.append(mark)
        elif line.strip() and not _RELATION.fullmatch(line):
            problem = f"expected a title, or the abstract or an entity of an earlier title, not {excerpt(line)}."
            file.report.bad(place, f"{problem} Mend or remove that line.")
    return iter(records)


BRAT = CorpusFormat("brat", _is_brat, _read_brat)
PUBTATOR = CorpusFormat("pubtator", _is_pubtator, _read_pubtator)
