"""Evidence from the user's patterns: EntityRuler's, and regular expressions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from spacy.util import registry

from ..dictionaries.patterns import PatternMatch, PatternSet
from ..errors import MAX_ENTITY_LENGTH, warn
from ..numeric.arrays import Array, bits, where
from ..numeric.hashing import digest
from ..text.batch import Batch
from ..text.invisible import visible_copy
from ..text.spans import Spans
from .base import FeatureGroup, LabelledMatches
from .collector import Features, Kind, Template
from .custom import EMPHASIS

# The braces take the set's name, and then a label.
_MATCH = Template(key="patterns {} {}", wording="{}: a match of a pattern for {}", kind=Kind.PATTERNS)
_PATTERN = Template(key="patterns {} {}, which", wording="{}: the pattern for {}", kind=Kind.PATTERNS)
_OVERLAP = Template(key="patterns {} {}, overlap", wording="{}: a pattern for {}", kind=Kind.PATTERNS)
_PRIOR = Template(key="patterns {} {}", wording="{}: patterns for {} are believed", kind=Kind.PATTERNS)


class _LabelMatches(NamedTuple):
    """The matches of a set's patterns with one label."""

    patterns: PatternSet
    label: str
    spans: Spans  # sorted, and not overlapping
    numbers: Array  # of each one's pattern
    in_words: Spans  # the words that hold a match which is not aligned with them


class MatchedBatch(NamedTuple):
    size: int
    found: list[_LabelMatches]


@registry.misc("spacy_semicrf.Patterns.v1")
@dataclass
class PatternFeatures(FeatureGroup[MatchedBatch]):
    """Features that say whether a span is a match, of which pattern, or how else it overlaps one."""

    kind = "Patterns"

    @property
    def reads_annotation(self) -> bool:
        return any(each.needed_attributes or each.needed_extensions for each in self.resources.patterns.values())

    def prepare(self, batch: Batch) -> MatchedBatch:
        return MatchedBatch(
            batch.size, [found for each in self.resources.patterns.values() for found in _find(each, batch)]
        )

    def suggest(self, matched: MatchedBatch) -> list[Spans]:
        return [spans for found in matched.found for spans in (found.spans, found.in_words)]

    def labelled_matches(self, matched: MatchedBatch) -> list[LabelledMatches]:
        return [
            LabelledMatches(_PRIOR.about(patterns.name, label), label, spans, _ids(patterns, numbers))
            for patterns, label, spans, numbers, _ in matched.found
        ]

    def segment_features(self, matched: MatchedBatch, spans: Spans, out: Features) -> None:
        for found in matched.found:
            if len(found.spans) or len(found.in_words):
                _add_features(found, spans, matched.size, out)


def _ids(patterns: PatternSet, numbers: Array) -> list[str]:
    return [patterns.patterns[number].id for number in numbers.tolist()] if patterns.has_ids else []


def _find(patterns: PatternSet, batch: Batch) -> list[_LabelMatches]:
    _warn_of_missing_attributes(patterns, batch)
    rows = [
        (offset + start, offset + end, number, patterns.labels.index(patterns.patterns[number].label), is_aligned)
        for offset, matches in zip(batch.doc_offsets[:-1].tolist(), _matches(patterns, batch), strict=True)
        for start, end, number, is_aligned in matches
    ]
    starts, ends, numbers, labels, is_aligned = np.array(sorted(rows), np.int64).reshape(-1, 5).T
    spans = batch.spans_of(starts, ends)
    fits = where((spans.sizes > 0) & (spans.sizes <= MAX_ENTITY_LENGTH))
    fits = fits[spans[fits].total(batch.is_boundary) == 0]
    found = []
    for number, label in enumerate(patterns.labels):
        own = fits[labels[fits] == number]
        whole, partial = own[is_aligned[own] == 1], own[is_aligned[own] == 0]
        whole = whole[spans[whole].longest_first()]
        found.append(_LabelMatches(patterns, label, spans[whole], numbers[whole], in_words=spans[partial]))
    return found


def _matches(patterns: PatternSet, batch: Batch) -> Iterator[list[PatternMatch]]:
    """Yield the matches in each Doc, as if it had no invisible characters."""
    copies = {i: visible_copy(batch.docs[i], patterns.needed_extensions) for i in batch.docs_with_invisible}
    docs = [copies[i][0] if i in copies else doc for i, doc in enumerate(batch.docs)]
    for i, matches in enumerate(patterns.matches(docs)):
        if i in copies:
            tokens = copies[i][1]
            matches = [each._replace(start=tokens[each.start], end=tokens[each.end - 1] + 1) for each in matches]
        yield matches


def _warn_of_missing_attributes(patterns: PatternSet, batch: Batch) -> None:
    for attribute, pattern in patterns.needed_attributes.items():
        if len(batch.docs) > len(batch.generated_docs) and not any(doc.has_annotation(attribute) for doc in batch.docs):
            warn(f"{patterns.describe(pattern)} cannot match, for a Doc has no {attribute}. Enable what sets that.")


def _add_features(found: _LabelMatches, spans: Spans, size: int, out: Features) -> None:
    names, places = (found.patterns.name, found.label), found.spans.find(spans)
    matching = where(places >= 0)
    texts = [found.patterns.patterns[number].text for number in found.numbers[places[matching]].tolist()]
    keys = np.array([digest(ascii(text).encode()) for text in texts], np.int64)
    out.add(_MATCH.about(*names), 0 * matching, owners=matching, values=EMPHASIS)
    out.add(_PATTERN.about(*names), keys, texts.__getitem__, owners=matching, subjects=np.arange(len(texts)))

    # In a linear-chain model, these tell a word's place in a match.
    covered, holds_match = spans.total(found.spans.cover(size)), spans.total(found.in_words.cover(size)) > 0
    shares_start, shares_end = np.isin(spans.starts, found.spans.starts), np.isin(spans.ends, found.spans.ends)
    relations = bits(covered > 0, covered == spans.sizes, shares_start, shares_end, holds_match)
    others = where((relations > 0) & (places < 0))

    def describe(span: int) -> str:
        return "it overlaps a match" if covered[span] else "it matches part of a word"

    out.add(_OVERLAP.about(*names), relations[others], describe, owners=others, values=EMPHASIS)
