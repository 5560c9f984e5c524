"""A batch of Docs as flat arrays."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from spacy.attrs import ENT_IOB, ORTH, SENT_START, SPACY
from spacy.tokens import Doc, Span

from ..numeric.arrays import Array, cumsum, expand, run_starts, where
from ..numeric.hashing import LETTER_BASE, WORD_BASE, RangeKeys, digest
from .docs import Excerpts
from .layout import BLANK_LINE, DOC_EDGE, TextLayout, gaps_between, whitespace_of
from .reading import AreKnown, TokenTable, has_invisible, mended_words, words_as_tokenised
from .spans import Entities, Spans
from .words import CASE, LOWER_KEY, PATTERN, SIZE, Lexicon, WordProperty

Item = TypeVar("Item")

PADDING = 3
_TOKENS_AT_ONCE = 10_000  # more would only spill out of the processor's cache
_ATTRIBUTES = [ORTH, SENT_START, ENT_IOB, SPACY]
_BEYOND_LAST_TOKEN = np.zeros((1, len(_ATTRIBUTES)), np.uint64)


class TokenRanges(NamedTuple):
    """Spans as spaCy knows them: the number of each one's Doc, and its tokens there."""

    docs: Array
    starts: Array
    ends: Array


def _string_finder(docs: Sequence[Doc]) -> Callable[[int], str]:
    stores: list[Any] = list({id(doc.vocab): doc.vocab.strings for doc in docs}.values())
    if len(stores) == 1:
        return stores[0].__getitem__
    return lambda orth: next(store[orth] for store in stores if orth in store)


class Batch:
    """All sentences end to end, with PADDING boundary positions around each.

    *Tokens* are the Docs' tokens, numbered through the batch. *Words* are the tokens that are not whitespace, and
    only they have a *position*. So no entity can begin or end on whitespace, and context windows look past it.

    With `are_known`, which tells the words of a vocabulary, it *reads layout*: invisible characters are dropped, the
    tokens of a broken word make one word, and it has a `layout`.
    """

    def __init__(
        self,
        docs: Sequence[Doc],
        lexicon: Lexicon,
        *,
        blank_lines_end_sentences: bool = False,
        are_known: AreKnown | None = None,
    ) -> None:
        self.docs, self.lexicon, self.reads_layout = docs, lexicon, are_known is not None
        self.generated_docs: dict[int, Excerpts] = {}  # by their numbers; training sets this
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
        tokens = TokenTable(self.token_types, table[:, 3], opens_sentence)
        words = mended_words(tokens, lexicon, are_known) if are_known else words_as_tokenised(tokens, lexicon)
        self.tokens, self.last_tokens = words.first_tokens, words.last_tokens
        self._may_have_gaps = len(self.tokens) < self.token_count
        if blank_lines_end_sentences and self._may_have_gaps:
            opens_sentence[self.tokens[self.gaps == BLANK_LINE]] = True
        self.positions = np.arange(len(self.tokens)) + PADDING * cumsum(opens_sentence)[self.tokens]

        # Per position, with 0 at the boundaries.
        self.size = PADDING + (int(self.positions[-1]) + 1 if len(self.positions) else 0)
        self.written_types = self.spread(words.types)
        self.types = self.written_types  # as the features see them
        self.case_is_hidden = np.zeros(self.size, bool)
        self.case_is_ambiguous = self.case_is_hidden  # only the first word of its sentence is capitalised
        self.token_at = self.spread(self.tokens)
        self.last_token_at = self.token_at if self.last_tokens is self.tokens else self.spread(self.last_tokens)
        self.doc_at = self.spread(self.docs_of(self.tokens))
        self.context_at = self.doc_at  # words with the same number count as mentions in one document

    @property
    def token_count(self) -> int:
        return len(self._orths)

    @cached_property
    def earlier_entities(self) -> list[Sequence[Span]]:
        """The entities that each Doc came with. Tagging replaces this, to leave out those of its own earlier run."""
        return [doc.ents for doc in self.docs]

    @cached_property
    def gaps(self) -> Array:
        """The kind of gap before each word."""
        gaps = np.zeros(len(self.tokens) + 1, np.int64)
        if self._may_have_gaps:
            whitespace = self.lexicon.column(whitespace_of)[self.token_types]
            gaps[1:-1] = gaps_between(whitespace, ends=self.last_tokens[:-1] + 1, starts=self.tokens[1:])
        gaps[self.tokens.searchsorted(self.doc_offsets)] = DOC_EDGE
        return gaps[:-1]

    @cached_property
    def layout(self) -> TextLayout | None:
        """The lines and cells of the text, or None if it has none or they are not read."""
        if not (self.reads_layout and self._may_have_gaps and np.count_nonzero(self.gaps % DOC_EDGE)):
            return None
        return TextLayout.of(self.gaps, self.positions, self.size)

    @cached_property
    def is_mended(self) -> Array:
        """A mask of the words that are read otherwise than their token is spelt."""
        return self.written_types[self.positions] != self.token_types[self.tokens]

    @cached_property
    def docs_with_invisible(self) -> set[int]:
        if self.reads_layout and len(tokens := where(has_invisible(self.token_types, self.lexicon))):
            return set(self.docs_of(tokens).tolist())
        return set()

    def docs_of(self, tokens: Array) -> Array:
        """Return the number of each token's Doc."""
        return self.doc_offsets[1:].searchsorted(tokens, side="right")

    def has_flag(self, flag: int) -> Array:
        """Mark the positions whose word has one of spaCy's lexical flags, such as IS_STOP."""
        return self.spread(np.concatenate([doc.to_array(flag) for doc in self.docs])[self.tokens]) > 0

    def spans_from(self, starts: Array, *, longest: int) -> Spans:
        """Return all spans of up to so many words that begin at these positions, and stay within their sentence."""
        boundaries = where(self.is_boundary)
        owners, lasts = expand(starts, np.minimum(boundaries[boundaries.searchsorted(starts)] - starts, longest))
        return Spans(starts[owners], lasts + 1)

    def spread(self, per_word: Array) -> Array:
        """Turn values per word into values per position, with 0 at the boundaries."""
        spread = np.zeros(self.size, per_word.dtype)
        spread[self.positions] = per_word
        return spread

    def respell(self, tokens: Array, texts: list[str]) -> None:
        """Let the features see other words for these tokens, but for mended ones. Call this before any has looked."""
        position_of = np.zeros(self.token_count, np.int64)
        position_of[self.tokens[~self.is_mended]] = self.positions[~self.is_mended]
        positions, self.types = position_of[tokens], self.types.copy()
        self.types[positions[positions > 0]] = self.lexicon.number_texts(texts)[positions > 0]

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
        """Return a property of word types at every position."""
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
        """A rolling hash over the words in lower case."""
        return RangeKeys(self.lower, WORD_BASE)

    @cached_property
    def sentence_at(self) -> Array:
        return cumsum(self.is_boundary) // PADDING

    @cached_property
    def doc_keys(self) -> Array:
        """A key per Doc that depends on its words alone."""
        bounds = pairwise(self.doc_offsets.tolist())
        return np.array([digest(self._orths[start:end].tobytes()) for start, end in bounds])

    def is_mostly_in(self, entities: Spans) -> bool:
        """Return True if most words are in these entities: the text is then records of fields, and not prose."""
        return bool(2 * entities.sizes.sum() > len(self.positions))

    def spans_of(self, first_tokens: Array, end_tokens: Array) -> Spans:
        """Turn token ranges into the spans of the words they touch. Whitespace alone gets a size below 1."""
        padded = np.concatenate([[-1], self.positions, [self.size]])
        firsts = padded[self.last_tokens.searchsorted(first_tokens) + 1]
        lasts = padded[self.tokens.searchsorted(end_tokens)]
        return Spans(firsts, lasts + 1)

    def splits_words(self, first_tokens: Array, end_tokens: Array) -> Array:
        """Return which of these token ranges begin or end within a broken word."""
        continues_word = Spans(self.tokens + 1, self.last_tokens + 1).cover(self.token_count + 1)
        return continues_word[first_tokens] | continues_word[end_tokens]

    def any_token(self, flags: Array) -> Array:
        """Return, per position, whether the flag is set for any token of the word."""
        is_plain = self.last_tokens is self.tokens
        return self.spread(
            flags[self.tokens] if is_plain else Spans(self.tokens, self.last_tokens + 1).total(flags) > 0
        )

    def tokens_of(self, spans: Spans) -> TokenRanges:
        docs = self.doc_at[spans.starts]
        offsets = self.doc_offsets[docs]
        return TokenRanges(docs, self.token_at[spans.starts] - offsets, self.last_token_at[spans.lasts] + 1 - offsets)

    def in_docs(self, spans: Spans) -> list[Span]:
        """Return spans as spaCy's, without labels."""
        return [self.docs[doc][start:end] for doc, start, end in np.array(self.tokens_of(spans)).T.tolist()]

    def to_spacy(self, entities: Entities, labels: Sequence[str]) -> list[Span]:
        rows = zip(*np.array([*self.tokens_of(entities.spans), entities.labels]).tolist(), strict=True)
        return [Span(self.docs[doc], start, end, labels[label]) for doc, start, end, label in rows]

    def text(self, start: int, end: int) -> str:
        """Return the words at these positions, with "|" for a boundary."""
        return " ".join(self.lexicon.texts[word] or "|" for word in self.types[start:end])


def letter_keys(batch: Batch) -> RangeKeys:
    """Return a rolling hash over the text, ignoring case, whitespace and tokenisation."""
    lower, sizes = (batch.lexicon.column(each)[batch.written_types] for each in (LOWER_KEY, SIZE))
    return RangeKeys(lower, LETTER_BASE, sizes)


def text_keys(batch: Batch, spans: Spans) -> Array:
    return letter_keys(batch)(spans.starts, spans.ends)


def documents(batch: Batch) -> Spans:
    """Return a span for each Doc, which is empty if the Doc has no words."""
    spans = batch.spans_of(batch.doc_offsets[:-1], batch.doc_offsets[1:])
    return Spans(spans.starts, np.maximum(spans.ends, spans.starts))


def sentences(batch: Batch) -> Spans:
    firsts = where(run_starts(batch.sentence_at[batch.positions]))
    return Spans(batch.positions[firsts], batch.positions[np.append(firsts, len(batch.positions))[1:] - 1] + 1)


def minibatch_by_size(
    items: Iterable[Item], size_of: Callable[[Item], int], *, full_at: int = _TOKENS_AT_ONCE
) -> Iterator[list[Item]]:
    """Group items until their sizes reach `full_at`. The default is the number of tokens that tags fastest."""
    group, size = [], 0
    for item in items:
        group.append(item)
        size += size_of(item)
        if size >= full_at:
            yield group
            group, size = [], 0
    if group:
        yield group
