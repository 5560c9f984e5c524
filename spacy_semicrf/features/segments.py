"""Features of a segment as a whole, after Sarawagi and Cohen (2004), and of how it lies in lines and cells."""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from spacy.util import registry
from spacy.vocab import Vocab

from ..numeric.arrays import Array, bits, where
from ..numeric.hashing import WORD_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.layout import BLANK_LINE, DOC_EDGE, GAP_NAMES, LINE_BREAK, NO_GAP, TAB, TextLayout
from ..text.spans import Spans
from ..text.words import BOUNDARY, CASE_NAMES, LOWER, TITLE, UPPER, among_cases, shape_name
from .base import FeatureGroup, LabelledBatch
from .collector import Describe, Features, Kind, Template
from .fields import add_field_features

_PHRASE = Template(key="phrase", wording="the whole name", kind=Kind.OWN_WORDS)
_PHRASE_PATTERN = Template(key="phrase pattern", wording="shape of the whole name", kind=Kind.SHAPE)
_LENGTH = Template(key="length", wording="number of words", kind=Kind.SHAPE)
_UNUSUAL_LENGTH = Template(key="distance from the usual length", wording="number of words", kind=Kind.SHAPE)
_SENTENCE_CASE = Template(
    key="case against the sentence's", wording="its capitals, beside those of the sentence", kind=Kind.SHAPE
)
_WORD_PAIR = Template(key="word pairs inside", wording="pairs of its words", kind=Kind.OWN_WORDS)

_LONG_SPAN = 3  # words: in a shape, longer spans count as this long
_CAPITAL_SHARES = 4  # how many degrees of capitalisation a sentence can have
_IS_SMALL, _IS_CAPITALISED = (among_cases(*cases).astype(float) for cases in ([LOWER], [TITLE, UPPER]))
_FROM_START, _FROM_END = np.array([[-2], [-1], [0]]), np.array([[-1], [0], [1]])

_EDGES = Template(key="layout at the edges", wording="the layout around it", kind=Kind.LAYOUT)
_GAP = Template(key="gap inside", wording="inside it stands", kind=Kind.LAYOUT)
_WHOLE_CELLS = Template(key="whole cells inside", wording="it joins a whole line or cell to more", kind=Kind.LAYOUT)
_WHITESPACE = Template(
    key="line break or extra space", wording="a line break or extra space in or beside it", kind=Kind.SHAPE
)
_BLANK_LINE = Template(key="blank line inside", wording="a blank line inside", kind=Kind.SHAPE)

LAYOUT_VALUE = 6.0  # they are rare in training, and must outweigh the words around
_SHORT_CELL = 3  # words; running text does not wrap so early


class _Part(IntEnum):
    """What conjunctions are made of, as rows of the table that `_parts` makes."""

    WORD_2_BEFORE, WORD_BEFORE, FIRST_WORD, LAST_WORD, WORD_AFTER, WORD_2_AFTER = range(6)
    PATTERN_2_BEFORE, PATTERN_BEFORE, FIRST_PATTERN, LAST_PATTERN, PATTERN_AFTER, PATTERN_2_AFTER = range(6, 12)
    SHAPE = 12  # the case of the first and last word, and roughly the length
    PATTERN = 13  # of the whole span
    NOTHING = 14


class _FixedConjunction(NamedTuple):
    template: Template
    parts: tuple[_Part, ...]
    # Explanations show so many words before and after the span, as they are or as patterns.
    before: int = 0
    after: int = 0
    as_patterns: bool = False


_CONJUNCTIONS = (
    _FixedConjunction(
        Template(key="pattern in context", wording="its shape between those of its neighbours", kind=Kind.AROUND),
        (_Part.PATTERN, _Part.PATTERN_BEFORE, _Part.PATTERN_AFTER),
        before=1,
        after=1,
        as_patterns=True,
    ),
    _FixedConjunction(
        Template(key="word before and case", wording="the word before it, with its capitals", kind=Kind.AROUND),
        (_Part.SHAPE, _Part.WORD_BEFORE),
        before=1,
    ),
    _FixedConjunction(
        Template(key="case and word after", wording="its capitals, with the word after it", kind=Kind.AROUND),
        (_Part.SHAPE, _Part.WORD_AFTER),
        after=1,
    ),
    _FixedConjunction(
        Template(key="two patterns before", wording="shapes of the two words before", kind=Kind.AROUND),
        (_Part.SHAPE, _Part.PATTERN_BEFORE, _Part.PATTERN_2_BEFORE),
        before=2,
        as_patterns=True,
    ),
    _FixedConjunction(
        Template(key="two patterns after", wording="shapes of the two words after", kind=Kind.AROUND),
        (_Part.SHAPE, _Part.PATTERN_AFTER, _Part.PATTERN_2_AFTER),
        after=2,
        as_patterns=True,
    ),
    _FixedConjunction(
        Template(key="two words before", wording="the two words before", kind=Kind.AROUND),
        (_Part.WORD_BEFORE, _Part.WORD_2_BEFORE),
        before=2,
    ),
    _FixedConjunction(
        Template(key="two words after", wording="the two words after", kind=Kind.AROUND),
        (_Part.WORD_AFTER, _Part.WORD_2_AFTER),
        after=2,
    ),
    _FixedConjunction(
        Template(key="words around", wording="the words on both sides", kind=Kind.AROUND),
        (_Part.WORD_BEFORE, _Part.WORD_AFTER),
        before=1,
        after=1,
    ),
    _FixedConjunction(
        Template(key="word before and first word", wording="the word before it, with its first", kind=Kind.AROUND),
        (_Part.WORD_BEFORE, _Part.FIRST_WORD),
        before=1,
    ),
    _FixedConjunction(
        Template(key="last word and word after", wording="its last word, with the one after it", kind=Kind.AROUND),
        (_Part.LAST_WORD, _Part.WORD_AFTER),
        after=1,
    ),
    _FixedConjunction(
        Template(key="first word and case", wording="its first word, with its capitals", kind=Kind.OWN_WORDS),
        (_Part.SHAPE, _Part.FIRST_WORD),
    ),
    _FixedConjunction(
        Template(key="last word and case", wording="its last word, with its capitals", kind=Kind.OWN_WORDS),
        (_Part.SHAPE, _Part.LAST_WORD),
    ),
    _FixedConjunction(
        Template(key="left edge", wording="shapes where it starts", kind=Kind.AROUND),
        (_Part.PATTERN_BEFORE, _Part.FIRST_PATTERN),
        before=1,
        as_patterns=True,
    ),
    _FixedConjunction(
        Template(key="right edge", wording="shapes where it ends", kind=Kind.AROUND),
        (_Part.LAST_PATTERN, _Part.PATTERN_AFTER),
        after=1,
        as_patterns=True,
    ),
)
# [3, conjunctions], so that one `join` makes all their keys. A leading zero changes no key.
_PART_ROWS = list(np.array([(_Part.NOTHING, *conjunction.parts)[-3:] for conjunction in _CONJUNCTIONS]).T.copy())


def _parts(batch: Batch, spans: Spans, shape: Array, pattern: Array) -> Array:
    """Return the keys that conjunctions are made of, as [_Part, spans]."""
    around = np.concatenate([spans.starts + _FROM_START, spans.ends + _FROM_END], axis=None)
    parts = batch.lower[around], batch.pattern[around], shape, pattern, np.zeros(len(spans), np.int64)
    return np.concatenate(parts).reshape(len(_Part), len(spans))


def _describer(batch: Batch, spans: Spans, *, before: int = 0, after: int = 0, as_patterns: bool = False) -> Describe:
    """Return what describes a span in explanations. If words around it are shown, it stands in brackets."""

    def show(start: int, end: int, *, is_name: bool = False) -> str:
        words = [batch.lexicon.texts[word] for word in batch.types[start:end].tolist()]
        if as_patterns:
            shapes = map(shape_name, words, batch.case[start:end].tolist())
            return ", ".join((shape for shape, _ in groupby(shapes)) if is_name else shapes)
        return " ".join(word or f"({CASE_NAMES[BOUNDARY]})" for word in words)

    def describe(i: int) -> str:
        start, end = int(spans.starts[i]), int(spans.ends[i])
        name = show(start, end, is_name=True)
        if not (before or after):
            return name
        return f"{show(start - before, start)} [{name}] {show(end, end + after)}".strip()

    return describe


@registry.misc("spacy_semicrf.Segments.v1")
@dataclass
class SegmentFeatures(FeatureGroup[Batch]):
    """The phrase, its pattern and its length, and (beyond the paper) fixed conjunctions with its context."""

    kind = "Segments"

    conjunctions: bool = True

    def __post_init__(self) -> None:
        self._mean_length, self._has_records = 1.0, False

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        sizes = corpus.entities.spans.sizes
        self._mean_length = float(sizes.mean()) if len(sizes) else 1.0
        self._has_records = corpus.batch.is_mostly_in(corpus.entities.spans)

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        pattern = RangeKeys(batch.pattern, WORD_BASE)(spans.starts, spans.ends)
        if self.whole_entities:
            out.add(_PHRASE, batch.phrases(spans.starts, spans.ends), _describer(batch, spans))
            out.add(_PHRASE_PATTERN, pattern, _describer(batch, spans, as_patterns=True))
            self._add_length(spans.sizes, out)
        if self.conjunctions:
            shape = join(batch.case[spans.starts], batch.case[spans.lasts], np.minimum(spans.sizes, _LONG_SPAN))
            _add_conjunctions(batch, spans, _parts(batch, spans, shape, pattern), out)
            _add_sentence_case(batch, spans, shape, out)
            _add_word_pairs(batch, spans, out)
            add_layout_features(batch, spans, out)
        if self.conjunctions and self.whole_entities and self._has_records:
            add_field_features(batch, spans, out)

    def _add_length(self, sizes: Array, out: Features) -> None:
        out.add(_LENGTH, sizes, lambda i: str(sizes[i]))
        values = _length_deviations(self._mean_length).take(sizes, mode="clip")
        out.add(_UNUSUAL_LENGTH, np.zeros(len(sizes), np.int64), lambda i: str(sizes[i]), values=values)

    def save(self) -> dict[str, Any]:
        return {"mean_length": self._mean_length, "has_records": self._has_records}

    def load(self, state: dict[str, Any]) -> None:
        self._mean_length, self._has_records = state["mean_length"], state["has_records"]


@lru_cache(maxsize=16)
def _length_deviations(mean_length: float) -> Array:
    """Return how far each length is from the mean, scaled and capped to be about as large as an indicator."""
    distance = (np.arange(int(9 * mean_length) + 2) - mean_length) / (4 * mean_length)
    return np.minimum(distance**2, 4)


def _add_conjunctions(batch: Batch, spans: Spans, parts: Array, out: Features) -> None:
    all_keys = join(*[parts.take(rows, axis=0) for rows in _PART_ROWS])
    for (template, _, before, after, as_patterns), keys in zip(_CONJUNCTIONS, all_keys, strict=True):
        if out.explaining:
            out.add(template, keys, _describer(batch, spans, before=before, after=after, as_patterns=as_patterns))
        else:
            out.add(template, keys)


def _add_sentence_case(batch: Batch, spans: Spans, shape: Array, out: Features) -> None:
    """Conjoin a span's case with its sentence's, since capitals say little in a headline."""
    sentence, case = batch.sentence_at, batch.case
    small, capitalised = np.bincount(sentence, _IS_SMALL[case]), np.bincount(sentence, _IS_CAPITALISED[case])
    share = (_CAPITAL_SHARES * capitalised / (small + capitalised + 0.5)).astype(np.int64)
    out.add(_SENTENCE_CASE, join(shape, share[sentence[spans.starts]]), _describer(batch, spans, as_patterns=True))


def _add_word_pairs(batch: Batch, spans: Spans, out: Features) -> None:
    owners, positions = spans.inside
    later_words = where(positions > spans.starts[owners])
    seconds = positions[later_words]
    keys = join(batch.lower[seconds - 1], batch.lower[seconds])
    out.add(_WORD_PAIR, keys, _describer(batch, spans), owners=owners[later_words])


def add_layout_features(batch: Batch, spans: Spans, out: Features) -> None:
    if batch.layout:
        _add_edges(batch.layout, spans, out)
        _add_gaps_inside(batch.layout, spans, out)
    elif not batch.reads_layout and len(batch.tokens) < batch.token_count:
        _add_whitespace(batch, spans, out)


def _add_edges(layout: TextLayout, spans: Spans, out: Features) -> None:
    before, after = layout.before[spans.starts], layout.after[spans.ends - 1]
    owners = where((before % DOC_EDGE > NO_GAP) | (after % DOC_EDGE > NO_GAP))
    is_short = layout.cell_size[spans.starts] <= _SHORT_CELL
    keys = join(np.minimum(before, TAB), np.minimum(after, TAB), is_short)

    def describe(i: int) -> str:
        return f"{GAP_NAMES[before[i]]} before, {GAP_NAMES[after[i]]} after"

    out.add(_EDGES, keys[owners], describe, owners=owners, values=LAYOUT_VALUE)


def _add_gaps_inside(layout: TextLayout, spans: Spans, out: Features) -> None:
    """Add the gaps within a span. A name may wrap after a long line, but seldom after a tab or a short one."""
    owners, positions = spans.inside
    follows_gap = (positions > spans.starts[owners]) & (layout.before[positions] > NO_GAP)
    owners, positions = owners[follows_gap], positions[follows_gap]
    gaps, sizes_before = layout.before[positions], layout.cell_size[positions - 1]
    after_short_line = (gaps == LINE_BREAK) & (sizes_before <= _SHORT_CELL)

    def describe(i: int) -> str:
        return GAP_NAMES[gaps[i]] + ", after a short line" * bool(after_short_line[i])

    subjects = np.arange(len(owners))
    out.add(_GAP, join(gaps, after_short_line), describe, owners=owners, values=LAYOUT_VALUE, subjects=subjects)
    fills: Array = bits(
        spans.starts[owners] <= positions - sizes_before, positions + layout.cell_size[positions] <= spans.ends[owners]
    )
    chosen = where((fills > 0) & (gaps >= TAB))
    out.add(_WHOLE_CELLS, fills[chosen], owners=owners[chosen], values=LAYOUT_VALUE)


def _add_whitespace(batch: Batch, spans: Spans, out: Features) -> None:
    """Add what models of formats 1 and 2 see of layout: whether any whitespace is before, after or within."""
    between_words = ~batch.is_boundary[:-1] & ~batch.is_boundary[1:]
    gap_before = np.concatenate([[False], between_words & (np.diff(batch.token_at) > 1)])
    places = bits(gap_before[spans.starts], gap_before[spans.ends], spans.straddles(gap_before))
    out.add_where(_WHITESPACE, places > 0, places)
    out.add_where(_BLANK_LINE, spans.straddles(batch.spread(batch.gaps == BLANK_LINE)), np.zeros_like(places))
