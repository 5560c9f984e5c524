"""Compares the entities that two pipelines find in the same texts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from spacy.tokens import Span

from .phrases import example_of
from .scores import Comparison, Outcome


class Entity(NamedTuple):
    name: str
    label: str
    id: str

    @classmethod
    def of(cls, span: Span) -> "Entity":
        return cls(" ".join(span.text.split()), span.label_, span.kb_id_)


class Change(NamedTuple):
    """What some words were, and what they are now. The entities of one side overlap those of the other."""

    old: tuple[Entity, ...]
    new: tuple[Entity, ...]

    @property
    def kind(self) -> str:
        if not (self.old and self.new):
            return "lost" if self.old else "gained"
        if [each.name for each in self.old] != [each.name for each in self.new]:
            return "with other edges"
        return "with another label" if self.old[0].label != self.new[0].label else "with another id"


@dataclass
class Tally:
    count: int = 0
    fixed: int = 0  # by the labels
    broken: int = 0
    example: str = ""


@dataclass
class Changes:
    tallies: defaultdict[Change, Tally] = field(default_factory=lambda: defaultdict(Tally))
    old_entities: int = 0
    new_entities: int = 0

    def add(self, before: Sequence[Comparison], after: Sequence[Comparison]) -> None:
        """Count one text, given how each pipeline's entities compare with its labels, if it has any."""
        sides = [[each for each in side if each.found is not None] for side in (before, after)]
        self.old_entities, self.new_entities = self.old_entities + len(sides[0]), self.new_entities + len(sides[1])
        for old, new in _overlapping(*sides):
            old_spans, new_spans = ([each.found for each in side if each.found is not None] for side in (old, new))
            if list(map(_identity, old_spans)) != list(map(_identity, new_spans)):
                change = Change(old=tuple(map(Entity.of, old_spans)), new=tuple(map(Entity.of, new_spans)))
                tally, first = self.tallies[change], (new_spans or old_spans)[0]
                was_right, is_right = _is_right(old, instead_of=new), _is_right(new, instead_of=old)
                tally.count += 1
                tally.fixed += is_right and not was_right
                tally.broken += was_right and not is_right
                tally.example = tally.example or example_of(first.doc.text, first.start_char, first.end_char)

    def commonest(self) -> list[tuple[Change, Tally]]:
        return sorted(self.tallies.items(), key=lambda pair: -pair[1].count)


def _identity(span: Span) -> tuple[int, int, str, str]:
    return span.start_char, span.end_char, span.label_, span.kb_id_


def _overlapping(old: list[Comparison], new: list[Comparison]) -> Iterator[tuple[list[Comparison], list[Comparison]]]:
    """Yield the entities of both sides in groups, which are joined by their overlaps."""
    placed = [(each.found, side, each) for side, of_side in enumerate((old, new)) for each in of_side if each.found]
    group: tuple[list[Comparison], list[Comparison]] = [], []
    end = 0
    for span, side, comparison in sorted(placed, key=lambda row: row[0].start_char):
        if span.start_char >= end and any(group):
            yield group
            group = [], []
        group[side].append(comparison)
        end = max(end, span.end_char)
    if any(group):
        yield group


def _is_right(found: list[Comparison], *, instead_of: list[Comparison]) -> bool:
    """Return True if these entities are just the labelled ones, of the words that they or the others have."""
    both = found + instead_of
    if any(each.outcome is Outcome.UNLABELLED for each in both):
        return False
    labelled = {span.start for each in both for span in each.given}
    return len(found) == len(labelled) and all(each.outcome is Outcome.CORRECT for each in found)
