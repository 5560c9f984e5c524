"""Conjunctions of atomic tests, which the induction trainer chooses (McCallum and Li, 2003)."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from spacy.util import registry
from spacy.vocab import Vocab

from ..numeric.arrays import Array, distinct, expand, is_among, pack, unpack
from ..numeric.hashing import WORD_BASE, KeyTable, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import CASE_NAMES, Words, shape_name
from .base import FeatureGroup, LabelledBatch
from .collector import Describe, Features, Kind, Template
from .document import Mentions
from .matching import spelling_key, spelling_keys
from .words import add_pattern

_test = partial(Template, kind=Kind.COMBINATIONS)

INDUCED = _test(key="induced", wording="induced")
MAX_TESTS = 6  # in one conjunction

# A test of one word is a property and a place.
_WORD = _test(key="word", wording="word")
_PATTERN = _test(key="pattern", wording="shape")
_CASE = _test(key="case", wording="case")
_LISTED = _test(key="{} word", wording="{} word")
_ENDING = _test(key="last {} letters", wording="last {} letters")

_TWO_BEFORE = _test(key="2 before", wording="2 before")
_BEFORE = _test(key="before", wording="before")
_AT_START = _test(key="at start", wording="at start")
_AT_END = _test(key="at end", wording="at end")
_HERE = _test(key="here", wording="here")
_AFTER = _test(key="after", wording="after")
_TWO_AFTER = _test(key="2 after", wording="2 after")
_FROM_FIRST_MENTION = _test(
    key="{} from the first mention of the word", wording="{} from the first mention of the word"
)
_AND = _test(key="and", wording="and")

# Tests of the whole span.
_LENGTH = _test(key="length", wording="number of words")
_PHRASE_PATTERN = _test(key="phrase pattern", wording="shape of the whole name")
_WORD_INSIDE = _test(key="word inside", wording="word inside")
_ENTRY = _test(key="{} entry", wording="{} entry")


def _phrase(*parts: Template) -> Template:
    return _test(key=" ".join(part.key for part in parts), wording=" ".join(part.wording for part in parts))


class _TestedPlace(NamedTuple):
    name: Template
    positions: Array  # per span


@dataclass(frozen=True)
class _Ending:
    """Hashes each word's last few letters."""

    length: int

    def __call__(self, words: Words) -> Array:
        return words.letters(np.maximum(words.ends - self.length, words.starts), words.ends)


def _word_at(batch: Batch, positions: Array) -> Describe:
    return lambda i: batch.text(positions[i], positions[i] + 1)


@registry.misc("spacy_semicrf.Induced.v1")
@dataclass
class InducedFeatures(FeatureGroup[Mentions]):
    kind = "Induced"

    fixed: bool = False  # instead of chosen conjunctions: every test, and all pairs at neighbouring places

    def __post_init__(self) -> None:
        # [features, MAX_TESTS] keys of tests, the rarest first, padded with 0. A conjunction's key is their sum.
        self.conjunctions = np.zeros((0, MAX_TESTS), np.int64)

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        self.conjunctions = self.conjunctions[:0]

    def refit(self, part: LabelledBatch) -> None:
        self.conjunctions = self.conjunctions[:0]

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        """Add the letter pattern, since the pruner needs some word feature."""
        add_pattern(words, anywhere)

    def prepare(self, batch: Batch) -> Mentions:
        return Mentions(batch)

    def segment_features(self, mentions: Mentions, spans: Spans, out: Features) -> None:
        tests = self.tests(mentions, spans)
        if self.fixed:
            out.extend(tests)
            self._add_neighbouring_pairs(mentions.batch, spans, out)
            return
        owners, conjunctions = self._passing(tests)
        if out.explaining:
            self._add_worded(tests, owners, conjunctions, out)
        else:
            out.add(INDUCED, self.conjunctions.sum(axis=1)[conjunctions], owners=owners)

    def tests(self, mentions: Mentions, spans: Spans) -> Features:
        """Return the atomic tests that each span passes."""
        batch, out = mentions.batch, Features(len(spans))
        index, spellings = self.resources.index, batch.column(spelling_key)
        listed = {name: index.has_term(spellings + salt) for name, salt in zip(index.names, index.salts, strict=True)}
        for place in self._places(spans):
            _add_word_tests(batch, listed, place, np.ones(len(spans), bool), out)
        first_mentions = mentions.first()
        for name, positions in self._own_places(spans):
            for length in (2, 3, 4):
                endings = batch.column(_Ending(length))[positions]
                out.add(_phrase(_ENDING.about(str(length)), name), endings, _word_at(batch, positions))
            first = first_mentions[positions]
            was_mentioned = (first > 0) & (first < spans.starts)
            for offset in (-2, -1, 0, 1, 2):
                place = _TestedPlace(_phrase(_FROM_FIRST_MENTION.about(f"{offset:+}"), name), first + offset)
                _add_word_tests(batch, listed, place, was_mentioned, out)
        if self.whole_entities:
            self._add_span_tests(batch, spans, out)
        return out

    def _own_places(self, spans: Spans) -> list[_TestedPlace]:
        if self.whole_entities:
            return [_TestedPlace(_AT_START, spans.starts), _TestedPlace(_AT_END, spans.ends - 1)]
        return [_TestedPlace(_HERE, spans.starts)]

    def _places(self, spans: Spans) -> list[_TestedPlace]:
        before = [_TestedPlace(_TWO_BEFORE, spans.starts - 2), _TestedPlace(_BEFORE, spans.starts - 1)]
        after = [_TestedPlace(_AFTER, spans.ends), _TestedPlace(_TWO_AFTER, spans.ends + 1)]
        return before + self._own_places(spans) + after

    def _add_span_tests(self, batch: Batch, spans: Spans, out: Features) -> None:
        out.add(_LENGTH, spans.sizes, lambda i: str(spans.sizes[i]))
        out.add(_PHRASE_PATTERN, RangeKeys(batch.pattern, WORD_BASE)(spans.starts, spans.ends))
        out.add(_WORD_INSIDE, batch.lower[spans.inside.positions], owners=spans.inside.owners)
        index, keys = self.resources.index, spelling_keys(batch)(spans.starts, spans.ends)
        for name, salt in zip(index.names, index.salts, strict=True):
            out.add_where(_ENTRY.about(name), index.has(keys + salt) & (keys != 0), np.zeros_like(keys))

    def _add_neighbouring_pairs(self, batch: Batch, spans: Spans, out: Features) -> None:
        properties = [(_WORD, batch.lower), (_PATTERN, batch.pattern)]
        for left, right in pairwise(self._places(spans)):
            for (left_property, left_keys), (right_property, right_keys) in product(properties, repeat=2):
                template = _phrase(left_property, left.name, _AND, right_property, right.name)
                out.add(template, join(left_keys[left.positions], right_keys[right.positions]))

    def _passing(self, tests: Features) -> tuple[Array, Array]:
        """Return the (span, conjunction) pairs that pass all tests. Only the rarest test is searched for."""
        table = KeyTable(distinct(self.conjunctions[self.conjunctions != 0]))
        required = table.find(self.conjunctions.ravel()).reshape(-1, MAX_TESTS)
        flat = tests.flatten()
        numbers = table.find(flat.keys)
        passed = distinct(pack(flat.owners, numbers)[numbers > 0])
        passing_spans, passed_tests = unpack(passed)

        by_rarest = required[:, 0].argsort(kind="stable")
        bounds = required[by_rarest, 0].searchsorted(np.arange(table.size + 1))
        rows, places = expand(bounds[passed_tests], bounds[passed_tests + 1] - bounds[passed_tests])
        spans, conjunctions = passing_spans[rows], by_rarest[places]
        for further_tests in required.T[1:]:
            kept = is_among(pack(spans, further_tests[conjunctions]), passed) | (further_tests[conjunctions] == 0)
            spans, conjunctions = spans[kept], conjunctions[kept]
        return spans, conjunctions

    def _add_worded(self, tests: Features, owners: Array, conjunctions: Array, out: Features) -> None:
        """Add the same features one by one, each worded as its tests are, for explanations."""
        wordings = [f"{template.wording} {detail}".strip() for template, detail in tests.readable()]
        wording_of = dict(zip(tests.flatten().keys, wordings, strict=True))
        for i, keys in enumerate(self.conjunctions[conjunctions]):
            wording = f" {_AND.wording} ".join(wording_of[key] for key in keys if key)
            out.add(INDUCED._replace(wording=wording), keys.sum(keepdims=True), owners=owners[i : i + 1])

    def save(self) -> dict[str, Any]:
        return {"conjunctions": self.conjunctions}

    def load(self, state: dict[str, Any]) -> None:
        self.conjunctions = state["conjunctions"]


def _add_word_tests(batch: Batch, listed: dict[str, Array], place: _TestedPlace, chosen: Array, out: Features) -> None:
    """Test the word at one place, for the chosen spans. `listed` says per list and position if it has that word."""
    at, word = place.positions, _word_at(batch, place.positions)
    out.add_where(_phrase(_WORD, place.name), chosen, batch.lower[at], word)
    out.add_where(
        _phrase(_PATTERN, place.name), chosen, batch.pattern[at], lambda i: shape_name(word(i), batch.case[at[i]])
    )
    out.add_where(_phrase(_CASE, place.name), chosen, batch.case[at], lambda i: CASE_NAMES[batch.case[at[i]]])
    for name, has_word in listed.items():
        out.add_where(_phrase(_LISTED.about(name), place.name), chosen & has_word[at], np.zeros_like(at))
