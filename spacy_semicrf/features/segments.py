"""Features of a segment as a whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from spacy.util import registry

from ..numeric.hashing import WORD_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import LOWER, TITLE, UPPER, pattern_of
from .base import Describe, FeatureGroup, Features

_FROM_START, _FROM_END = np.array([[-2], [-1], [0]]), np.array([[-1], [0], [1]])
_PLACES = ("-2", "-1", "first", "last", "+1", "+2")
_COLUMNS = [*(f"{kind} {place}" for kind in ("word", "pattern") for place in _PLACES), "outline", "pattern", ""]
# Name: (its parts, the words before and after the span that explanations show).
_CONJUNCTIONS = {
    "pattern in context": (("pattern", "pattern -1", "pattern +1"), (1, 1)),
    "word before and case": (("", "outline", "word -1"), (1, 0)),
    "case and word after": (("", "outline", "word +1"), (0, 1)),
    "two patterns before": (("outline", "pattern -1", "pattern -2"), (2, 0)),
    "two patterns after": (("outline", "pattern +1", "pattern +2"), (0, 2)),
    "two words before": (("", "word -1", "word -2"), (2, 0)),
    "two words after": (("", "word +1", "word +2"), (0, 2)),
    "words around": (("", "word -1", "word +1"), (1, 1)),
    "word before and first word": (("", "word -1", "word first"), (1, 0)),
    "last word and word after": (("", "word last", "word +1"), (0, 1)),
    "first word and case": (("", "outline", "word first"), (0, 0)),
    "last word and case": (("", "outline", "word last"), (0, 0)),
    "left edge": (("", "pattern -1", "pattern first"), (1, 0)),
    "right edge": (("", "pattern last", "pattern +1"), (0, 1)),
}
_PARTS = np.array([[_COLUMNS.index(part) for part in parts] for parts, _ in _CONJUNCTIONS.values()]).T


@registry.misc("spacy_semicrf.Segments.v1")
@dataclass
class SegmentFeatures(FeatureGroup):
    """The phrase, its pattern and its length, and (beyond the paper) fixed conjunctions with its context."""

    conjunctions: bool = True
    _mean_length = 1.0

    def start(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        self._mean_length = float(gold.spans.sizes.mean()) if len(gold.spans) else 1.0

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        starts, ends, sizes = spans.starts, spans.ends, spans.sizes

        def text(before: int, after: int) -> Describe:
            return lambda i: batch.text(starts[i] - before, ends[i] + after)

        def shape(before: int, after: int) -> Describe:
            return lambda i: " ".join(map(pattern_of, text(before, after)(i).split()))

        phrase, pattern = batch.phrases(starts, ends), RangeKeys(batch.pattern, WORD_BASE)(starts, ends)
        if self.whole_entities:
            out.add("phrase", phrase, text(0, 0))
            out.add("phrase pattern", pattern, shape(0, 0))
            out.add("length", sizes, lambda i: str(sizes[i]))
            # Scaled so that its values, and so its steps in training, are no larger than an indicator's.
            spread = np.minimum(((sizes - self._mean_length) / (4 * self._mean_length)) ** 2, 4)
            out.add("distance from the usual length", np.zeros_like(sizes), values=spread)
        if not self.conjunctions:
            return
        lower, case = batch.lower, batch.case
        outline = join(case[starts], case[ends - 1], np.minimum(sizes, 3))
        around = np.concatenate([starts + _FROM_START, ends + _FROM_END])
        columns = np.concatenate([lower[around], batch.pattern[around], [outline, pattern, np.zeros_like(sizes)]])
        for (name, (_, extent)), keys in zip(_CONJUNCTIONS.items(), join(*columns[_PARTS]), strict=True):
            show = shape if "pattern" in name or "edge" in name else text
            out.add(name, keys, show(*extent) if out.explaining else None)
        # Capitals say little in a headline, and their absence little in a sentence that has none.
        sentence = batch.sentence_at
        small, large = np.bincount(sentence, case == LOWER), np.bincount(sentence, (case == TITLE) | (case == UPPER))
        style = (4 * large / (small + large + 0.5)).astype(np.int64)
        out.add("case against the sentence's", join(outline, style[sentence[starts]]), shape(0, 0))
        owners, inner = spans.inside
        pairs = (inner > starts[owners]).nonzero()[0]
        owners, inner = owners[pairs], inner[pairs]
        out.add("word pairs inside", join(lower[inner - 1], lower[inner]), text(0, 0), owners=owners)
        if len(batch.tokens) < len(batch.token_iob):
            gaps = (np.diff(batch.token_at) > 1) & (batch.types[1:] > 0) & (batch.types[:-1] > 0)
            places = gaps[starts - 1] + 2 * gaps[ends - 1] + 4 * (Spans(starts, ends - 1).total(gaps) > 0)
            out.add_where("line break or extra space", places > 0, places)

    def save(self) -> dict[str, Any]:
        return {"mean_length": self._mean_length}

    def load(self, state: dict[str, Any]) -> None:
        self._mean_length = state["mean_length"]
