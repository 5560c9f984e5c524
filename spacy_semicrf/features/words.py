"""Words, letter patterns, affixes and character n-grams."""

from dataclasses import dataclass

import numpy as np
from spacy.util import registry

from ..numeric.arrays import expand
from ..numeric.hashing import join
from ..text.words import Words, pattern_of
from .base import FeatureGroup, Features


@registry.misc("spacy_semicrf.Words.v1")
@dataclass
class WordFeatures(FeatureGroup):
    affixes: int = 4  # the longest prefix and suffix
    ngrams: int = 4  # the longest character n-gram; they start at 3

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        starts, ends, sizes, texts = words.starts, words.ends, words.sizes, words.texts
        anywhere.add("word", words.lower, words.show)
        anywhere.add("pattern", words.pattern, lambda i: pattern_of(texts[i]) or words.show(i))
        if self.affixes:
            inside.add("spelling", words.exact, words.show)
            inside.add("word length", join(words.case, np.minimum(sizes, 8)), words.show)
            lengths, owners = (sizes > np.arange(self.affixes)[:, None]).nonzero()
            lengths, first, last = lengths + 1, starts[owners], ends[owners]
            inside.add("prefix", words.letters(first, first + lengths), words.show, owners=owners)
            suffixes, telling = words.letters(last - lengths, last), lengths == 3
            anywhere.add("suffix", suffixes[telling], words.show, owners=owners[telling])
            inside.add("suffix", suffixes[~telling], words.show, owners=owners[~telling])
        for n in range(3, self.ngrams + 1):
            owners, first = expand(starts, np.maximum(sizes - n + 1, 0))
            values = np.full(len(owners), 0.5)  # there are many, and they overlap
            inside.add("letters", words.letters(first, first + n), words.show, owners=owners, values=values)
