"""Generates lists and tables from the names of a labelled text, since few corpora have any."""

from random import Random

import numpy as np
from spacy.tokens import Doc

from .corpus import GoldSpan, LabelledDoc

_FEWEST_CELLS, _MOST_CELLS = 4, 16
_OTHER_CELLS = 0.4  # hold words that are no name, or the model would take every cell for one
_WITHOUT_NAMES = 0.25  # of such texts are used
_LONGEST_OTHER = 3  # words
_SIDE_BY_SIDE = 0.25  # of the lists have only a space between their names
_LINE_BREAK, _CELL_BREAKS = "\n", ("\t", "\t", "   ")

_Cell = tuple[list[str], str]  # its words, and their label or ""


def list_of_names(item: LabelledDoc, rng: Random) -> LabelledDoc | None:
    """Of its own words alone, so that no label leaks between folds. None if it shows how its names are laid out."""
    words = [token.text for token in item.doc]
    names = [(words[start:end], label) for start, end, label, _ in item.entities]
    if any(word.isspace() for name, _ in names for word in name) or not (names or rng.random() < _WITHOUT_NAMES):
        return None
    others = _other_cells(item, words, rng)
    if not others:  # a record of fields, or only partly labelled
        return None
    count = min(_FEWEST_CELLS + len(names), _MOST_CELLS)
    if names and rng.random() < _SIDE_BY_SIDE:
        in_a_row = [rng.choice(names) for _ in range(rng.randint(2, count // 2))]
        return _laid_out(item, [rng.choice(others), *in_a_row, rng.choice(others)], breaks=[""])
    cells = [rng.choice(others if not names or rng.random() < _OTHER_CELLS else names) for _ in range(count)]
    columns = rng.choice((1, 1, 2, 3))
    return _laid_out(item, cells, breaks=[rng.choice(_CELL_BREAKS)] * (columns - 1) + [_LINE_BREAK])


def _other_cells(item: LabelledDoc, words: list[str], rng: Random) -> list[_Cell]:
    """Short runs of the words outside."""
    is_outside = [flag and not word.isspace() for flag, word in zip(item.outside.tolist(), words, strict=True)]
    for start, end, *_ in item.entities:
        is_outside[start:end] = [False] * (end - start)
    starts = [i for i, word in enumerate(words) if is_outside[i] and word[0].isalnum()]
    cells = []
    for start in rng.sample(starts, min(len(starts), _MOST_CELLS)):
        size = rng.randint(1, _LONGEST_OTHER)
        cells.append((words[start : start + (size if all(is_outside[start : start + size]) else 1)], ""))
    return cells


def _laid_out(item: LabelledDoc, cells: list[_Cell], *, breaks: list[str]) -> LabelledDoc:
    """The `breaks` follow the cells in turn."""
    words, entities, outside = list[str](), [], []
    for number, (cell, label) in enumerate(cells):
        if label:
            entities.append(GoldSpan(len(words), len(words) + len(cell), label))
        gap = list(filter(None, [breaks[number % len(breaks)]]))
        words += cell + gap
        outside += [not label] * len(cell) + [True] * len(gap)
    spaces = [
        not (word.isspace() or following.isspace()) for word, following in zip(words, [*words[1:], " "], strict=True)
    ]
    doc = Doc(item.doc.vocab, words=words, spaces=spaces)
    return item._replace(doc=doc, outside=np.array(outside), entities=entities, wrong=[])
