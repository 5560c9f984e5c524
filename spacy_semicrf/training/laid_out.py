"""Generates lists, tables and wrapped lines from labelled text, since few corpora have any."""

from collections.abc import Iterator
from itertools import filterfalse, islice, pairwise
from random import Random
from typing import Any

import numpy as np
from spacy.tokens import Doc

from ..text.docs import Excerpts
from .corpus import Corpus, GoldSpan, LabelledDoc

_TEXTS = 40  # with names, that are laid out anew
_CELLS = 8  # in a table
_OTHER_CELLS = 0.3  # hold words that are no name, or the model would take every cell for one
_LONGEST_OTHER = 3  # words
_COLUMNS = (1, 1, 2, 3)
_WRAPPED_CONTEXT = 8  # tokens on either side of a line break
_ATTRIBUTES: Any = ["TAG", "POS", "MORPH", "LEMMA"]  # for patterns

_Piece = tuple[int, int, str]  # a range of tokens, and the whitespace token after it, if any


def laid_out(corpus: Corpus, *, seed: int) -> Corpus:
    """Text that shows how its names are laid out is not used."""
    rng = Random(seed)
    labelled = [item for item in corpus.items if item.entities and item.outside.any() and not item.augmentation]
    usable = list(islice(filterfalse(_has_broken_name, rng.sample(labelled, len(labelled))), _TEXTS))
    return Corpus([_generated(item, pieces) for item in usable for pieces in _layouts(item, rng)])


def _has_broken_name(item: LabelledDoc) -> bool:
    return any(token.is_space for start, end, *_ in item.entities for token in item.doc[start:end])


def _layouts(item: LabelledDoc, rng: Random) -> Iterator[list[_Piece]]:
    names = [(start, end) for start, end, *_ in item.entities]
    if others := _runs_outside(item, rng):
        columns, cells = rng.choice(_COLUMNS), (others if rng.random() < _OTHER_CELLS else names for _ in range(_CELLS))
        yield [(*rng.choice(each), "\t" if number % columns else "\n") for number, each in enumerate(cells, 1)]
    start, end = max(rng.sample(names, min(len(names), 3)), key=lambda name: name[1] - name[0])
    first, last = _window(item, start, end)
    yield [(first, start, ""), (*rng.choice(names), ""), (start, last, "")]  # side by side
    line_break = rng.randrange(start + 1, end) if end - start > 1 else rng.choice((start, end))
    if first + _LONGEST_OTHER < line_break < last:
        yield [(first, line_break, "\n"), (line_break, last, "")]


def _window(item: LabelledDoc, start: int, end: int) -> tuple[int, int]:
    """Some tokens around a name, which cut no other."""
    first, last = max(start - _WRAPPED_CONTEXT, 0), min(end + _WRAPPED_CONTEXT, len(item.doc))
    touched = [name for name in item.entities if name.start < last and first < name.end]
    return min(first, touched[0].start), max(last, touched[-1].end)


def _runs_outside(item: LabelledDoc, rng: Random) -> list[tuple[int, int]]:
    """A few short ones."""
    runs = []
    for start in rng.choices(item.outside.nonzero()[0].tolist(), k=_CELLS):
        run = item.doc[start : start + rng.randint(1, _LONGEST_OTHER)]
        is_plain = run[0].text[0].isalnum() and not any(token.is_space for token in run)
        if is_plain and item.outside[start : run.end].all():
            runs.append((start, run.end))
    return runs


def _generated(item: LabelledDoc, pieces: list[_Piece]) -> LabelledDoc:
    source, words, tokens = item.doc, list[str](), list[int]()
    for start, end, gap in pieces:
        words += [token.text for token in source[start:end]] + [gap] * bool(gap)
        tokens += [*range(start, end)] + [-1] * bool(gap)
    spaces = [
        min(token, following) >= 0 and (following != token + 1 or bool(source[token].whitespace_))
        for token, following in pairwise([*tokens, -1])
    ]
    doc = Doc(source.vocab, words=words, spaces=spaces)
    annotation: Any = source.to_array(_ATTRIBUTES)[tokens]
    doc.from_array(_ATTRIBUTES, annotation)
    names = {name.start: name for name in item.entities}
    entities = [
        GoldSpan(place, tokens.index(names[token].end - 1, place) + 1, names[token].label)
        for place, token in enumerate(tokens)
        if token in names
    ]
    return LabelledDoc(
        doc, np.append(item.outside, False)[tokens], entities, wrong=[], excerpts=Excerpts(source, tokens)
    )
