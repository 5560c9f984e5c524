"""Compares the words around spans, by naive Bayes."""

import numpy as np

from ..numeric.arrays import Array
from .batch import Batch
from .spans import Spans


def context_log_odds(batch: Batch, spans: Spans, *, like: Spans) -> Array:
    """Return the log-odds that the words just before and after each span are those of `like`, and not of any word.

    Half of the probability of a neighbour is that of any word's, so an unseen one costs log 2.
    """
    distinct_words, words = np.unique(batch.lower, return_inverse=True)
    odds, anywhere = np.zeros(len(spans)), Spans.units(batch.positions)
    for neighbours_of in (lambda each: words[each.starts - 1], lambda each: words[each.ends]):
        of_like, of_any = (
            np.bincount(neighbours_of(each), minlength=len(distinct_words)) / max(len(each), 1)
            for each in (like, anywhere)
        )
        odds += np.log(0.5 + 0.5 * of_like[neighbours_of(spans)] / of_any[neighbours_of(spans)])
    return odds
