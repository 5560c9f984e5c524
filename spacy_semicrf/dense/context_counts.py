"""Counts the contexts of words in a stream of unlabelled text."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO, Any, Self

import numpy as np

from ..errors import excerpt
from ..numeric.arrays import Array, where
from ..numeric.hashing import digest
from ..numeric.sparse import Sparse, coo, csr
from ..text.words import LOWER, MAX_WORD_LENGTH, MIXED, TITLE, UPPER, Words

SplitWords = Callable[[str], list[str]]

OFFSETS = (-2, -1, 1, 2)
MAX_CONTEXTS = 4000
_REACH = max(OFFSETS)
_MAX_TYPES = 1_000_000  # later arrivals count as unknown
_MAX_WORDS = 100_000  # the most frequent get vectors
_MIN_FREQUENCY = 2
_CHUNK = re.compile(r"\S{1,1000}")  # on a longer stretch without a space, spaCy's tokenizer may take quadratic time
_CACHED_CHUNKS, _LONGEST_CACHED = 300_000, 40  # stretches between spaces, and their characters
_BLOCK = 500_000  # tokens in memory at a time
_TYPES_AT_ONCE = 50_000
_UNKNOWN, _BOUNDARY = 0, 1
_DIGITS = str.maketrans("123456789", "000000000")


def vector_key(word: str) -> str:
    """Normalise a word, so that words which differ only in case and digits share a vector."""
    return word.lower().translate(_DIGITS)


@dataclass(frozen=True)
class ContextCounts:
    """How often each word has each context word at each offset.

    Words are in order of falling frequency. Word c at OFFSETS[k] is column c * 4 + k, so fewer contexts are a prefix.
    They are never saved, since a text could be read back from them.
    """

    words: list[str]
    frequencies: Array
    contexts: Sparse  # [words, contexts * 4]
    cases: Array  # [words, (lower case, capitalised)], away from the starts of sentences
    origin: int = 0  # tells which text they began with, whatever was added to that

    @classmethod
    def count(cls, texts: Iterable[str], tokenise: SplitWords) -> Self:
        """Count in one pass over the texts. Their tokens wait on disk until the frequent words are known."""
        types = {"\0unknown": _UNKNOWN, "": _BOUNDARY}
        with TemporaryFile() as spool:
            type_counts = np.zeros(_MAX_TYPES, np.int64)
            for block in _numbered(texts, tokenise, types):
                type_counts += np.bincount(block, minlength=_MAX_TYPES)
                spool.write(block.tobytes())

            keys: dict[str, int] = {}
            key_of_type = np.array([keys.setdefault(vector_key(text), len(keys)) for text in types])
            key_counts = np.bincount(key_of_type, type_counts[: len(types)])
            key_counts[_UNKNOWN] = 0
            # Equally frequent words must not stay in the order of the text.
            repeated, names = where(key_counts >= _MIN_FREQUENCY), list(keys)
            hashes = [digest(names[key].encode(errors="replace")) for key in repeated.tolist()]
            frequent = repeated[np.lexsort((hashes, -key_counts[repeated]))[:_MAX_WORDS]]
            count = len(frequent)
            word_of_key = np.full(len(keys), count)
            word_of_key[frequent] = np.arange(count)

            spool.seek(0)
            contexts, cases = _count_pairs(spool, word_of_key[key_of_type], _cases_of(list(types)), count)
        origin = digest(contexts.data.tobytes() + np.sort(hashes).tobytes())
        return cls([names[key] for key in frequent], key_counts[frequent], contexts, cases, origin)

    def merged(self, other: "ContextCounts") -> "ContextCounts":
        totals: Counter[str] = Counter()
        for part in (self, other):
            totals.update(dict(zip(part.words, part.frequencies.tolist(), strict=True)))
        frequencies = dict(totals.most_common(_MAX_WORDS))
        words = list(frequencies)
        ours, theirs = self._renumbered(words), other._renumbered(words)
        return ContextCounts(
            words,
            np.array(list(frequencies.values())),
            ours.contexts + theirs.contexts,
            ours.cases + theirs.cases,
            self.origin,
        )

    def _renumbered(self, words: list[str]) -> "ContextCounts":
        """Return the same counts for another list of words."""
        numbers = {word: number for number, word in enumerate(words)}
        new = np.array([numbers.get(word, len(words)) for word in self.words])
        matrix = self.contexts.tocoo()
        context_words, offsets = np.divmod(matrix.col, len(OFFSETS))
        rows, columns = new[matrix.row], len(OFFSETS) * new[context_words] + offsets
        shape = len(words), len(OFFSETS) * min(len(words), MAX_CONTEXTS)
        kept = (rows < shape[0]) & (columns < shape[1])
        contexts = coo(matrix.data[kept], rows[kept], columns[kept], shape).tocsr()
        frequencies, cases = np.zeros(len(words) + 1), np.zeros((len(words) + 1, 2), np.int32)
        frequencies[new], cases[new] = self.frequencies, self.cases
        return ContextCounts(words, frequencies[:-1], contexts, cases[:-1])

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        """Load the counts that releases up to 0.3.0 saved."""
        counts, column_steps, offsets, width = state["contexts"]
        contexts = csr(counts.astype(np.float32), column_steps.cumsum(), offsets, width)
        return cls(state["words"], state["frequencies"], contexts, state["cases"])


def _cases_of(texts: list[str]) -> Array:
    firsts = range(0, len(texts), _TYPES_AT_ONCE)
    return np.concatenate([Words(texts[first : first + _TYPES_AT_ONCE]).case for first in firsts])


def _numbered(texts: Iterable[str], tokenise: SplitWords, types: dict[str, int]) -> Iterator[Array]:
    """Yield the texts as blocks of type numbers. Each distinct stretch between spaces is tokenised once."""
    chunks: dict[str, list[int]] = {}
    block = [_BOUNDARY]

    def number(token: str) -> int:
        token = token[:MAX_WORD_LENGTH]
        return types.setdefault(token, len(types)) if len(types) < _MAX_TYPES else types.get(token, _UNKNOWN)

    for text in texts:
        if not isinstance(text, str):
            raise ValueError(f"Unlabelled text must be strings, not {excerpt(text)}.")
        for chunk in _CHUNK.findall(text):
            if (numbers := chunks.get(chunk)) is None:
                numbers = [number(token) for token in tokenise(chunk)]
                if len(chunks) >= _CACHED_CHUNKS:
                    chunks.clear()
                if len(chunk) <= _LONGEST_CACHED:
                    chunks[chunk] = numbers
            block += numbers
        block.append(_BOUNDARY)
        if len(block) >= _BLOCK:
            yield np.array(block, np.int32)
            block = []
    yield np.array(block, np.int32)


def _count_pairs(spool: IO[bytes], word_of: Array, case_of: Array, count: int) -> tuple[Sparse, Array]:
    """Return the `contexts` and `cases` of `count` words. `word_of` gives `count` for a type without a vector."""
    context_words = min(count, MAX_CONTEXTS)
    contexts = csr(np.zeros(0, np.float32), np.zeros(0), np.zeros(count + 1), len(OFFSETS) * context_words)
    cases = np.zeros((count + 1, 2), np.int32)
    while data := spool.read(_BLOCK * np.dtype(np.int32).itemsize):
        types = np.frombuffer(data, np.int32)
        words, case = word_of[types], case_of[types]
        padded = np.pad(words, _REACH, constant_values=count)
        for k, offset in enumerate(OFFSETS):
            near = padded[_REACH + offset : len(padded) - _REACH + offset]
            kept = (words < count) & (near < context_words)
            columns = len(OFFSETS) * near[kept] + k
            contexts += coo(np.ones(len(columns), np.float32), words[kept], columns, contexts.shape).tocsr()
        # Only after a lower-case word, or one capitalised word that follows one, is a capital the word's own choice.
        is_lower, is_capitalised = case == LOWER, np.isin(case, (TITLE, UPPER, MIXED))
        is_telling = np.roll(is_lower, 1) | (np.roll(case == TITLE, 1) & np.roll(is_lower, 2))
        for column, has_case in enumerate([is_lower, is_capitalised]):
            cases[:, column] += np.bincount(words[is_telling & has_case], minlength=count + 1)
    return contexts, cases[:count]
