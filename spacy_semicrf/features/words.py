"""Words, letter patterns, affixes and character n-grams."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from spacy.util import registry
from spacy.vocab import Vocab

from ..numeric.arrays import expand
from ..numeric.hashing import KeyTable, join
from ..text.batch import Batch
from ..text.words import Words, shape_name
from .base import FeatureGroup, LabelledBatch
from .collector import Features, Kind, Template

WORD = Template(key="word", wording="the word", kind=Kind.OWN_WORDS)
_PATTERN = Template(key="pattern", wording="shape of the word", kind=Kind.SHAPE)
_SPELLING = Template(key="spelling", wording="the word", kind=Kind.OWN_WORDS)
_LENGTH = Template(key="word length", wording="length of the word", kind=Kind.SHAPE)
_PREFIX = Template(key="prefix", wording="letters of the word", kind=Kind.OWN_WORDS)
_SUFFIX = Template(key="suffix", wording="letters of the word", kind=Kind.OWN_WORDS)
_NGRAM = Template(key="letters", wording="letters of the word", kind=Kind.OWN_WORDS)
_FREQUENCY = Template(key="word frequency", wording="how common the word is", kind=Kind.OWN_WORDS)

_COMMON = np.array([3, 6, 12, 24])  # occurrences: with fewer, a word's count would give its own label away
_LONG_WORD = 8  # letters: longer words share one length
_CONTEXT_SUFFIX = 3  # letters: the one suffix that also counts for the words around a span
_SHORTEST_NGRAM = 3
_NGRAM_VALUE = 0.5  # there are many, and they overlap


def add_pattern(words: Words, out: Features) -> None:
    out.add(_PATTERN, words.pattern, lambda i: shape_name(words.texts[i], words.case[i]))


@registry.misc("spacy_semicrf.Words.v1")
@dataclass
class WordFeatures(FeatureGroup[Batch]):
    kind = "Words"

    affixes: int = 4  # the longest prefix and suffix
    ngrams: int = 4  # the longest character n-gram
    frequency: bool = True  # how common a word is outside the training entities

    def __post_init__(self) -> None:
        self._common, self._commonness = KeyTable(), np.zeros(1, np.int8)  # a class per row of the table

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        self.refit(corpus)

    def refit(self, corpus: LabelledBatch) -> None:
        """Count the words outside entities. Pruning keeps common ones out of spans, so weights miss that."""
        if not self.frequency:
            self.load({"common": [], "commonness": []})
            return
        batch = corpus.batch
        is_outside = ~corpus.entities.spans.cover(batch.size) & ~batch.is_boundary
        keys, counts = np.unique(batch.lower[is_outside], return_counts=True)
        classes = _COMMON.searchsorted(counts, side="right")
        self.load({"common": keys[classes > 0], "commonness": classes[classes > 0]})

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        anywhere.add(WORD, words.lower, words.show)
        add_pattern(words, anywhere)
        if self.frequency:
            anywhere.add(_FREQUENCY, join(self._commonness[self._common.find(words.lower)], words.case), words.show)
        if self.affixes:
            inside.add(_SPELLING, words.exact, words.show)
            inside.add(_LENGTH, join(words.case, np.minimum(words.sizes, _LONG_WORD)), words.show)
            self._add_affixes(words, anywhere, inside)
        for n in range(_SHORTEST_NGRAM, self.ngrams + 1):
            owners, firsts = expand(words.starts, np.maximum(words.sizes - n + 1, 0))
            inside.add(_NGRAM, words.letters(firsts, firsts + n), words.show, owners=owners, values=_NGRAM_VALUE)

    def _add_affixes(self, words: Words, anywhere: Features, inside: Features) -> None:
        all_lengths = np.arange(1, self.affixes + 1)
        rows, owners = (words.sizes >= all_lengths[:, None]).nonzero()
        lengths, starts, ends = all_lengths[rows], words.starts[owners], words.ends[owners]
        inside.add(_PREFIX, words.letters(starts, starts + lengths), words.show, owners=owners)
        suffixes = words.letters(ends - lengths, ends)
        in_context = lengths == _CONTEXT_SUFFIX
        anywhere.add(_SUFFIX, suffixes[in_context], words.show, owners=owners[in_context])
        inside.add(_SUFFIX, suffixes[~in_context], words.show, owners=owners[~in_context])

    def save(self) -> dict[str, Any]:
        return {"common": self._common.keys, "commonness": self._commonness[1:]}

    def load(self, state: dict[str, Any]) -> None:
        self._common = KeyTable(np.array(state["common"], np.int64))
        self._commonness = np.append(0, state["commonness"]).astype(np.int8)
