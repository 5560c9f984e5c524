"""A batch of Docs as flat arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from spacy.attrs import ENT_IOB, ORTH, SENT_START
from spacy.tokens import Doc

from ..numeric.arrays import Array, offsets_of, where
from ..numeric.hashing import WORD_BASE, RangeKeys, digest
from .spans import Spans
from .words import Lexicon, Words

PADDING = 3


def _is_space(words: Words) -> Array:
    return np.fromiter(map(str.isspace, words.texts), bool, len(words))


class Batch:
    """All sentences end to end, with PADDING boundary positions around each.

    Whitespace tokens get no position, so no entity can begin or end on one, and context windows look past them.
    "Tokens" here are the Docs' tokens, numbered through the batch.
    """

    def __init__(self, docs: Sequence[Doc], lexicon: Lexicon) -> None:
        self.docs, self.lexicon = docs, lexicon
        arrays = [doc.to_array([ORTH, SENT_START, ENT_IOB]) for doc in docs]
        self._orths, sent_starts, self.token_iob = np.concatenate(arrays).view(np.int64).T.copy()
        sizes = np.fromiter(map(len, arrays), np.int64, len(docs))
        self.doc_offsets = offsets_of(sizes)
        types = lexicon.number(self._orths, self._text_of)
        self.tokens = where(~lexicon.column("space", _is_space)[types])  # the token at each of `positions`
        opens = np.concatenate([sent_starts == 1, [True]])
        opens[self.doc_offsets] = True
        self.positions = np.arange(len(self.tokens)) + PADDING * opens.cumsum()[self.tokens]
        self.size = (int(self.positions[-1]) + 1 if len(self.positions) else 0) + PADDING
        self.types = self._spread(types[self.tokens])
        self.token_at = self._spread(self.tokens)
        self.doc_at = self._spread(np.arange(len(docs)).repeat(sizes)[self.tokens])
        self.context_at = self.doc_at  # words with the same number count as mentions in one document
        self.shared: dict[object, object] = {}  # work that a feature group needs twice

    def isolate_sentences(self, share: float, rng: np.random.Generator) -> None:
        """Cut a random share of the sentences off from their documents."""
        alone = (rng.random(self.sentence_at[-1] + 1) < share)[self.sentence_at]
        self.context_at = np.where(alone, -self.sentence_at, self.doc_at)

    def _spread(self, values: Array) -> Array:
        spread = np.zeros(self.size, np.int64)
        spread[self.positions] = values
        return spread

    @property
    def _text_of(self) -> Callable[[int], str]:
        stores: list[Any] = list({id(doc.vocab): doc.vocab.strings for doc in self.docs}.values())
        if len(stores) == 1:
            return stores[0].__getitem__
        return lambda orth: next(store[orth] for store in stores if orth in store)

    def column(self, name: object, compute: Callable[[Words], Array]) -> Array:
        """A property of word types, at every position."""
        return self.lexicon.column(name, compute).take(self.types, axis=0)

    @cached_property
    def lower(self) -> Array:
        return self.column("lower", lambda words: words.lower)

    @cached_property
    def pattern(self) -> Array:
        return self.column("pattern", lambda words: words.pattern)

    @cached_property
    def case(self) -> Array:
        return self.column("case", lambda words: words.case)

    @cached_property
    def phrases(self) -> RangeKeys:
        return RangeKeys(self.lower, WORD_BASE)

    @cached_property
    def sentence_at(self) -> Array:
        return (self.types == 0).cumsum() // PADDING

    @cached_property
    def doc_keys(self) -> Array:
        """A key per Doc that depends on its words alone."""
        bounds = self.doc_offsets.tolist()
        return np.array([digest(self._orths[a:b].tobytes()) for a, b in zip(bounds, bounds[1:], strict=False)])

    def spans_of(self, first_tokens: Array, end_tokens: Array) -> Spans:
        """Token ranges as spans, without whitespace at the edges. Ranges of whitespace alone get a size below 1."""
        padded = np.concatenate([[-1], self.positions, [self.size]])
        return Spans(
            padded[self.tokens.searchsorted(first_tokens) + 1], padded[self.tokens.searchsorted(end_tokens)] + 1
        )

    def tokens_of(self, spans: Spans) -> tuple[Array, Array, Array]:
        """Each span's Doc, and its start and end in that Doc."""
        docs = self.doc_at[spans.starts]
        offsets = self.doc_offsets[docs]
        return docs, self.token_at[spans.starts] - offsets, self.token_at[spans.ends - 1] + 1 - offsets

    def text(self, start: int, end: int) -> str:
        return " ".join(self.lexicon.texts[t] or "|" for t in self.types[start:end])
