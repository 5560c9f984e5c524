"""Aligns two tokenisations of one text. spaCy's own alignment is slow, and drops misaligned entities silently."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from spacy.attrs import ORTH
from spacy.tokens import Doc, Span

from ..numeric.arrays import Array, offsets_of


def letter_offsets(doc: Doc) -> Array:
    """Return the token bounds, counted in characters that are not whitespace: the same in any tokenisation."""
    return offsets_of(np.array([len("".join(token.text.split())) for token in doc], np.int64))


class Alignment:
    """Maps the tokens of a source Doc to those of a target Doc, which may have other tokens and whitespace."""

    def __init__(self, *, source: Doc, target: Doc) -> None:
        self._source, self._target = source, target
        self._has_same_tokens = np.array_equal(source.to_array(ORTH), target.to_array(ORTH))

    @cached_property
    def _offsets(self) -> tuple[Array, Array]:
        return letter_offsets(self._source), letter_offsets(self._target)

    @property
    def has_same_text(self) -> bool:
        return self._has_same_tokens or self._offsets[0][-1] == self._offsets[1][-1]

    def covering(self, start: int, end: int) -> tuple[int, int]:
        """Return the range of target tokens that holds the source tokens start:end."""
        if self._has_same_tokens:
            return start, end
        source, target = self._offsets
        target_end = min(int(target.searchsorted(source[end])), len(self._target))
        return min(int(target.searchsorted(source[start], side="right")) - 1, target_end), target_end

    def exact(self, start: int, end: int) -> tuple[int, int] | None:
        """Return the range of target tokens with just the same letters, or None if an edge falls inside a token."""
        if self._has_same_tokens or start == end:
            return start, end
        (source, target), (first, last) = self._offsets, self.covering(start, end)
        return (first, last) if (target[first], target[last]) == (source[start], source[end]) else None

    def spans(self, spans: Iterable[Span]) -> list[Span]:
        """Return spans of the source as spans of the target, grown to whole tokens."""
        return [
            Span(self._target, *self.covering(span.start, span.end), span.label_, kb_id=span.kb_id_) for span in spans
        ]

    def holds_throughout(self, flags: Array) -> Array:
        """Return, per target token, whether the flag is set for every source token that it overlaps."""
        if self._has_same_tokens:
            return flags
        source, target = self._offsets
        unflagged_letters = offsets_of((~flags).repeat(np.diff(source)))
        return unflagged_letters[target[1:]] == unflagged_letters[target[:-1]]
