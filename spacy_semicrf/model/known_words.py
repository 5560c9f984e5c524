"""The words of the training text. They tell text that is unlike it, for which confidences are not calibrated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from spacy.attrs import LOWER
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..numeric.arrays import Array, distinct, is_among

_USUAL = 0.95  # of the training Docs
_EXTRA_TOKENS = 10  # count as known in every Doc, so that one new name does not decide for a short one
_LEAST_LIMIT = 0.15  # text from templates has no rare words, and would make all other text unusual


@dataclass(frozen=True, eq=False)
class KnownWords:
    hashes: Array = field(default_factory=lambda: np.zeros(0, np.uint64))  # sorted, of the lower-case forms
    limit: float = 1.0  # the highest usual rate

    @classmethod
    def of(cls, docs: Iterable[Doc]) -> Self:
        """Collect the words of some Docs, with no limit on the rate of unknown words."""
        return cls(distinct(np.concatenate(list(map(_words_of, docs)))))

    @classmethod
    def with_limit(cls, docs: Iterable[Doc]) -> Self:
        """Collect the words, and estimate the usual rate of unknown ones by leaving one Doc out."""
        texts = list({words.tobytes(): words for words in map(_words_of, docs)}.values())
        hashes, doc_counts = np.unique(np.concatenate(list(map(distinct, texts))), return_counts=True)
        rates = [_rate(doc_counts[hashes.searchsorted(words)] == 1) for words in texts]
        return cls(hashes, max(float(np.quantile(rates, _USUAL)), _LEAST_LIMIT))

    def is_unusual(self, doc: Doc) -> bool:
        """Return True if the Doc's out-of-vocabulary rate is above the limit."""
        return _rate(~is_among(_words_of(doc), self.hashes)) > self.limit

    def has(self, words: Sequence[str]) -> Array:
        """Return which of these lower-case words are known."""
        return is_among(np.array(list(map(get_string_id, words)), np.uint64), self.hashes)

    def found_in(self, vocab: Vocab) -> list[str]:
        """Return the known words whose text a vocab has, in each usual case. The shortest, and so commonest, lead."""
        strings = vocab.strings
        lower = sorted((strings[key] for key in self.hashes.tolist() if key in strings), key=len)
        forms = (form for word in lower for form in (word, word.title(), word.upper()))
        return list(dict.fromkeys(form for form in forms if form in strings))

    def save(self) -> dict[str, Any]:
        return {"hashes": self.hashes, "limit": self.limit}


def _words_of(doc: Doc) -> Array:
    return np.asarray(doc.to_array(LOWER))


def _rate(is_unknown: Array) -> float:
    return int(is_unknown.sum()) / (len(is_unknown) + _EXTRA_TOKENS)
