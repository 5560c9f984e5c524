"""Spans of a batch, and what is known about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from spacy.tokens import Span

from ..numeric.arrays import Array, cumsum, distinct, expand, join_columns, offsets_of, pack, unpack, where

# The BILOU tags, which say where a word stands in an entity of any label.
OUTSIDE, BEGIN, CONTINUE, END, UNIT = range(5)
TAG_COUNT = 5

_NONE = np.zeros(0, np.int64)


class _Extent(Protocol):
    @property
    def start(self) -> int: ...

    @property
    def end(self) -> int: ...


def overlap(first: _Extent, second: _Extent) -> bool:
    """Return True if two spans of one Doc, spaCy's or gold, share a token."""
    return first.start < second.end and second.start < first.end


def place_of(span: Span) -> tuple[int, int, int]:
    """Return what tells a labelled span from the others of its Doc, also after retokenising."""
    return span.start_char, span.end_char, span.label


class SpanWords(NamedTuple):
    """A row for every word of every span."""

    owners: Array  # the span's number
    positions: Array


class Spans:
    """Ranges start:end of batch positions."""

    def __init__(self, starts: Array, ends: Array) -> None:
        self.starts, self.ends = starts, ends

    @cached_property
    def sizes(self) -> Array:
        return self.ends - self.starts

    @cached_property
    def lasts(self) -> Array:
        """The position of each one's last word."""
        return self.ends - 1

    @cached_property
    def is_multiword(self) -> Array:
        return self.lasts > self.starts

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: Array | slice) -> "Spans":
        return Spans(self.starts[chosen], self.ends[chosen])

    @classmethod
    def units(cls, positions: Array) -> Self:
        return cls(positions, positions + 1)

    @classmethod
    def concatenate(cls, parts: Sequence["Spans"]) -> Self:
        filled = [part for part in parts if len(part.starts)]
        return cls(*join_columns([(part.starts, part.ends) for part in filled])) if filled else cls(_NONE, _NONE)

    @classmethod
    def for_lattice(cls, *parts: "Spans") -> Self:
        """Return the sorted union of some spans, with a span of length 1 for every word inside them."""
        spans = Spans.concatenate(parts)
        covered = where(spans.cover(np.maximum.reduce(spans.ends, initial=0)))
        codes = distinct(np.concatenate([spans.codes, pack(covered, covered + 1)]))
        union = cls(*unpack(codes))
        union.codes = codes
        return union

    @cached_property
    def codes(self) -> Array:
        return pack(self.starts, self.ends)

    @cached_property
    def inside(self) -> SpanWords:
        return SpanWords(*expand(self.starts, self.sizes))

    def shifted(self, distance: int) -> "Spans":
        return Spans(self.starts + distance, self.ends + distance)

    def find(self, others: "Spans") -> Array:
        """Return the index of each of `others` among these sorted spans, or -1."""
        if not len(self.starts):
            return np.full(len(others), -1)
        places = self.codes.searchsorted(others.codes)
        places[self.codes.take(places, mode="clip") != others.codes] = -1
        return places

    def total(self, per_position: Array) -> Array:
        """Sum an integer or boolean array over each span."""
        sums = offsets_of(per_position)
        return sums[self.ends] - sums[self.starts]

    def straddles(self, gaps: Array) -> Array:
        """Return which spans reach over a gap. `gaps` is true at the position that follows each gap."""
        return Spans(self.starts + 1, self.ends).total(gaps) > 0

    def longest_first(self, *, preferred: Array | None = None) -> Array:
        """Resolve overlaps, and return the indices of the spans that stay, in the order of the text.

        The `preferred` spans win over all others; then the longer one wins, and then the earlier one.
        """
        if (self.starts[1:] >= self.ends[:-1]).all():
            return np.arange(len(self))
        is_taken, kept = np.zeros(self.ends.max(), bool), []
        ranks = (self.starts, -self.sizes) if preferred is None else (self.starts, -self.sizes, ~preferred)
        for i in np.lexsort(ranks).tolist():
            if not (words := is_taken[self.starts[i] : self.ends[i]]).any():
                words[:] = True
                kept.append(i)
        return np.array(kept)[self.starts[kept].argsort()]

    def cover(self, size: int) -> Array:
        """Return a mask of the positions that lie in some span."""
        opened = np.bincount(self.starts, minlength=size + 1) - np.bincount(self.ends, minlength=size + 1)
        return cumsum(opened[:size]).astype(bool)

    def continuations(self, size: int) -> Array:
        """Return a mask of the positions that lie in some span after its first word."""
        return Spans(self.starts + 1, self.ends).cover(size)


class Entities(NamedTuple):
    spans: Spans
    labels: Array  # indices into the model's labels

    @classmethod
    def of(cls, rows: list[tuple[int, int, int]]) -> "Entities":
        table = np.array(rows, np.int64).reshape(-1, 3)
        return cls(Spans(table[:, 0], table[:, 1]), table[:, 2])

    def take(self, chosen: Array) -> "Entities":
        return Entities(self.spans[chosen], self.labels[chosen])

    def labels_of(self, spans: Spans) -> Array:
        """Return the label that each span has among these sorted entities, or -1."""
        return np.append(self.labels, -1)[self.spans.find(spans)]


@dataclass
class Constraints:
    """What a segmentation must agree with: gold annotation in training, presets in tagging. All else is free."""

    entities: Entities  # sorted, and not overlapping
    outside: Array  # per position: it is in no entity with one of `outside_labels`
    outside_labels: Array  # per label
    wrong: Entities = field(default_factory=lambda: Entities.of([]))  # spans known not to have that label
    cuts: Array | None = None  # per position: no entity, the known ones apart, has both it and the word before


class Answered(NamedTuple):
    """The occurrences of names that the user has answered for."""

    accepted: Entities  # each is an entity, or lies within a longer one
    rejected: Spans  # none is an entity

    def take(self, is_accepted_kept: Array, is_rejected_kept: Array) -> "Answered":
        return Answered(self.accepted.take(is_accepted_kept), self.rejected[is_rejected_kept])

    def without_overlaps(self) -> "Answered":
        """Of accepted names that overlap, keep the longer."""
        accepted = self.accepted.take(self.accepted.spans.codes.argsort())
        return self._replace(accepted=accepted.take(accepted.spans.longest_first()))

    def added_to(self, entities: Entities, size: int) -> Entities:
        """Return some entities, and the accepted names that none of those overlaps, in order."""
        missing = self.accepted.take(self.accepted.spans.total(entities.spans.cover(size)) == 0)
        spans = Spans.concatenate([entities.spans, missing.spans])
        return Entities(spans, np.append(entities.labels, missing.labels)).take(spans.starts.argsort())


def bilou_tags(entities: Entities, size: int) -> Array:
    """Return the tag at each of `size` positions."""
    spans, tags = entities.spans, np.full(size, OUTSIDE)
    tags[spans.inside.positions] = CONTINUE
    tags[spans.starts], tags[spans.ends - 1] = BEGIN, END
    tags[spans.starts[spans.sizes == 1]] = UNIT
    return tags
