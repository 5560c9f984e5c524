"""Copies of the training text as people might have typed it.

Clean names match a list exactly or not at all, and always have their capital. Only in the copies can the model learn
what a near match is worth, and what else than case marks a name.
"""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from ..text.batch import Batch
from ..text.casing import idle_case
from .corpus import Corpus, LabelledDoc, Variant


class _Style(NamedTuple):
    # How often each thing happens in a copy.
    typos: float
    lower_case: float  # of the names, and of the other words
    hides_case: bool
    # How much of a corpus is copied: about so many words, but within these shares of it.
    words: int
    least_share: float
    most_share: float
    least_words: int = 0  # a tiny corpus is copied several times, to come near this

    def copies(self, doc_size: int, corpus_words: int) -> float:
        """How many a Doc has on average."""
        share = min(max(self.words / corpus_words, self.least_share), self.most_share)
        if_long = min(doc_size / self.words, 1)  # or a corpus of a few long Docs might have no copy
        return max(share, if_long, self.least_words / corpus_words)


_STYLES = (
    _Style(typos=0.05, lower_case=0.0, hides_case=True, words=15_000, least_share=0.2, most_share=1.0),
    _Style(typos=0.4, lower_case=0.2, hides_case=False, words=7500, least_share=0.1, most_share=0.5, least_words=1000),
)
_MOST_COPIES = 3  # in one style
_DOUBTFUL = 0.15  # of the copies without case pass for tidy sentences that name nothing
_SHORTEST_MISSPELT = 4  # letters


def with_copies(corpus: Corpus, *, corpus_words: int, seed: int) -> Corpus:
    """Each Doc, followed by its copies. A Doc gets the same ones whichever batch it comes in."""
    return Corpus([version for item in corpus.items for version in _versions(item, corpus_words, seed)])


def _versions(item: LabelledDoc, corpus_words: int, seed: int) -> Iterator[LabelledDoc]:
    yield item
    rng = Random(f"{seed} {item.key}")
    for number, style in enumerate(_STYLES):
        expected = style.copies(len(item.doc), max(corpus_words, 1))
        for earlier in range(_MOST_COPIES):
            draw, variant = rng.random(), Variant(style=number, seed=rng.getrandbits(32))
            if draw < expected - earlier:
                yield item._replace(variant=variant)


def vary(batch: Batch, corpus: Corpus) -> None:
    """Retype the copies in a batch of the corpus's Docs, and hide its idle case as tagging would."""
    hides_case, is_doubtful = np.zeros((2, len(corpus.items)), bool)  # per Doc
    changed: dict[int, str] = {}  # by token
    for i, item in enumerate(corpus.items):
        if item.variant:
            style, rng, first = _STYLES[item.variant.style], Random(item.variant.seed), batch.doc_offsets[i]
            words = [batch.lexicon.texts[word] for word in batch.token_types[first : first + len(item.doc)].tolist()]
            changed |= {first + token: word for token, word in _retyped(words, item, style, rng)}
            hides_case[i], is_doubtful[i] = style.hides_case, rng.random() < _DOUBTFUL
    batch.respell(np.array(list(changed), np.int64), list(changed.values()))

    found, is_caseless_copy = idle_case(batch), hides_case[batch.doc_at]
    # Where the original's case is hidden only on suspicion, the copy shows it. So both readings learn from all text.
    is_hidden = np.where(is_caseless_copy, ~found.is_doubtful, found.is_idle)
    is_in_doubt = np.where(is_caseless_copy, is_doubtful[batch.doc_at], found.is_doubtful)
    batch.hide_case(is_hidden, doubtful=is_hidden & is_in_doubt)


def _retyped(words: list[str], item: LabelledDoc, style: _Style, rng: Random) -> Iterator[tuple[int, str]]:
    """(token, new word) for those that change."""
    loses_capital = [rng.random() < style.lower_case for _ in words]
    for start, end, _ in item.entities:
        loses_capital[start:end] = [loses_capital[start]] * (end - start)
    for token, word in enumerate(words):
        typed = word.lower() if loses_capital[token] else word
        if len(word) >= _SHORTEST_MISSPELT and rng.random() < style.typos and word.isalpha():
            typed = _misspelt(typed, rng)
        if typed != word:
            yield token, typed


def _misspelt(word: str, rng: Random) -> str:
    """A letter is dropped, doubled, replaced, added, or swapped. A new one is from the word, and so in its script."""
    i = rng.randrange(len(word))
    j = min(i, len(word) - 2)
    letter = rng.choice(word[1:])
    slips = (
        word[:i] + word[i + 1 :],
        word[:i] + word[i] + word[i:],
        word[:i] + letter + word[i + 1 :],
        word[:i] + letter + word[i:],
        word[:j] + word[j + 1] + word[j] + word[j + 2 :],
    )
    typed = rng.choice(slips)
    return typed.capitalize() if word.istitle() else typed
