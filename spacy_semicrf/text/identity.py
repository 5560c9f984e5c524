"""Keys by which a text is known again, whatever its case, its whitespace and its tokens."""

import numpy as np

from ..numeric.arrays import Array, run_starts, where
from ..numeric.hashing import LETTER_BASE, RangeKeys
from .batch import Batch
from .lexicon import LOWER_KEY, SIZE
from .spans import Spans


def text_keys(batch: Batch, spans: Spans) -> Array:
    lower, sizes = (batch.lexicon.column(each)[batch.written_types] for each in (LOWER_KEY, SIZE))
    return RangeKeys(lower, LETTER_BASE, sizes)(spans.starts, spans.ends)


def documents(batch: Batch) -> Spans:
    """A span for each Doc; an empty one if it has no words."""
    spans = batch.spans_of(batch.doc_offsets[:-1], batch.doc_offsets[1:])
    return Spans(spans.starts, np.maximum(spans.ends, spans.starts))


def sentences(batch: Batch) -> Spans:
    firsts = where(run_starts(batch.sentence_at[batch.positions]))
    return Spans(batch.positions[firsts], batch.positions[np.append(firsts, len(batch.positions))[1:] - 1] + 1)
