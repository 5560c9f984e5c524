"""The user's answers about names, and where a text has those names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..formats.review_sheets import YES
from ..numeric.arrays import Array, distinct, expand, is_among, offsets_of, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, code_points
from ..text.batch import Batch, letter_keys
from ..text.reading import as_read
from ..text.spans import Spans
from ..text.words import Words
from .normalise import fold, signs_after

_SPACE_BESIDE_SIGN = re.compile(r"(?<=\W) | (?=\W)")


class Review(NamedTuple):
    """An answer about a name.

    Attributes:
        name: In lower case it means any case, and otherwise just what it says.
        answer: "yes" or "no".
        label: That of an accepted name.
        id: That of an accepted name, or "" if the linker is to choose.
    """

    name: str
    answer: str
    label: str = ""
    id: str = ""

    @property
    def is_accepted(self) -> bool:
        return self.answer == YES


@lru_cache(maxsize=50_000)
def comparable(text: str) -> str:
    """Return a name without what differs by tokeniser or keyboard: spaces beside signs, and curly apostrophes."""
    return _SPACE_BESIDE_SIGN.sub("", " ".join(unicodedata.normalize("NFC", as_read(text)).split())).replace("’", "'")


@dataclass(frozen=True, eq=False)
class Reviews:
    """An immutable set of answers."""

    by_name: Mapping[str, Review] = field(default_factory=dict)  # as `comparable` gives it

    def __len__(self) -> int:
        return len(self.by_name)

    def with_answers(self, reviews: Iterable[Review]) -> "Reviews":
        return Reviews({**self.by_name, **{comparable(review.name): review for review in reviews}})

    def without(self, name: str) -> "Reviews":
        others = dict(self.by_name)
        del others[comparable(name)]
        return Reviews(others)

    @cached_property
    def accepted(self) -> list[Review]:
        return [review for review in self.by_name.values() if review.is_accepted]

    def about(self, text: str) -> Review | None:
        """Return the answer that holds for a text. One about just this spelling wins over one for any case."""
        name = comparable(text)
        return self.by_name.get(name) or self.by_name.get(name.lower())

    def find(self, batch: Batch) -> tuple[Spans, list[Review]]:
        """Return every occurrence of an answered name, and its answer. They may overlap."""
        of_words = batch.lexicon.column(self._about_words)[batch.written_types]
        words = where(of_words.astype(bool))
        phrases = self._phrases_spelt_alike(batch)
        spans, reviews = Spans.concatenate([Spans.units(words), phrases]), of_words[words].tolist()
        reviews += [self.about(phrase.text) for phrase in batch.in_docs(phrases)]
        for i, review in enumerate(reviews):
            if review and len(review.name) == 1 and signs_after(*batch.in_docs(spans[i : i + 1])):
                reviews[i] = None  # "C" is not meant in "C#"
        return spans[np.array([review is not None for review in reviews], bool)], list(filter(None, reviews))

    def _about_words(self, words: Words) -> Array:
        found = np.full(len(words), None)
        for i in where(is_among(words.lower, self._keys[0])).tolist():
            found[i] = self.about(words.texts[i])
        return found

    def _phrases_spelt_alike(self, batch: Batch) -> Spans:
        """Return the spans of several words that have a name's letters. Each grows while it begins some name."""
        (of_names, of_beginnings), keys_of = self._keys, letter_keys(batch)
        starts, size, found = batch.positions, 1, [Spans.units(batch.positions[:0])]
        keys = keys_of(starts, starts + 1)
        while len(starts := starts[is_among(keys, of_beginnings) & ~batch.is_boundary[starts + size]]):
            size += 1
            keys = keys_of(starts, starts + size)
            found.append(Spans(starts, starts + size)[is_among(keys, of_names)])
        return Spans.concatenate(found)

    @cached_property
    def _keys(self) -> tuple[Array, Array]:
        """The sorted `letter_keys` of the names, and those of all their beginnings."""
        texts = ["".join(letter.lower()[0] for letter in name if letter != " ") for name in self.by_name]
        texts += [text.replace("'", "’") for text in texts if "'" in text]
        sizes = np.array(list(map(len, texts)), np.int64)
        keys_of, starts = RangeKeys(code_points("".join(texts)), LETTER_BASE), offsets_of(sizes)[:-1]
        owners, ends = expand(starts + 1, sizes - 1)
        return distinct(keys_of(starts, starts + sizes)), distinct(keys_of(starts[owners], ends))

    @cached_property
    def accepted_terms(self) -> frozenset[str]:
        """The terms of the accepted names."""
        return frozenset(fold(" ".join(review.name for review in self.accepted)).split())

    def save(self) -> list[Any]:
        return list(map(list, self.by_name.values()))

    @classmethod
    def load(cls, state: list[Any]) -> Self:
        return cls({comparable(row[0]): Review(*row) for row in state})
