"""Data augmentation: copies of the training text with typos, and with its case changed or hidden.

Clean names match a list exactly or not at all, and always have their capital. Only from the copies can the model learn
what a near match is worth, and what else than case marks a name. A copy shares its original's Doc: `apply_augmentation`
changes the words that the features see.
"""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..text.batch import Batch
from ..text.casing import uninformative_case
from ..text.docs import bare_copy
from .corpus import Augmentation, Corpus, LabelledDoc


class _Style(NamedTuple):
    # How often each thing happens in a copy.
    typos: float
    lower_case: float  # of the names, and of the other words
    hides_case: bool
    words: int  # about so many of a corpus are copied: a large one needs no more, and each costs time
    most_share: float  # of a small corpus
    least_words: int = 0  # a tiny corpus is copied several times, to come near this

    def copies(self, doc_size: int, corpus_words: int) -> float:
        """Return how many copies a Doc gets on average."""
        share = min(self.words / min(corpus_words, _LARGE_CORPUS), self.most_share)
        if_long = min(doc_size / self.words, 1)  # or a corpus of a few long Docs might have none
        return max(share, if_long, self.least_words / corpus_words)


# The first teaches text without case, and the second typos and lost capitals. More of that would drown a small corpus.
_STYLES = (
    _Style(typos=0.05, lower_case=0.0, hides_case=True, words=15_000, most_share=1.0),
    _Style(typos=0.4, lower_case=0.2, hides_case=False, words=7500, most_share=0.5, least_words=1000),
)
_MOST_COPIES = 3  # in one style
_UNINFORMATIVE_CASES = (str.lower, str.lower, str.upper, str.capitalize)
_LARGE_CORPUS = 75_000  # words; from here on, the share that is copied stays the same
_SHORTEST_MISSPELT = 4  # letters; a typo in a shorter word mostly makes another word


def augmented(corpus: Corpus, *, corpus_words: int, seed: int) -> Corpus:
    """Return each Doc followed by its copies. A Doc gets the same ones whichever batch it comes in."""
    return Corpus([version for item in corpus.items for version in _versions(item, corpus_words, seed)])


def _versions(item: LabelledDoc, corpus_words: int, seed: int) -> Iterator[LabelledDoc]:
    yield item
    rng = Random(f"{seed} {item.key}")
    for number, style in enumerate(_STYLES):
        expected = style.copies(len(item.doc), max(corpus_words, 1))
        for earlier in range(_MOST_COPIES):
            draw, augmentation = rng.random(), Augmentation(style=number, seed=rng.getrandbits(32))
            if draw < expected - earlier:
                yield item._replace(augmentation=augmentation)


def apply_augmentation(batch: Batch, corpus: Corpus) -> None:
    """Change the copies in a batch of the corpus's Docs, and hide uninformative case as tagging would."""
    hides_case = np.zeros(len(corpus.items), bool)  # per Doc
    changed: dict[int, str] = {}  # by token
    for i, item in enumerate(corpus.items):
        if item.augmentation:
            style, rng, first = _STYLES[item.augmentation.style], Random(item.augmentation.seed), batch.doc_offsets[i]
            words = [batch.lexicon.texts[word] for word in batch.token_types[first : first + len(item.doc)].tolist()]
            changed |= {first + token: word for token, word in _changed_words(words, item, style, rng)}
            hides_case[i] = style.hides_case
    batch.respell(np.array(list(changed), np.int64), list(changed.values()))

    found, is_caseless_copy = uninformative_case(batch), hides_case[batch.doc_at]
    # Where the original's case is ambiguous and so hidden, the copy shows it. So all text is learned both ways.
    is_hidden = np.where(is_caseless_copy, ~(found.is_ambiguous & found.is_uninformative), found.is_uninformative)
    batch.hide_case(is_hidden, ambiguous=found.is_ambiguous & ~is_caseless_copy)


def as_typed(item: LabelledDoc, vocab: Vocab) -> Doc:
    """Make a copy a Doc of its own, for other components. If it hides case, its case tells nothing."""
    assert item.augmentation
    doc, style, rng = item.doc, _STYLES[item.augmentation.style], Random(item.augmentation.seed)
    words = [token.text for token in doc]
    for token, word in list(_changed_words(words, item, style, rng)):
        words[token] = word
    if style.hides_case:
        words = list(map(rng.choice(_UNINFORMATIVE_CASES), words))
    copy = bare_copy(doc, vocab, words)
    # Other components may need the Doc's own extensions. Those of tokens and spans are keyed by offsets, which move.
    copy.user_data = {
        key: value for key, value in doc.user_data.items() if not isinstance(key, tuple) or key[-1] is None
    }
    return copy


def _changed_words(words: list[str], item: LabelledDoc, style: _Style, rng: Random) -> Iterator[tuple[int, str]]:
    """Yield (token, new word) for the words that a copy changes."""
    loses_capital = [rng.random() < style.lower_case for _ in words]
    for start, end, *_ in item.entities:
        loses_capital[start:end] = [loses_capital[start]] * (end - start)
    for token, word in enumerate(words):
        typed = word.lower() if loses_capital[token] else word
        if len(word) >= _SHORTEST_MISSPELT and rng.random() < style.typos and word.isalpha():
            typed = _misspelt(typed, rng)
        if typed != word:
            yield token, typed


def _misspelt(word: str, rng: Random) -> str:
    """Drop, double, replace, add or swap a letter. A new one is from the word, and so in its script."""
    i = rng.randrange(len(word))
    j = min(i, len(word) - 2)
    letter = rng.choice(word[1:])
    typos = (
        word[:i] + word[i + 1 :],
        word[:i] + word[i] + word[i:],
        word[:i] + letter + word[i + 1 :],
        word[:i] + letter + word[i:],
        word[:j] + word[j + 1] + word[j] + word[j + 2 :],
    )
    typed = rng.choice(typos)
    return typed.capitalize() if word.istitle() else typed
