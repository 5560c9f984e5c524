"""PubTator: a title, an abstract, and a line for each entity."""

import re
from collections.abc import Iterator

from ...errors import excerpt
from .record import CHARACTERS, CorpusFile, CorpusFormat, Mark, Record, one_id

_PASSAGE = re.compile(r"([^\s|]+)\|([ta])\|(.*)")
_ENTITY = re.compile(r"(\S+)\t(\d{1,12})\t(\d{1,12})\t([^\t]*)\t([^\t]*\S[^\t]*)(?:\t([^\t]*).*)?")
_BETWEEN_IDS = re.compile("[+,;]")  # of a mention of several concepts
_RELATION = re.compile(r"\S+\t[^\d\t][^\t]*\t[^\t]+\t.+")


def _recognises(file: CorpusFile) -> bool:
    return bool((passage := _PASSAGE.match(file.first_line)) and passage[2] == "t")


def _read(file: CorpusFile) -> Iterator[Record]:
    records: list[Record] = []
    latest: dict[str, int] = {}  # the place among them of each article; some corpora hold one twice
    for number, line in enumerate(file.lines(), 1):
        place, passage, entity = file.place(number), _PASSAGE.fullmatch(line), _ENTITY.fullmatch(line)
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


FORMAT = CorpusFormat("pubtator", _recognises, _read)
