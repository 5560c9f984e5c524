"""Evidence from a name's other mentions in the same Doc."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from spacy.util import registry

from ..numeric.arrays import Array, expand, run_starts, where
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import BOUNDARY, CASE_NAMES, LOWER, MIXED, NUMBER, SYMBOL, TITLE, UPPER, Words
from .base import Describe, FeatureGroup, Features, Link

_MENTIONS = 4  # how many others a word consults, which keeps the cost linear
_DOCUMENT_LENGTH = 80  # words
_LONGEST_DEFINITION = 10  # words
_ABBREVIATION_LENGTH = 10  # characters


def _is_capital(case: Array) -> Array:
    return (case == TITLE) | (case == UPPER) | (case == MIXED)


def _from_previous(flags: Array) -> Array:
    return np.concatenate([[False], flags[:-1]])


def _from_next(flags: Array) -> Array:
    return np.concatenate([flags[1:], [False]])


class Mentions:
    """Where else in its Doc each position's word stands."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        keys = join(batch.lower[batch.positions], batch.context_at[batch.positions])
        order = keys.argsort(kind="stable")
        self.sorted = batch.positions[order]
        self.word = np.zeros(batch.size, np.int64)  # a number for each word of each Doc; 0 at boundaries
        self.word[self.sorted] = run_starts(keys[order]).cumsum()
        self.capital = _is_capital(batch.case)

    @classmethod
    def of(cls, batch: Batch) -> "Mentions":
        if "mentions" not in batch.shared:
            batch.shared["mentions"] = cls(batch)
        return cast(Mentions, batch.shared["mentions"])

    def any_recurs(self, spans: Spans) -> bool:
        """Unless some span's first or last word does, there is no evidence to collect."""
        counts = np.bincount(self.word)
        return bool((counts[self.word[spans.starts]] + counts[self.word[spans.ends - 1]] > 2).any())

    def first(self) -> Array:
        """Per position: where its word first stands as a possible name, or 0."""
        named, bounds = self._named
        return np.where(bounds[self.word + 1] > bounds[self.word], np.append(named, 0)[bounds[self.word]], 0)

    def elsewhere(self, holds: Array) -> Array:
        """Per position: does this hold at another mention of its word?"""
        return np.bincount(self.word, holds)[self.word] > holds

    @cached_property
    def _named(self) -> tuple[Array, Array]:
        """The mentions that may be names, sorted by word, and where each word's begin."""
        case = self.batch.case[self.sorted]
        named = self.sorted[(case != LOWER) & (case != SYMBOL) & (case != NUMBER)]
        return named, self.word[named].searchsorted(np.arange(self.word.max() + 2))

    def others(self, spans: Spans, positions: Array) -> tuple[Array, Array, Array]:
        """(span, position, weight) for the first few mentions, outside the span, of its word at `positions`."""
        named, bounds = self._named
        words = self.word[positions]
        owners, places = expand(bounds[words], np.minimum(bounds[words + 1] - bounds[words], _MENTIONS + 1))
        others = named[places]
        apart = (others < spans.starts[owners]) | (others >= spans.ends[owners])
        owners, others = owners[apart], others[apart]
        return owners, others, np.bincount(owners)[owners] ** -0.5


@registry.misc("spacy_semicrf.Document.v1")
@dataclass
class DocumentFeatures(FeatureGroup):
    roles = (
        "before another mention",
        "after another mention",
        "ending its long form",
        "in its abbreviation",
    )

    _has_documents = False

    def start(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        """Repeats within single sentences would teach weights that mislead in whole documents."""
        sizes = np.bincount(batch.doc_at[batch.positions])
        self._has_documents = bool(2 * sizes[sizes >= _DOCUMENT_LENGTH].sum() >= sizes.sum())

    def save(self) -> dict[str, Any]:
        return {"has_documents": self._has_documents}

    def load(self, state: dict[str, Any]) -> None:
        self._has_documents = state["has_documents"]

    def _definitions(self, batch: Batch) -> tuple[Array, Array]:
        """The start of the long form and the abbreviation's position, for each "long form ( LF )"."""
        if "definitions" not in batch.shared:
            bracket = batch.column("bracket", _bracket)
            short = where(bracket == 1) + 1
            if len(short):
                short = short[(bracket[short + 1] >= 2) & _is_capital(batch.case[short])]
            starts = np.array([_long_form_start(batch, position) for position in short.tolist()], np.int64)
            batch.shared["definitions"] = starts[starts > 0], short[starts > 0]
        return cast(tuple[Array, Array], batch.shared["definitions"])

    def _defined_at(self, batch: Batch, positions: Array) -> Array:
        """For each position, the number of the first definition of its word, or -1."""
        word = Mentions.of(batch).word
        _, short = self._definitions(batch)
        defined = np.full(word.max() + 1, -1)
        defined[word[short[::-1]]] = np.arange(len(short))[::-1]
        return np.where(Mentions.of(batch).capital[positions], defined[word[positions]], -1)

    def links(self, batch: Batch, spans: Spans) -> list[Link]:
        links = []
        recurs = self._has_documents and Mentions.of(batch).any_recurs(spans)
        for side, sign, positions in (("before", -1, spans.starts), ("after", 1, spans.ends - 1)) * recurs:
            owners, others, weights = Mentions.of(batch).others(spans, positions)
            links.append(Link(f"{side} another mention", owners, others + sign, weights))
        starts, short = self._definitions(batch)
        if len(short):
            definition = self._defined_at(batch, spans.starts)
            owners = where((definition >= 0) & (spans.sizes == 1))
            links.append(Link("ending its long form", owners, short[definition[owners]] - 2))
            links.append(Link("at end" if self.whole_entities else "inside", owners, short[definition[owners]] - 2))
            long = Spans(starts, short - 1)
            order = long.codes.argsort()
            found = long[order].find(spans)
            owners = where(found >= 0)
            links.append(Link("in its abbreviation", owners, short[order][found[owners]]))
        return links

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        if self._has_documents and Mentions.of(batch).any_recurs(spans):
            self._add_mention_features(batch, spans, out)
        self._add_abbreviation_features(batch, spans, out)

    def _add_mention_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        mentions, case = Mentions.of(batch), batch.case
        starts, lasts, several = spans.starts, spans.ends - 1, spans.sizes > 1
        opening = _from_previous((case == BOUNDARY) | (case == SYMBOL))
        usage = mentions.elsewhere(case == LOWER) + 2 * mentions.elsewhere((case == TITLE) & ~opening)
        usage += 4 * mentions.elsewhere(mentions.capital)
        for name, at in (("first", starts), ("last", lasts)):
            keys = join(usage[at], case[at], opening[at], several)
            out.add_where(f"case of the {name} word elsewhere", usage[at] > 0, keys, _usage(usage[at]))
        # Do the span's edge words touch the same words elsewhere, or other capitalised words, or none?
        capital, word = mentions.capital, mentions.word
        pairs = word[:-1] << 32 | word[1:]
        order = pairs.argsort()
        same = ~run_starts(pairs[order])
        repeats = np.zeros(batch.size, bool)
        repeats[order] = (same | _from_next(same)) & (word[order] > 0) & (word[order + 1] > 0)
        after_capital, before_capital = _from_previous(capital), _from_next(capital)
        led = mentions.elsewhere(capital & after_capital) + 2 * mentions.elsewhere(capital & ~after_capital)
        followed = mentions.elsewhere(capital & before_capital) + 2 * mentions.elsewhere(capital & ~before_capital)
        left = join(led[starts], repeats[starts - 1], capital[starts - 1], several)
        right = join(followed[lasts], repeats[lasts], capital[lasts + 1], several)
        out.add_where("left edge at other mentions", usage[starts] > 0, left)
        out.add_where("right edge at other mentions", usage[lasts] > 0, right)
        keys = join(led[starts], followed[starts], led[lasts], followed[lasts], several)
        out.add_where("longer names with the same words", (led[starts] | led[lasts]) > 0, keys)
        out.add_where(
            "phrase recurs", several & (Spans(starts, lasts).total(~repeats) == 0), np.minimum(spans.sizes, 3)
        )

    def _add_abbreviation_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        starts, lasts, several = spans.starts, spans.ends - 1, spans.sizes > 1
        long_starts, short = self._definitions(batch)
        if len(short):
            definition = self._defined_at(batch, starts)
            out.add_where(
                "abbreviation of",
                (definition >= 0) & ~several,
                several,
                lambda i: batch.text(long_starts[definition[i]], short[definition[i]] - 1),
            )
            opens = np.zeros(batch.size + 1, np.int64)
            opens[short - 1] = long_starts
            fit = np.sign(starts - opens[spans.ends])
            out.add_where(
                "followed by an abbreviation",
                opens[spans.ends] > 0,
                fit,
                lambda i: batch.text(lasts[i] + 2, lasts[i] + 3),
            )


def _usage(bits: Array) -> Describe:
    return lambda i: ", ".join(CASE_NAMES[case] for bit, case in ((1, LOWER), (4, TITLE)) if bits[i] & bit)


def _bracket(words: Words) -> Array:
    kinds = {"(": 1, "（": 1, ")": 2, "）": 2, ";": 3, ",": 3}
    return np.array([kinds.get(text, 0) for text in words.texts], np.int8)


def _long_form_start(batch: Batch, short: int) -> int:
    """Match the abbreviation's letters backwards, the first at the start of a word (Schwartz and Hearst, 2003)."""
    texts = batch.lexicon.texts
    letters = [c for c in texts[batch.types[short]].lower() if c.isalnum()]
    if not 2 <= len(letters) <= _ABBREVIATION_LENGTH:
        return 0
    for position in range(short - 2, short - 2 - min(_LONGEST_DEFINITION, 2 * len(letters) + 2), -1):
        word = texts[batch.types[position]].lower()
        if not word:
            break
        end = len(word)
        while len(letters) > 1 and (place := word.rfind(letters[-1], 0, end)) >= 0:
            end = place
            letters.pop()
        if len(letters) == 1 and end > 0 and word[0] == letters[0]:
            return position
    return 0
