"""The getter of `span._.semicrf_confidence`. It reads `doc.spans`, which survives DocBin and worker processes."""

import math
from bisect import bisect_left

from spacy.tokens import Span

SOURCES = "semicrf_sources"  # in a span group's attrs: which component predicted each span


def confidence_of(span: Span) -> float | None:
    for group in span.doc.spans.values():
        if SOURCES in group.attrs and len(group.attrs.get("scores", ())) == len(group):
            i = bisect_left(group, span.start_char, key=lambda other: other.start_char)
            if i < len(group) and _place(group[i]) == _place(span):
                score = float(group.attrs["scores"][i])
                return None if math.isnan(score) else score
    return None


def _place(span: Span) -> tuple[int, int, int]:
    return span.start_char, span.end_char, span.label
