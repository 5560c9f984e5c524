"""Tells where the case of a text says nothing about its names."""

from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array
from .batch import Batch
from .words import LOWER, Words, has_capital

_BEFORE_CAPITAL = frozenset('.!?…:"“„«¿¡-–—•*')  # after these, any word may be capitalised
_PARTICLE = 3  # letters: words so short stay in lower case in a title too
_STRAY_CAPITALS, _STRAY_SMALL_WORDS = 0.01, 0.02  # a Doc may have so many for each word of the other kind
_FEWEST_SMALL_WORDS = 4  # in a sentence that begins in lower case, to be more than a fragment
_FEWEST_CAPITALS = 6  # in a Doc of capitalised words, to be more than a name
_SHORT_DOC = 60  # words in lower case


class UninformativeCase(NamedTuple):
    """Two masks of a batch's positions."""

    is_uninformative: Array
    is_ambiguous: Array  # only its first word is capitalised: it was typed on a phone, or is tidy and names nothing


def _kinds(words: Words) -> Array:
    is_small = words.case == LOWER
    is_capitalised = has_capital(words.case) & (words.sizes > 1)
    is_lone_capital = [len(text) == 1 and text.isupper() and text != "I" for text in words.texts]
    leaves_choice = [bool(text) and text[-1] not in _BEFORE_CAPITAL for text in words.texts]
    return np.array([is_small, is_small & (words.sizes > _PARTICLE), is_capitalised, is_lone_capital, leaves_choice]).T


def uninformative_case(batch: Batch) -> UninformativeCase:
    """Find the sentences in a single case, unless the rest of the Doc shows that its writer uses capitals."""
    is_small, is_long_and_small, is_capitalised, is_lone_capital, leaves_choice = batch.column(_kinds).T
    sentence = batch.sentence_at
    # Per sentence, as is all below.
    long_small = np.bincount(sentence, is_long_and_small)
    capitals = np.bincount(sentence[1:], is_capitalised[1:] & leaves_choice[:-1])  # those that the writer chose
    if np.count_nonzero((long_small * capitals)[sentence[batch.positions]]) == len(batch.positions):
        nowhere = np.zeros(batch.size, bool)
        return UninformativeCase(nowhere, nowhere)
    doc_of = np.zeros(sentence[-1] + 1, np.int64)
    doc_of[sentence[batch.positions]] = batch.doc_at[batch.positions]

    def in_doc(counts: Array) -> Array:
        return np.bincount(doc_of, counts)[doc_of]

    small = np.bincount(sentence, is_small)
    begins_small = np.bincount(sentence[1:], is_small[1:] & batch.is_boundary[:-1]) > 0
    doc_small, doc_capitals = in_doc(small), in_doc(capitals)

    is_careless = (doc_capitals <= _STRAY_CAPITALS * doc_small) | (begins_small & (small >= _FEWEST_SMALL_WORDS))
    all_small = (capitals == 0) & (small > 0) & is_careless
    doc_is_capitals = (in_doc(long_small) <= _STRAY_SMALL_WORDS * doc_capitals) & (doc_capitals >= _FEWEST_CAPITALS)
    all_capitals = (long_small == 0) & (2 * small <= capitals) & doc_is_capitals
    is_ambiguous = all_small & ~begins_small & (doc_small < _SHORT_DOC)
    is_tidy = is_ambiguous & (np.bincount(sentence[1:], is_lone_capital[1:] & leaves_choice[:-1]) > 0)  # "I use C#"
    return UninformativeCase(((all_small & ~is_tidy) | all_capitals)[sentence], is_ambiguous[sentence])


def may_choose_case(batch: Batch) -> Array:
    """Mark the positions where a capital is the writer's choice: within a sentence that is not in a single case."""
    leaves_choice = batch.lexicon.column(_kinds)[batch.written_types, -1]
    is_as_written = batch.types is batch.written_types
    is_in_one_case = uninformative_case(batch).is_uninformative if is_as_written else batch.case_is_hidden
    return np.roll(leaves_choice, 1) & ~is_in_one_case
