"""Conjunctions of atomic tests, which the induction trainer chooses (McCallum and Li, 2003)."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from spacy.util import registry

from ..numeric.arrays import Array, distinct, expand
from ..numeric.hashing import WORD_BASE, KeyTable, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import CASE_NAMES, Words, pattern_of
from .base import Describe, FeatureGroup, Features
from .document import Mentions
from .matching import names_of_words, spelling_keys

INDUCED = "induced"
MAX_TESTS = 6  # in one conjunction


@registry.misc("spacy_semicrf.Induced.v1")
@dataclass
class InducedFeatures(FeatureGroup):
    fixed: bool = False  # instead of chosen conjunctions: every test, and all pairs at neighbouring places

    def __post_init__(self) -> None:
        # [features, MAX_TESTS] keys of tests, the rarest first, padded with 0.
        self.conjunctions = np.zeros((0, MAX_TESTS), np.int64)

    def start(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        self.conjunctions = self.conjunctions[:0]

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        """Just enough for the coarse pass."""
        anywhere.add("pattern", words.pattern, lambda i: pattern_of(words.texts[i]) or words.show(i))

    def _places(self, spans: Spans) -> dict[str, Array]:
        starts, ends = spans.starts, spans.ends
        own = {"at start": starts, "at end": ends - 1} if self.whole_entities else {"here": starts}
        return {"2 before": starts - 2, "before": starts - 1, **own, "after": ends, "2 after": ends + 1}

    def tests(self, batch: Batch, spans: Spans) -> Features:
        """The atomic tests that each span passes."""
        out, places = Features(len(spans)), self._places(spans)
        lists = {name: self.resources.dictionaries[name].index for name in sorted(self.resources.dictionaries)}
        word_keys = batch.column("spelling", lambda words: names_of_words(words).keys)
        listed = {name: index.terms.terms.find(word_keys) > 0 for name, index in lists.items()}

        def word(at: Array) -> Describe:
            return lambda i: batch.text(at[i], at[i] + 1)

        def add_word_tests(place: str, at: Array, chosen: Array) -> None:
            out.add_where(f"word {place}", chosen, batch.lower[at], word(at))
            out.add_where(f"pattern {place}", chosen, batch.pattern[at], lambda i: pattern_of(word(at)(i)))
            out.add_where(f"case {place}", chosen, batch.case[at], lambda i: CASE_NAMES[batch.case[at[i]]])
            for name, member in listed.items():
                out.add_where(f"{name} word {place}", chosen & member[at], np.zeros_like(at))

        for place, at in places.items():
            add_word_tests(place, at, np.ones(len(spans), bool))
        first_mentions = Mentions.of(batch).first()
        for place in list(places)[2:-2]:
            at = places[place]
            for n in (2, 3, 4):
                ending = batch.column(f"suffix {n}", lambda w, n=n: w.letters(np.maximum(w.ends - n, w.starts), w.ends))  # type: ignore[misc]
                out.add(f"last {n} letters {place}", ending[at], word(at))
            first = first_mentions[at]
            for offset in (-2, -1, 0, 1, 2):
                add_word_tests(
                    f"{offset:+} from the first mention of the word {place}",
                    first + offset,
                    (first > 0) & (first < spans.starts),
                )
        if self.whole_entities:
            out.add("length", spans.sizes, lambda i: str(spans.sizes[i]))
            out.add("phrase pattern", RangeKeys(batch.pattern, WORD_BASE)(spans.starts, spans.ends))
            owners, positions = spans.inside
            out.add("word inside", batch.lower[positions], owners=owners)
            keys = spelling_keys(batch)(spans.starts, spans.ends)
            for name, index in lists.items():
                out.add_where(f"{name} entry", index.find(keys) >= 0, np.zeros_like(keys))
        return out

    def passing(self, tests: Features) -> tuple[Array, Array]:
        """(span, conjunction) wherever the span passes all its tests. Only its rarest test is searched for."""
        table = KeyTable(distinct(self.conjunctions[self.conjunctions != 0]))
        owners, keys, _ = tests.flatten()
        numbers, wanted = table.find(keys), table.find(self.conjunctions.ravel()).reshape(-1, MAX_TESTS)
        passed = distinct((owners.astype(np.int64) << 32 | numbers)[numbers > 0])
        order = wanted[:, 0].argsort(kind="stable")
        bounds = wanted[order, 0].searchsorted(np.arange(table.size + 1))
        numbers = passed & 0xFFFFFFFF
        rows, places = expand(bounds[numbers], bounds[numbers + 1] - bounds[numbers])
        spans, found = passed[rows] >> 32, order[places]
        for column in wanted.T[1:]:
            asked = spans << 32 | column[found]
            kept = (column[found] == 0) | (passed.take(passed.searchsorted(asked), mode="clip") == asked)
            spans, found = spans[kept], found[kept]
        return spans, found

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        tests = self.tests(batch, spans)
        if self.fixed:
            out.templates += tests.templates
            columns = {"word": batch.lower, "pattern": batch.pattern}
            for ((left, a), (right, b)), (one, other) in product(
                pairwise(self._places(spans).items()), product(columns, columns)
            ):
                out.add(f"{one} {left} and {other} {right}", join(columns[one][a], columns[other][b]))
            return
        owners, found = self.passing(tests)
        if not out.explaining:
            out.add(INDUCED, self.conjunctions.sum(axis=1)[found], owners=owners)
            return
        names = {
            key: f"{name} {detail}".strip()
            for key, (name, detail) in zip(tests.flatten()[1], tests.readable(), strict=True)
        }
        for i in range(len(owners)):
            keys = self.conjunctions[found[i]]
            name = " and ".join(names[key] for key in keys if key)
            out.add(name, keys.sum(keepdims=True), owners=owners[i : i + 1], weights_of=INDUCED)

    def save(self) -> dict[str, Any]:
        return {"conjunctions": self.conjunctions}

    def load(self, state: dict[str, Any]) -> None:
        self.conjunctions = state["conjunctions"]
