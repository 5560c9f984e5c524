"""A batch of Docs as flat arrays."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from spacy.attrs import ENT_IOB, ORTH, SENT_START
from spacy.tokens import Doc, Span

from ..numeric.arrays import Array, run_starts, where
from ..numeric.caching import cached_property
from ..numeric.hashing import LETTER_BASE, WORD_BASE, RangeKeys, digest
from .lexicon import CASE, LOWER_KEY, PATTERN, SIZE, Lexicon, WordProperty
from .spans import Entities, Spans
from .words import Words, line_breaks

Item = TypeVar("Item")

PADDING = 3
_TOKENS_AT_ONCE = 10_000  # more would only spill out of the processor's cache
_ATTRIBUTES = [ORTH, SENT_START, ENT_IOB]
_BEYOND_LAST_TOKEN = np.zeros((1, len(_ATTRIBUTES)), np.uint64)


class TokenRanges(NamedTuple):
    """Spans as spaCy knows them: the number of each one's Doc, and its tokens there."""

    docs: Array
    starts: Array
    ends: Array


def _is_word(words: Words) -> Array:
    return np.array([not text.isspace() for text in words.texts])


def _line_breaks(words: Words) -> Array:
    return np.array([line_breaks(text) if text.isspace() else 0 for text in words.texts], np.int8)


def _string_finder(docs: Sequence[Doc]) -> Callable[[int], str]:
    stores: list[Any] = list({id(doc.vocab): doc.vocab.strings for doc in docs}.values())
    if len(stores) == 1:
        return stores[0].__getitem__
    return lambda orth: next(store[orth] for store in stores if orth in store)


class Batch:
    """All sentences end to end, with PADDING boundary positions around each.

    *Tokens* are the Docs' tokens, numbered through the batch. *Words* are the tokens that are not whitespace, and
    only they have a *position*. So no entity can begin or end on whitespace, and context windows look past it.
    """

    def __init__(self, docs: Sequence[Doc], lexicon: Lexicon, *, blank_lines_end_sentences: bool = False) -> None:
        self.docs, self.lexicon = docs, lexicon
        arrays = [doc.to_array(_ATTRIBUTES) for doc in docs]
        # Doc i has the tokens doc_offsets[i]:doc_offsets[i + 1].
        self.doc_offsets = np.array([0, *accumulate(map(len, arrays))])

        # Per token.
        table = np.concatenate([*arrays, _BEYOND_LAST_TOKEN]).view(np.int64)
        self._orths, self.token_iob = table[:-1, 0], table[:-1, 2]
        self.token_types = lexicon.number(self._orths, _string_finder(docs))
        opens_sentence = table[:, 1] == 1
        opens_sentence[self.doc_offsets] = True

        # Per word.
        self.tokens = where(lexicon.column(_is_word)[self.token_types])
        if blank_lines_end_sentences and len(self.tokens) < len(self.token_types):
            opens_sentence[self.tokens[self.follows_blank_line]] = True
        self.positions = np.arange(len(self.tokens)) + PADDING * opens_sentence.cumsum()[self.tokens]

        # Per position, with 0 at the boundaries.
        self.size = PADDING + (int(self.positions[-1]) + 1 if len(self.positions) else 0)
        self.written_types = self.spread(self.token_types[self.tokens])
        self.types = self.written_types  # as the features see them
        self.case_is_hidden = np.zeros(self.size, bool)
        self.case_is_ambiguous = self.case_is_hidden  # it is hidden, and perhaps wrongly
        self.token_at = self.spread(self.tokens)
        self.doc_at = self.spread(self.doc_offsets[1:].searchsorted(self.tokens, side="right"))
        self.context_at = self.doc_at  # words with the same number count as mentions in one document

    @property
    def token_count(self) -> int:
        return len(self._orths)

    @cached_property
    def earlier_entities(self) -> list[Sequence[Span]]:
        """Per Doc. Tagging replaces this, since a Doc that it has seen before has its own entities too."""
        return [doc.ents for doc in self.docs]

    @cached_property
    def follows_blank_line(self) -> Array:
        """Per word."""
        follows = np.zeros(len(self.tokens), bool)
        if len(self.tokens) < self.token_count:
            breaks_so_far = self.lexicon.column(_line_breaks)[self.token_types].cumsum()[self.tokens]
            follows[1:] = np.diff(breaks_so_far) > 1
        return follows

    def spread(self, per_word: Array) -> Array:
        """The same values per position."""
        spread = np.zeros(self.size, per_word.dtype)
        spread[self.positions] = per_word
        return spread

    def respell(self, tokens: Array, texts: list[str]) -> None:
        """Let the features see other words. Call this before any of them has looked."""
        self.types = self.types.copy()
        self.types[self.positions[self.tokens.searchsorted(tokens)]] = self.lexicon.number_texts(texts)

    def hide_case(self, mask: Array, *, ambiguous: Array) -> None:
        """Let the features see uncased words at these positions. Call this before any of them has looked."""
        self.case_is_hidden, self.case_is_ambiguous = mask, ambiguous
        if np.count_nonzero(mask):
            self.types = self.types.copy()
            self.types[mask] = self.lexicon.uncased(self.types[mask])

    def isolate_sentences(self, share: float, rng: np.random.Generator) -> None:
        """Cut a random share of the sentences off from their documents."""
        is_alone = rng.random(self.sentence_at[-1] + 1) < share
        self.context_at = np.where(is_alone[self.sentence_at], -self.sentence_at, self.doc_at)

    def column(self, compute: WordProperty) -> Array:
        """A property of word types, at every position."""
        return self.lexicon.column(compute).take(self.types, axis=0)

    @cached_property
    def lower(self) -> Array:
        return self.column(LOWER_KEY)

    @cached_property
    def pattern(self) -> Array:
        return self.column(PATTERN)

    @cached_property
    def case(self) -> Array:
        return self.column(CASE)

    @cached_property
    def is_boundary(self) -> Array:
        return self.types == 0

    @cached_property
    def phrases(self) -> RangeKeys:
        """Keys of runs of words in lower case."""
        return RangeKeys(self.lower, WORD_BASE)

    @cached_property
    def sentence_at(self) -> Array:
        return self.is_boundary.cumsum() // PADDING

    @cached_property
    def doc_keys(self) -> Array:
        """A key per Doc that depends on its words alone."""
        bounds = pairwise(self.doc_offsets.tolist())
        return np.array([digest(self._orths[start:end].tobytes()) for start, end in bounds])

    def is_mostly(self, entities: Spans) -> bool:
        """Are most words in these? Then the text is records made of fields, and no running text."""
        return bool(2 * entities.sizes.sum() > len(self.positions))

    def spans_of(self, first_tokens: Array, end_tokens: Array) -> Spans:
        """Token ranges as spans, without whitespace at the edges. Ranges of whitespace alone get a size below 1."""
        padded = np.concatenate([[-1], self.positions, [self.size]])
        firsts = padded[self.tokens.searchsorted(first_tokens) + 1]
        lasts = padded[self.tokens.searchsorted(end_tokens)]
        return Spans(firsts, lasts + 1)

    def tokens_of(self, spans: Spans) -> TokenRanges:
        docs = self.doc_at[spans.starts]
        offsets = self.doc_offsets[docs]
        return TokenRanges(docs, self.token_at[spans.starts] - offsets, self.token_at[spans.ends - 1] + 1 - offsets)

    def to_spacy(self, entities: Entities, labels: Sequence[str]) -> list[Span]:
        rows = zip(*np.array([*self.tokens_of(entities.spans), entities.labels]).tolist(), strict=True)
        return [Span(self.docs[doc], start, end, labels[label]) for doc, start, end, label in rows]

    def text(self, start: int, end: int) -> str:
        """The words at these positions, with "|" for a boundary."""
        return " ".join(self.lexicon.texts[word] or "|" for word in self.types[start:end])


def text_keys(batch: Batch, spans: Spans) -> Array:
    """A hash of each span's text that ignores case, whitespace and tokenisation."""
    lower, sizes = (batch.lexicon.column(each)[batch.written_types] for each in (LOWER_KEY, SIZE))
    return RangeKeys(lower, LETTER_BASE, sizes)(spans.starts, spans.ends)


def documents(batch: Batch) -> Spans:
    """A span for each Doc; an empty one if it has no words."""
    spans = batch.spans_of(batch.doc_offsets[:-1], batch.doc_offsets[1:])
    return Spans(spans.starts, np.maximum(spans.ends, spans.starts))


def sentences(batch: Batch) -> Spans:
    firsts = where(run_starts(batch.sentence_at[batch.positions]))
    return Spans(batch.positions[firsts], batch.positions[np.append(firsts, len(batch.positions))[1:] - 1] + 1)


def minibatch_by_size(
    items: Iterable[Item], size_of: Callable[[Item], int], *, full_at: int = _TOKENS_AT_ONCE
) -> Iterator[list[Item]]:
    """By default the sizes are in tokens, and the groups those that tag fastest."""
    group, size = [], 0
    for item in items:
        group.append(item)
        size += size_of(item)
        if size >= full_at:
            yield group
            group, size = [], 0
    if group:
        yield group
