"""The pruner, which decides what spans are worth scoring: the first pass of coarse-to-fine inference.

A softmax over the word features near each word says whether it is outside, or begins, continues, ends or is an
entity of any label. It needs no lattice, and leaves well under one span a word.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, join_columns, log_softmax, where
from ..text.batch import Batch
from ..text.layout import DOC_EDGE, TAB, TextLayout
from ..text.spans import BEGIN, CONTINUE, END, TAG_COUNT, UNIT, Spans

OFFSETS = (0, -1, 1, -2, 2)
_OFFSET_COLUMN, _ROLE_COLUMN = np.array(OFFSETS)[:, None], np.arange(len(OFFSETS))[:, None]
_CONTINUE_WEIGHT = 0.25  # words such as "of" and "and" are improbable in any long name, most of all in title case
_SUGGESTION_BONUS = 2.5  # in logs, times the square of a listed span's length, since odd case hides such spans
_LIKELY = 0.1  # the floor for spans that are worth costly features
_FURTHER_WORDS = np.arange(5)[:, None]  # that spans grow by in one round


class KeptSpans(NamedTuple):
    """The spans that pruning leaves."""

    plausible: Spans
    likely: Spans  # those that reach a far higher floor, without a bonus


def neighbours(batch: Batch, positions: Array) -> Array:
    """Return each neighbour's type and offset as a row of [types * OFFSETS]. The result is [OFFSETS, positions]."""
    return batch.types[positions + _OFFSET_COLUMN] * len(OFFSETS) + _ROLE_COLUMN


def classify(batch: Batch, type_scores: Array) -> Array:
    """Turn the scores [types, OFFSETS, classes] into log probabilities [classes, batch.positions]."""
    scores = type_scores.reshape(-1, TAG_COUNT).take(neighbours(batch, batch.positions), axis=0)
    return log_softmax(np.add.reduce(scores, axis=0))


def prune(
    batch: Batch, log_probabilities: Array, *, floor: float, max_length: int, suggested: Sequence[Spans] = ()
) -> KeptSpans:
    """Keep the spans with sum of (log probability of each word's class) ** 2 < log(floor) ** 2.

    Neighbours' errors go together, so a plain product would be too hard on long spans. With squares, the least
    likely word counts most.
    """
    if batch.layout:
        log_probabilities = _with_cell_edges(log_probabilities, batch.layout, batch.positions)
    costs = _costs(batch, log_probabilities)
    limit = math.log(floor) ** 2
    within, span_costs = _within(costs, limit, max_length)
    found = [within]
    for spans in filter(len, suggested):
        # Only the edges count, and the bonus soon outweighs them.
        edges = costs[BEGIN][spans.starts] + costs[END][spans.lasts]
        cost = np.where(spans.is_multiword, edges, costs[UNIT][spans.starts])
        found.append(spans[where(cost < _limits_with_bonus(floor, max_length).take(spans.sizes, mode="clip"))])
    return KeptSpans(Spans.concatenate(found), likely=within[where(span_costs < math.log(_LIKELY) ** 2)])


@lru_cache(maxsize=16)
def _limits_with_bonus(floor: float, max_length: int) -> Array:
    """Return the limit on a suggested span's cost, by its length. The last is for any that is too long."""
    return np.append((_SUGGESTION_BONUS * np.arange(max_length + 1) ** 2 - math.log(floor)) ** 2, 0)


def _with_cell_edges(log_probabilities: Array, layout: TextLayout, positions: Array) -> Array:
    """Let a name that seems to go on end where a line or cell does, since the pruner sees no layout."""
    logs = log_probabilities.copy()
    opens, closes = (gaps[positions] % DOC_EDGE >= TAB for gaps in (layout.before, layout.after))
    for words, at_edge, within in (
        (opens, BEGIN, CONTINUE),
        (opens, UNIT, END),
        (closes, END, CONTINUE),
        (closes, UNIT, BEGIN),
    ):
        np.maximum(logs[at_edge], logs[within], out=logs[at_edge], where=words)
    return logs


def sharpened(log_probabilities: Array, scale: float) -> Array:
    """Scale log probabilities so that fewer spans pass; CONTINUE twice, against spans that join two fields."""
    if scale == 1:
        return log_probabilities
    factors = np.full((TAG_COUNT, 1), scale, np.float32)
    factors[CONTINUE] *= scale
    return factors * log_probabilities


def every_span(batch: Batch, max_length: int) -> Spans:
    no_costs = _costs(batch, np.zeros((TAG_COUNT, 1)))
    return _within(no_costs, np.inf, max_length)[0]


def _costs(batch: Batch, log_probabilities: Array) -> Array:
    """Return the squared log probabilities as [classes, positions], infinite at the boundaries."""
    costs = np.full((TAG_COUNT, batch.size), np.inf, np.float32)
    costs[:, batch.positions] = log_probabilities**2
    costs[CONTINUE] *= _CONTINUE_WEIGHT
    return costs


def _within(costs: Array, limit: float, max_length: int) -> tuple[Spans, Array]:
    """Grow spans for as long as their summed cost stays below the limit. Return them and their costs."""
    units, starts = where(costs[UNIT] < limit), where(costs[BEGIN] < limit)
    found, so_far = [(units, units, costs[UNIT][units])], costs[BEGIN][starts]
    for size in range(1, max_length, len(_FURTHER_WORDS)):
        if not len(starts):
            break
        lasts = starts + (_FURTHER_WORDS[: max_length - size] + size)  # [words, spans]
        sums = np.concatenate([so_far[None], costs[CONTINUE].take(lasts, mode="clip")]).cumsum(axis=0)
        totals = sums[:-1] + costs[END].take(lasts, mode="clip")
        chosen = where(totals.ravel() < limit)
        found.append((starts.take(chosen, mode="wrap"), lasts.take(chosen), totals.take(chosen)))
        alive = where(sums[-1] < limit)
        starts, so_far = starts[alive], sums[-1][alive]
    firsts, lasts, totals = join_columns(found)
    return Spans(firsts, lasts + 1), totals
