"""Features of a segment as a whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from spacy.util import registry

from ..hashing import WORD_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import LOWER, TITLE, UPPER, pattern_of
from .base import Describe, FeatureGroup, Features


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
        lower, patterns, case = batch.lower, batch.pattern, batch.case
        before, after, first, last = lower[starts - 1], lower[ends], lower[starts], lower[ends - 1]
        outline = join(case[starts], case[ends - 1], np.minimum(sizes, 3))
        out.add("pattern in context", join(pattern, patterns[starts - 1], patterns[ends]), shape(1, 1))
        out.add("word before and case", join(outline, before), text(1, 0))
        out.add("case and word after", join(outline, after), text(0, 1))
        out.add("two patterns before", join(outline, patterns[starts - 1], patterns[starts - 2]), shape(2, 0))
        out.add("two patterns after", join(outline, patterns[ends], patterns[ends + 1]), shape(0, 2))
        out.add("two words before", join(before, lower[starts - 2]), lambda i: batch.text(starts[i] - 2, starts[i]))
        out.add("two words after", join(after, lower[ends + 1]), lambda i: batch.text(ends[i], ends[i] + 2))
        out.add("words around", join(before, after), text(1, 1))
        out.add("word before and first word", join(before, first), text(1, 0))
        out.add("last word and word after", join(last, after), text(0, 1))
        out.add("first word and case", join(outline, first), text(0, 0))
        out.add("last word and case", join(outline, last), text(0, 0))
        out.add("left edge", join(patterns[starts - 1], patterns[starts]), shape(1, 0))
        out.add("right edge", join(patterns[ends - 1], patterns[ends]), shape(0, 1))
        # Capitals say little in a headline, and their absence little in a sentence that has none.
        sentence = batch.sentence_at
        small, large = np.bincount(sentence, case == LOWER), np.bincount(sentence, (case == TITLE) | (case == UPPER))
        style = (4 * large / (small + large + 0.5)).astype(np.int64)
        out.add("case against the sentence's", join(outline, style[sentence[starts]]), shape(0, 0))
        owners, inner = spans.inside
        pairs = (inner > starts[owners]).nonzero()[0]
        owners, inner = owners[pairs], inner[pairs]
        out.add("word pairs inside", join(lower[inner - 1], lower[inner]), text(0, 0), owners=owners)
        gaps = np.diff(batch.token_at) > 1
        gaps &= (batch.types[1:] > 0) & (batch.types[:-1] > 0)
        if gaps.any():
            places = gaps[starts - 1] + 2 * gaps[ends - 1] + 4 * (Spans(starts, ends - 1).total(gaps) > 0)
            out.add_where("line break or extra space", places > 0, places)

    def save(self) -> dict[str, Any]:
        return {"mean_length": self._mean_length}

    def load(self, state: dict[str, Any]) -> None:
        self._mean_length = state["mean_length"]
