"""Joins the files of a doccano export, which has one for each member of the project.

Each has every text, with an empty list where that member has labelled nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...errors import excerpt
from ..report import Report
from .record import Mark, Record, Verdict

_DISPUTED = (
    "texts are labelled differently by different members. A span that most of them have was kept, and the other "
    "disputed words count as unlabelled"
)

FileRecord = tuple[Path, Record]


def with_members_joined(records: Sequence[FileRecord], report: Report) -> list[FileRecord | None]:
    """Replace the first version of each task in a folder by the joined one, and the others by None."""
    versions = defaultdict(list)
    for number, (path, record) in enumerate(records):
        if record.task is not None:
            versions[path.parent, record.task, record.text].append(number)
    joined: list[FileRecord | None] = list(records)
    for first, *others in versions.values():
        of_task = [records[number] for number in (first, *others)]
        if others and len({path for path, _ in of_task}) == len(of_task):
            joined[first] = _joined(of_task, report)
            for number in others:
                joined[number] = None
    return joined


def _joined(versions: list[FileRecord], report: Report) -> FileRecord:
    labelled = [version for version in versions if version[1].marks] or versions[:1]
    path, record = labelled[0]
    span_sets = [{_trimmed(mark, record.text) for mark in each.marks} for _, each in labelled]
    votes = Counter(mark for marks in span_sets for mark in marks)
    if not (disputed := sorted(mark for mark, count in votes.items() if count < len(labelled))):
        return path, record
    places = " and ".join(each.place for _, each in labelled)
    report.remark(_DISPUTED, f"{places} ({excerpt(record.text[disputed[0].start : disputed[0].end])})")
    kept = [mark for mark, count in votes.items() if 2 * count > len(labelled)]
    return path, record._replace(marks=kept + _unsure([mark for mark in disputed if mark not in kept], kept))


def _trimmed(mark: Mark, text: str) -> Mark:
    """Drop the spaces at a mark's edges. One that a member selected too is no disagreement."""
    quoted = text[mark.start : mark.end]
    start = mark.start + len(quoted) - len(quoted.lstrip())
    return Mark(start, start + len(quoted.strip()), mark.label, kb_id=mark.kb_id)


def _unsure(marks: list[Mark], kept: list[Mark]) -> list[Mark]:
    """Return the stretches that these sorted marks cover, but for those that overlap a kept one."""
    stretches: list[Mark] = []
    for start, end, *_ in marks:
        if not any(start < mark.end and mark.start < end for mark in kept):
            if stretches and start < stretches[-1].end:
                earlier = stretches.pop()
                start, end = earlier.start, max(end, earlier.end)
            stretches.append(Mark(start, end, "", verdict=Verdict.UNSURE))
    return stretches
