"""Counts the contexts of words in a stream of unlabelled text."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO, Any, Self

import numpy as np

from ..errors import excerpt
from ..numeric.arrays import Array, Sparse, coo, csr
from ..text.words import LOWER, MIXED, TITLE, UPPER, Words

OFFSETS = (-2, -1, 1, 2)
MAX_CONTEXTS = 4000
_MAX_TYPES = 1_000_000  # later arrivals count as unknown
_MAX_WORDS = 100_000  # the most frequent get vectors
_CACHED_CHUNKS = 300_000
_BLOCK = 500_000  # tokens in memory at a time
_UNKNOWN, _BOUNDARY = 0, 1
_DIGITS = str.maketrans("123456789", "000000000")


def vector_key(word: str) -> str:
    """Words share a vector when they differ only in case and digits."""
    return word.lower().translate(_DIGITS)


@dataclass
class ContextCounts:
    """Words by falling frequency; word c at OFFSETS[k] is column c * 4 + k, so fewer contexts are a prefix."""

    words: list[str]
    frequencies: Array
    contexts: Sparse  # [words, contexts * 4]
    cases: Array  # [words, (lower case, capitalised)], away from the starts of sentences

    @classmethod
    def count(cls, texts: Iterable[str], tokenise: Callable[[str], list[str]]) -> Self:
        """One pass over the texts. Their tokens wait on disk until the frequent words are known."""
        types = {"\0unknown": _UNKNOWN, "": _BOUNDARY}
        with TemporaryFile() as spool:
            frequency = np.zeros(_MAX_TYPES, np.int64)
            for block in _numbered(texts, tokenise, types):
                frequency += np.bincount(block, minlength=_MAX_TYPES)
                spool.write(block.tobytes())
            keys: dict[str, int] = {}
            key_of = np.array([keys.setdefault(vector_key(text), len(keys)) for text in types])
            totals = np.bincount(key_of, frequency[: len(types)])
            totals[_UNKNOWN] = 0
            order = (-totals).argsort(kind="stable")[: min(_MAX_WORDS, (totals >= 2).sum())]
            rank = np.full(len(keys), len(order))
            rank[order] = np.arange(len(order))
            spool.seek(0)
            case = np.concatenate([Words(part).case for part in _parts(list(types))])
            contexts, cases = _count_pairs(spool, rank[key_of], case, len(order))
        names = list(keys)
        return cls([names[i] for i in order], totals[order], contexts, cases)

    def merged(self, other: "ContextCounts") -> "ContextCounts":
        totals: Counter[str] = Counter()
        for part in (self, other):
            totals.update(dict(zip(part.words, part.frequencies.tolist(), strict=True)))
        words, frequencies = map(list, zip(*totals.most_common(_MAX_WORDS), strict=True))
        rank, shape = {word: i for i, word in enumerate(words)}, (len(words), 4 * min(len(words), MAX_CONTEXTS))
        matrices, cases = [], np.zeros((len(words) + 1, 2), np.int32)
        for part in (self, other):
            ranks, matrix = np.array([rank.get(word, len(words)) for word in part.words]), part.contexts.tocoo()
            rows, columns = ranks[matrix.row], 4 * ranks[matrix.col // 4] + matrix.col % 4
            kept = (rows < shape[0]) & (columns < shape[1])
            matrices.append(coo(matrix.data[kept], rows[kept], columns[kept], shape).tocsr())
            cases[ranks] += part.cases
        return ContextCounts(words, np.array(frequencies), matrices[0] + matrices[1], cases[:-1])

    def save(self) -> dict[str, Any]:
        matrix = self.contexts
        return {
            "words": self.words,
            "frequencies": self.frequencies,
            "cases": self.cases,
            "matrix": [matrix.data, matrix.indices, matrix.indptr, matrix.shape[1]],
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(state["words"], state["frequencies"], csr(*state["matrix"]), state["cases"])


def _parts(items: list[str]) -> Iterator[list[str]]:
    return (items[first : first + 50_000] for first in range(0, len(items), 50_000))


def _numbered(texts: Iterable[str], tokenise: Callable[[str], list[str]], types: dict[str, int]) -> Iterator[Array]:
    """Blocks of type numbers. Each distinct stretch between spaces is tokenised once."""
    chunks: dict[str, list[int]] = {}
    block = [_BOUNDARY]

    def number(token: str) -> int:
        token = token[:100]
        return types.setdefault(token, len(types)) if len(types) < _MAX_TYPES else types.get(token, _UNKNOWN)

    for text in texts:
        if not isinstance(text, str):
            raise ValueError(f"Unlabelled text must be strings, not {excerpt(text)}.")
        for chunk in text.split():
            if (numbers := chunks.get(chunk)) is None:
                numbers = [number(token) for token in tokenise(chunk)]
                if len(chunks) >= _CACHED_CHUNKS:
                    chunks.clear()
                if len(chunk) <= 40:
                    chunks[chunk] = numbers
            block += numbers
        block.append(_BOUNDARY)
        if len(block) >= _BLOCK:
            yield np.array(block, np.int32)
            block = []
    yield np.array(block, np.int32)


def _count_pairs(spool: IO[bytes], word_of: Array, case_of: Array, count: int) -> tuple[Sparse, Array]:
    """`word_of` gives `count` for the types that get no vector."""
    width = min(count, MAX_CONTEXTS)
    contexts = csr(np.zeros(0, np.float32), np.zeros(0), np.zeros(count + 1), 4 * width)
    cases = np.zeros((count + 1, 2), np.int32)
    while data := spool.read(4 * _BLOCK):
        types = np.frombuffer(data, np.int32)
        words, case = word_of[types], case_of[types]
        padded = np.pad(words, 2, constant_values=count)
        for k, offset in enumerate(OFFSETS):
            near = padded[2 + offset : len(padded) - 2 + offset]
            kept = (words < count) & (near < width)
            contexts += coo(np.ones(kept.sum(), np.float32), words[kept], 4 * near[kept] + k, contexts.shape).tocsr()
        # Only after a lower-case word is a capital the word's own choice.
        telling = np.roll(case == LOWER, 1) | (np.roll(case == TITLE, 1) & np.roll(case == LOWER, 2))
        for column, chosen in enumerate([case == LOWER, np.isin(case, (TITLE, UPPER, MIXED))]):
            cases[:, column] += np.bincount(words[telling & chosen], minlength=count + 1)
    return contexts, cases[:count]
