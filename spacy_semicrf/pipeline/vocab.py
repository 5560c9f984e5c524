"""Keeps the words of training text out of the user's vocab, since spaCy saves every string that a vocab has met."""

from collections.abc import Collection
from copy import deepcopy

from spacy.language import Language
from spacy.pipeline import TrainablePipe


def with_own_vocab(nlp: Language, used: Collection[str]) -> Language:
    """Copy a pipeline's vocab, its tokenizer, and those of the `used` components that are spaCy's. All else is shared.

    A memory zone in the user's vocab would not do: it also frees the words of Docs that other threads make meanwhile.
    """
    models = [each.model for _, each in nlp.components if isinstance(each, TrainablePipe)]
    others = [
        each for name, each in nlp.components if name not in used or not type(each).__module__.startswith("spacy.")
    ]
    # A ruler's phrases match by their hashes in any vocab. They may be many, and are Docs that may not be copyable.
    phrases = [
        getattr(each, name, None) for _, each in nlp.components for name in ("phrase_patterns", "phrase_matcher")
    ]
    return deepcopy(nlp, {id(shared): shared for shared in (nlp.vocab.lookups, *models, *others, *phrases)})
