"""brat's standoff: a .txt file, and an .ann file of the same name."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from ...errors import excerpt
from ..opening import stem_of
from ..source import Source
from .record import CHARACTERS, CorpusFile, CorpusFormat, Mark, Record, Verdict, one_id

_ENTITY = re.compile(r"(T\S*)\s+(\S+) (\d{1,12} \d{1,12}(?:;\d{1,12} \d{1,12})*)(?:\s(.*))?")
_EVENT = re.compile(r"E\S*\s+[^\s:]+:(T\S*)")
_NORMALISATION = re.compile(r"N\S*\s+\S+ (T\S*) (\S+)")
_OTHER = re.compile(r"[REAMN#*]\S*\s")  # relations, events, attributes, ids and notes
_DISCONTINUOUS = "entities are in pieces, which cannot be learned, so their words are treated as unknown"


def companion(path: Path, suffix: str) -> Path | None:
    names = (stem_of(path) + ending for ending in (suffix, suffix.upper(), f"{suffix}.gz"))
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def _recognises(file: CorpusFile) -> bool:
    return file.suffix == ".ann" or (file.suffix == ".txt" and companion(file.path, ".ann") is not None)


def _part(file: CorpusFile, suffix: str) -> Source:
    if (path := file.path if file.suffix == suffix else companion(file.path, suffix)) is None:
        raise FileNotFoundError(f"{file.path} needs {stem_of(file.path)}{suffix} beside it. Put that there.")
    return Source(path=path, encoding=file.encoding, report=file.report)


def _read(file: CorpusFile) -> Iterator[Record]:
    document, annotations = _part(file, ".txt"), _part(file, ".ann")
    text, lines = "".join(document.lines_with_ends()), list(annotations.lines())
    triggers = {event[1] for line in lines if (event := _EVENT.match(line))}  # the words that name an event
    ids = defaultdict(list)
    for normalisation in filter(None, map(_NORMALISATION.match, lines)):
        ids[normalisation[1]].append(normalisation[2])
    marks: list[Mark] = []
    for number, line in enumerate(lines, 1):
        place = annotations.place(number)
        if entity := _ENTITY.fullmatch(line.strip()):
            kb_id = one_id("|".join(dict.fromkeys(ids[entity[1]])))
            if entity[1] not in triggers:
                marks += [mark._replace(kb_id=kb_id) for mark in _marks(file, entity, text, place)]
        elif line.strip() and not _OTHER.match(line):
            file.report.bad(place, f'expected a line such as "T1<tab>PER 0 3<tab>Ann", not {excerpt(line)}. Mend it.')
    # brat counts a byte-order mark as a character, unless that was added later.
    first = min(marks, key=lambda mark: mark.start, default=None)
    if (
        document.first_bytes.startswith(codecs.BOM_UTF8)
        and first
        and text[first.start - 1 : first.end - 1] == first.quoted
    ):
        marks = [mark._replace(start=mark.start - 1, end=mark.end - 1) for mark in marks]
    yield Record(str(annotations.path), text, marks, CHARACTERS)


def _marks(file: CorpusFile, entity: re.Match[str], text: str, place: str) -> list[Mark]:
    """brat also cuts an entity into pieces at line breaks."""
    _, label, offsets, quoted = entity.groups()
    pieces = sorted((int(start), int(end)) for start, end in map(str.split, offsets.split(";")))
    as_counted = (text, text.replace("\r\n", "\n"))
    if any(all(not each[end:start].strip() for (_, end), (start, _) in pairwise(pieces)) for each in as_counted):
        return [Mark(pieces[0][0], pieces[-1][1], label, quoted, place=place)]
    file.report.remark(_DISCONTINUOUS, place)
    return [Mark(start, end, label, verdict=Verdict.UNSURE, place=place) for start, end in pieces]


FORMAT = CorpusFormat("brat", _recognises, _read)
