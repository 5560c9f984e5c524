"""How a span lies in the lines and cells of its text."""

import numpy as np

from ..numeric.arrays import Array, bits, where
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.layout import BLANK_LINE, DOC_EDGE, GAP_NAMES, LINE_BREAK, NO_GAP, TAB, TextLayout
from ..text.spans import Spans
from .collector import Features, Kind, Template

_EDGES = Template(key="layout at the edges", wording="the layout around it", kind=Kind.LAYOUT)
_GAP = Template(key="gap inside", wording="inside it stands", kind=Kind.LAYOUT)
_WHOLE_CELLS = Template(key="whole cells inside", wording="it joins a whole line or cell to more", kind=Kind.LAYOUT)
_WHITESPACE = Template(
    key="line break or extra space", wording="a line break or extra space in or beside it", kind=Kind.SHAPE
)
_BLANK_LINE = Template(key="blank line inside", wording="a blank line inside", kind=Kind.SHAPE)

LAYOUT_VALUE = 6.0  # they are rare in training, and must outweigh the words around
_SHORT_CELL = 3  # words; running text does not wrap so early


def add_layout_features(batch: Batch, spans: Spans, out: Features) -> None:
    if batch.layout:
        _add_edges(batch.layout, spans, out)
        _add_gaps_inside(batch.layout, spans, out)
    elif not batch.reads_layout and len(batch.tokens) < batch.token_count:
        _add_whitespace(batch, spans, out)


def _add_edges(layout: TextLayout, spans: Spans, out: Features) -> None:
    before, after = layout.before[spans.starts], layout.after[spans.ends - 1]
    owners = where((before % DOC_EDGE > NO_GAP) | (after % DOC_EDGE > NO_GAP))
    is_short = layout.cell_size[spans.starts] <= _SHORT_CELL
    keys = join(np.minimum(before, TAB), np.minimum(after, TAB), is_short)

    def describe(i: int) -> str:
        return f"{GAP_NAMES[before[i]]} before, {GAP_NAMES[after[i]]} after"

    out.add(_EDGES, keys[owners], describe, owners=owners, values=LAYOUT_VALUE)


def _add_gaps_inside(layout: TextLayout, spans: Spans, out: Features) -> None:
    """A name may wrap at the end of a long line. It seldom goes on after a tab or a short line, or fills either."""
    owners, positions = spans.inside
    follows_gap = (positions > spans.starts[owners]) & (layout.before[positions] > NO_GAP)
    owners, positions = owners[follows_gap], positions[follows_gap]
    gaps, sizes_before = layout.before[positions], layout.cell_size[positions - 1]
    after_short_line = (gaps == LINE_BREAK) & (sizes_before <= _SHORT_CELL)

    def describe(i: int) -> str:
        return GAP_NAMES[gaps[i]] + ", after a short line" * bool(after_short_line[i])

    subjects = np.arange(len(owners))
    out.add(_GAP, join(gaps, after_short_line), describe, owners=owners, values=LAYOUT_VALUE, subjects=subjects)
    fills: Array = bits(
        spans.starts[owners] <= positions - sizes_before, positions + layout.cell_size[positions] <= spans.ends[owners]
    )
    chosen = where((fills > 0) & (gaps >= TAB))
    out.add(_WHOLE_CELLS, fills[chosen], owners=owners[chosen], values=LAYOUT_VALUE)


def _add_whitespace(batch: Batch, spans: Spans, out: Features) -> None:
    """All that a model sees if it does not read layout: whether any whitespace token is before, after or within."""
    between_words = ~batch.is_boundary[:-1] & ~batch.is_boundary[1:]
    gap_before = np.concatenate([[False], between_words & (np.diff(batch.token_at) > 1)])
    places = bits(gap_before[spans.starts], gap_before[spans.ends], spans.straddles(gap_before))
    out.add_where(_WHITESPACE, places > 0, places)
    out.add_where(_BLANK_LINE, spans.straddles(batch.spread(batch.gaps == BLANK_LINE)), np.zeros_like(places))
