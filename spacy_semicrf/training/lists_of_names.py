"""Generates lists and tables from the names of a labelled text, since few corpora have any."""

from itertools import pairwise
from random import Random
from typing import Any

import numpy as np
from spacy.tokens import Doc

from ..text.docs import Excerpts
from .corpus import GoldSpan, LabelledDoc

_FEWEST_CELLS, _MOST_CELLS = 4, 16
_OTHER_CELLS = 0.4  # hold words that are no name, or the model would take every cell for one
_WITHOUT_NAMES = 0.25  # of such texts are used
_LONGEST_OTHER = 3  # words
_COLUMNS = (1, 1, 2, 3)
_ATTRIBUTES: Any = ["TAG", "POS", "MORPH", "LEMMA"]  # for patterns


def list_of_names(item: LabelledDoc, rng: Random) -> LabelledDoc | None:
    """Of its own words alone, so that no label leaks between folds."""
    names = item.entities
    shows_layout = any(token.is_space for start, end, *_ in names for token in item.doc[start:end])
    if shows_layout or not (names or rng.random() < _WITHOUT_NAMES):
        return None
    if not (others := _runs_outside(item, rng)):  # it is a record of fields, or only its names are labelled
        return None
    count = min(_FEWEST_CELLS + len(names), _MOST_CELLS)
    cells = [rng.choice(others if not names or rng.random() < _OTHER_CELLS else names) for _ in range(count)]
    return _table(item, cells, columns=rng.choice(_COLUMNS))


def _runs_outside(item: LabelledDoc, rng: Random) -> list[GoldSpan]:
    """A few short ones, with "" for their label."""
    words = [token.text for token in item.doc]
    is_outside = [flag and not word.isspace() for flag, word in zip(item.outside.tolist(), words, strict=True)]
    starts = [i for i, word in enumerate(words) if is_outside[i] and word[0].isalnum()]
    runs = []
    for start in rng.sample(starts, min(len(starts), _MOST_CELLS)):
        end = min(start + rng.randint(1, _LONGEST_OTHER), len(words))
        runs.append(GoldSpan(start, end if all(is_outside[start:end]) else start + 1, ""))
    return runs


def _table(item: LabelledDoc, cells: list[GoldSpan], *, columns: int) -> LabelledDoc:
    source, words, tokens, entities = item.doc, list[str](), list[int](), []
    for number, (start, end, label, _) in enumerate(cells, 1):
        if label:
            entities.append(GoldSpan(len(words), len(words) + end - start, label))
        words += [*(token.text for token in source[start:end]), "\t" if number % columns else "\n"]
        tokens += [*range(start, end), -1]
    spaces = [min(pair) >= 0 and bool(source[pair[0]].whitespace_) for pair in pairwise([*tokens, -1])]
    doc = Doc(source.vocab, words=words, spaces=spaces)
    annotation: Any = source.to_array(_ATTRIBUTES)[tokens]
    doc.from_array(_ATTRIBUTES, annotation)
    outside = np.ones(len(doc), bool)
    for start, end, *_ in entities:
        outside[start:end] = False
    return item._replace(doc=doc, outside=outside, entities=entities, wrong=[], excerpts=Excerpts(source, tokens))
