"""Features for the fields of a record, such as an address or a reference: long segments that touch.

The words beside a field are mostly punctuation, and its exact length and pattern seldom recur. So these look further.
"""

from enum import IntEnum

import numpy as np

from ..numeric.arrays import Array, bits, offsets_of, where
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import LOWER, NUMBER, SYMBOL, TITLE, UPPER, Words
from .collector import Features, Kind, Template

_START = Template(key="start in the record", wording="where it starts in the record", kind=Kind.AROUND)
_END = Template(key="end in the record", wording="where it ends in the record", kind=Kind.AROUND)
_WORDS_BEFORE = Template(key="words before in the record", wording="number of words before it", kind=Kind.AROUND)
_WORDS_AFTER = Template(key="words after in the record", wording="number of words after it", kind=Kind.AROUND)
_LENGTH = Template(key="rough length", wording="rough length", kind=Kind.SHAPE)
_MARKS_INSIDE = Template(key="marks inside", wording="punctuation inside", kind=Kind.SHAPE)
_MARKS_AROUND = Template(key="marks around", wording="punctuation earlier and later in the record", kind=Kind.AROUND)
_BRACKETS = Template(key="brackets", wording="open and closed brackets", kind=Kind.SHAPE)
_YEAR = Template(key="place of the year", wording="where the record has a year", kind=Kind.AROUND)
_MAKE_UP = Template(key="make-up", wording="shares of capitals, numbers and symbols", kind=Kind.SHAPE)
_EDGE_PATTERNS = Template(key="patterns at an edge", wording="shapes of the words at its edges", kind=Kind.AROUND)
_EDGE_WORDS = Template(key="words at an edge", wording="words at its edges, punctuation apart", kind=Kind.AROUND)

_PARTS = 8  # that a record is cut into, to say where a field stands
_MANY = 3  # higher counts are not told apart
_QUARTERS = 4


class _Punctuation(IntEnum):
    QUOTE, STOP, COMMA, COLON, OPENS, CLOSES, YEAR, LETTER = range(8)


_CHARACTERS = ('"“”„«»「」', ".。", ",，、", ":;：；", "([（", ")]）")  # of the first marks


def _marks(words: Words) -> Array:
    """Return which kinds of punctuation each word type is, as [words, _Punctuation]."""
    marks = np.zeros((len(words), len(_Punctuation)), np.int8)
    for i, text in enumerate(words.texts):
        if len(text) == 1:
            marks[i, : len(_CHARACTERS)] = [text in characters for characters in _CHARACTERS]
            marks[i, _Punctuation.LETTER] = text.isalpha()
    marks[:, _Punctuation.YEAR] = (words.case == NUMBER) & (words.sizes == len("2004"))
    return marks


def _log_binned(counts: Array) -> Array:
    """Bin counts logarithmically, with two bins for every doubling."""
    return (2 * np.log2(counts + 1)).astype(np.int64)


def add_field_features(batch: Batch, spans: Spans, out: Features) -> None:
    """Add the features of each span as a field, taking its sentence for the record."""
    boundaries = where(batch.is_boundary)
    following = boundaries.searchsorted(spans.starts)
    records = Spans(boundaries[following - 1] + 1, boundaries[following])
    _add_place(spans, records, out)
    _add_punctuation(batch, spans, records, out)
    _add_edges(batch, spans, out)
    for case in (LOWER, TITLE, UPPER, NUMBER, SYMBOL):
        out.add(_MAKE_UP, join(np.ceil(_QUARTERS * spans.total(batch.case == case) / spans.sizes), case))


def _add_place(spans: Spans, records: Spans, out: Features) -> None:
    before, after = spans.starts - records.starts, records.ends - spans.ends
    out.add(_START, _PARTS * before // records.sizes)
    out.add(_END, _PARTS * (before + spans.sizes) // records.sizes)
    out.add(_WORDS_BEFORE, _log_binned(before))
    out.add(_WORDS_AFTER, _log_binned(after))
    out.add(_LENGTH, _log_binned(spans.sizes))


def _add_punctuation(batch: Batch, spans: Spans, records: Spans, out: Features) -> None:
    marks = batch.column(_marks)
    marks[1:, _Punctuation.STOP] *= 1 - marks[:-1, _Punctuation.LETTER]  # that of an initial ends nothing
    so_far = np.array([offsets_of(column) for column in marks.T])  # [_Punctuation, positions + 1]
    before = so_far[:, spans.starts] - so_far[:, records.starts]
    within = so_far[:, spans.ends] - so_far[:, spans.starts]
    after = so_far[:, records.ends] - so_far[:, spans.ends]

    out.add(_MARKS_INSIDE, join(np.minimum(within[_Punctuation.QUOTE], _MANY), _Punctuation.QUOTE))
    for mark in (_Punctuation.STOP, _Punctuation.COMMA, _Punctuation.COLON):
        before_last_word = within[mark] - marks[spans.ends - 1, mark]
        out.add(_MARKS_INSIDE, join(np.minimum(before_last_word, _MANY), mark))
    quotes = join(np.minimum(before[_Punctuation.QUOTE], _MANY), np.minimum(after[_Punctuation.QUOTE], _MANY))
    for kind, keys in enumerate(
        (quotes, np.minimum(before[_Punctuation.STOP], _MANY), np.minimum(after[_Punctuation.STOP], _MANY))
    ):
        out.add(_MARKS_AROUND, join(keys, kind))
    opened_before = before[_Punctuation.OPENS] - before[_Punctuation.CLOSES]
    opened = within[_Punctuation.OPENS] - within[_Punctuation.CLOSES]
    out.add(_BRACKETS, join(np.sign(opened), opened_before > 0))
    out.add(_YEAR, bits(before[_Punctuation.YEAR] > 0, within[_Punctuation.YEAR] > 0, after[_Punctuation.YEAR] > 0))


def _add_edges(batch: Batch, spans: Spans, out: Features) -> None:
    starts, lasts = spans.starts, spans.ends - 1
    windows = ((starts, (-2, -1, 0, 1)), (starts, (0, 1, 2)), (lasts, (-2, -1, 0)), (lasts, (-1, 0, 1, 2)))
    for kind, (edges, offsets) in enumerate(windows):
        out.add(_EDGE_PATTERNS, join(*(batch.pattern[edges + offset] for offset in offsets), kind))

    is_symbol = batch.case == SYMBOL
    words, rank = where(~is_symbol), offsets_of(~is_symbol)  # a boundary counts as a word, so there always is one
    previous, first = words[rank[starts] - 1], words[rank[starts]]
    last, following = words[rank[spans.ends] - 1], words[rank[spans.ends]]
    for kind, positions in enumerate((previous, first, last, following)):
        out.add(_EDGE_WORDS, join(batch.lower[positions], kind))
    closing_mark = batch.lower[lasts] * is_symbol[lasts]
    out.add(_EDGE_PATTERNS, join(batch.pattern[first], batch.pattern[last], closing_mark, len(windows)))
