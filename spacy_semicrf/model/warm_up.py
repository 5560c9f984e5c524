"""Fills a model's cache of word types before its first text, much of which will be the words of training."""

import numpy as np

from ..text.batch import Batch
from ..text.lexicon import SIZE, Lexicon, text_of_word
from ..text.spans import Spans
from .model import CACHED_TYPES, Model
from .pruning import CLASSES
from .scoring import Scorer

_SAVED_WORDS = 10_000  # more would slow loading, and seldom come


def commonest_words(text: Batch) -> tuple[str, ...]:
    """Those that a model keeps, to warm up with when it is loaded."""
    counts = np.bincount(text.written_types[text.positions])
    types = (-counts).argsort(kind="stable")[: min(np.count_nonzero(counts), _SAVED_WORDS)]
    return tuple(text.lexicon.texts[word] for word in types.tolist())


def warm_up_loaded(model: Model) -> None:
    if model.common_words:
        lexicon = Lexicon()
        types = lexicon.number_texts(list(model.common_words))
        if model.conventions.robust:
            lexicon.uncased(types)
        warm_up(model, lexicon)


def warm_up(model: Model, lexicon: Lexicon) -> None:
    """Compute for the lexicon's words all that tagging would, and make it the model's cache."""
    if len(lexicon) > CACHED_TYPES:
        return
    with model.batch_of([], lexicon=lexicon) as no_text:
        no_logs = np.zeros((CLASSES, 0), np.float32)  # so that no dense source is asked
        Scorer(model, no_text, pruned_by=no_logs).segment_features(Spans.units(no_text.positions))
        for compute in (text_of_word, SIZE, model.word_scores):
            lexicon.column(compute)
        if model.structure.prune:
            lexicon.column(model.pruner_scores)
