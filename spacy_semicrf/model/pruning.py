"""The coarse pass: which spans are worth scoring.

A softmax over the word features near each word says whether it is outside, or begins, continues, ends or is an
entity of any label. It needs no lattice, and leaves well under one span a word.
"""

import numpy as np

from ..numeric.arrays import Array, where
from ..text.batch import Batch
from ..text.spans import Entities, Spans

OUTSIDE, BEGIN, CONTINUE, END, UNIT = range(5)
CLASSES = 5
OFFSETS = (0, -1, 1, -2, 2)
_OFFSET_COLUMN, _ROLE_COLUMN = np.array(OFFSETS)[:, None], np.arange(len(OFFSETS))[:, None]
_CONTINUE_WEIGHT = 0.25  # words such as "of" and "and" are doubtful in any long name
_SUGGESTION_BONUS = 2.5  # in logs, times the square of a suggested span's length


def log_softmax(logits: Array) -> Array:
    """[words, classes] -> [classes, words]."""
    logits = logits.T.copy()
    logits -= logits.max(axis=0)
    return logits - np.log(np.exp(logits).sum(axis=0))


def classify(batch: Batch, type_scores: Array) -> Array:
    """[types, OFFSETS, classes] -> log probabilities [classes, batch.positions]."""
    flat, rows = type_scores.reshape(-1, CLASSES), batch.types * len(OFFSETS)
    near = rows[batch.positions + _OFFSET_COLUMN] + _ROLE_COLUMN
    logits = np.add.reduce(flat.take(near, axis=0), axis=0)
    return log_softmax(logits)


def classes_of(entities: Entities, size: int) -> Array:
    spans, classes = entities.spans, np.full(size, OUTSIDE)
    classes[spans.inside[1]] = CONTINUE
    classes[spans.starts], classes[spans.ends - 1] = BEGIN, END
    classes[spans.starts[spans.sizes == 1]] = UNIT
    return classes


def plausible(batch: Batch, log_probabilities: Array, floor: float, max_length: int, suggested: list[Spans]) -> Spans:
    """The spans with sum of (log probability of each word's class) ** 2 < log(floor) ** 2; all if `floor` is 0.

    Neighbours' errors go together, so a plain product would be too hard on long spans. With squares, the least
    likely word counts most.
    """
    doubts = np.full((CLASSES, batch.size), np.inf, np.float32)
    doubts[:, batch.positions] = log_probabilities**2
    doubts[CONTINUE] *= _CONTINUE_WEIGHT
    limit = np.log(floor) ** 2 if floor else np.inf
    starts = where(doubts[UNIT] < limit)
    found = [(starts, starts + 1)]
    starts = where(doubts[BEGIN] < limit)
    so_far = doubts[BEGIN, starts]
    for size in range(2, max_length + 1):
        if not len(starts):
            break
        lasts = starts + (size - 1)
        ending = starts[so_far + doubts[END, lasts] < limit]
        found.append((ending, ending + size))
        so_far = so_far + doubts[CONTINUE, lasts]
        alive = so_far < limit
        starts, so_far = starts[alive], so_far[alive]
    for spans in suggested:
        several = doubts[BEGIN, spans.starts] + doubts[END, spans.ends - 1]
        edges = np.sqrt(np.where(spans.sizes == 1, doubts[UNIT, spans.starts], several))
        kept = (edges - _SUGGESTION_BONUS * spans.sizes**2 < limit**0.5) & (spans.sizes <= max_length)
        found.append((spans.starts[kept], spans.ends[kept]))
    return Spans(*map(np.concatenate, zip(*found, strict=True)))
