"""Our span group, `doc.spans["semicrf"]`. Its attrs survive `DocBin`, so they are the first home of predictions."""

import math
import struct
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import srsly
from spacy.tokens import Doc, Span, SpanGroup

from .predictions import END, KB_ID, START, Prediction, Predictions

# The attrs, each with an item per span.
_SCORES = "scores"  # absent without confidences, and NaN where only another component has them
_SOURCES = "semicrf_sources"
_PLACES = "semicrf_places"  # as `Predictions.places`; the end is 0 once another component has predicted the same

_SPAN_BYTES = struct.Struct(">QQQllll")  # as `SpanGroup.to_bytes` packs the fields of _StoredSpan


class _StoredSpan(NamedTuple):
    id: int
    kb_id: int
    label: int
    start: int
    end: int
    start_char: int
    end_char: int


def stored_spans(group: SpanGroup) -> list[_StoredSpan]:
    """The spans as they were put in. Asking the group would go by their token numbers, which may be stale."""
    plain = SpanGroup(group.doc)
    plain.extend(group)
    plain.attrs.clear()
    packed = srsly.msgpack_loads(plain.to_bytes())["spans"]
    return [_StoredSpan(*_SPAN_BYTES.unpack(data)) for data in packed]


def _places(group: SpanGroup) -> np.ndarray | None:
    """None if the group is not ours."""
    attrs = group.attrs
    if _PLACES in attrs:
        return attrs[_PLACES]
    if _SOURCES in attrs and len(attrs[_SOURCES]) == len(group):  # as release 0.1.0 wrote it
        rows = [(span.start_char, span.end_char, span.label, span.kb_id) for span in stored_spans(group)]
        return np.array(rows, np.uint64).reshape(-1, 4)
    return None


def _row_of(span: Span, places: np.ndarray) -> int | None:
    row = bisect_left(places[:, START], span.start_char)
    is_found = row < len(places) and places[row, :KB_ID].tolist() == [span.start_char, span.end_char, span.label]
    return row if is_found else None


def prediction_in(group: SpanGroup, span: Span) -> Prediction | None:
    places = _places(group)
    if places is None or (row := _row_of(span, places)) is None:
        return None
    scores = group.attrs.get(_SCORES, ())
    score = float(scores[row]) if len(scores) == len(places) else math.nan
    return Prediction(group.attrs[_SOURCES][row], score, int(places[row, KB_ID]))


def supersede(group: SpanGroup, spans: list[Span]) -> None:
    """Another component has now predicted these spans, so this group no longer answers for them."""
    if (places := _places(group)) is not None:
        group.attrs[_PLACES] = places = places.copy()
        for span in spans:
            if (row := _row_of(span, places)) is not None:
                places[row, END] = 0


def group_of(doc: Doc, name: str, predictions: Predictions, *, with_scores: bool) -> SpanGroup:
    attrs = {_SOURCES: predictions.sources, _PLACES: predictions.places}
    if with_scores:
        attrs[_SCORES] = predictions.scores
    return RealigningSpanGroup(doc, name=name, attrs=attrs, spans=predictions.spans)


class RealigningSpanGroup(SpanGroup):
    """Follows its Doc through retokenising, by character offsets. A span that now ends inside a token is dropped.

    spaCy leaves a group's token numbers as they were, and a Doc with stale ones cannot be saved or copied.
    """

    def __init__(self, doc: Doc, **contents: Any) -> None:
        super().__init__(doc, **contents)
        self._token_count = len(doc)

    @property
    def attrs(self) -> dict[str, Any]:
        self._follow_token_count()
        return self._attrs

    @attrs.setter
    def attrs(self, attrs: dict[str, Any]) -> None:
        SpanGroup.attrs.__set__(self, attrs)  # type: ignore[attr-defined]

    @property
    def _attrs(self) -> dict[str, Any]:
        return SpanGroup.attrs.__get__(self)  # type: ignore[attr-defined]

    def __len__(self) -> int:
        self._follow_token_count()
        return super().__len__()

    def __getitem__(self, i: int) -> Span:
        self._follow_token_count()
        if not self._is_in_place(i):
            self._realign()
        return super().__getitem__(i)

    def __iter__(self) -> Iterator[Span]:
        self._follow_every_span()
        return iter([SpanGroup.__getitem__(self, i) for i in range(len(self))])

    def to_bytes(self) -> bytes:
        self._follow_every_span()
        return super().to_bytes()

    def copy(self, doc: Doc | None = None) -> SpanGroup:
        self._follow_every_span()
        plain = super().copy(doc)
        return RealigningSpanGroup(plain.doc, name=plain.name, attrs=plain.attrs, spans=list(plain))

    # Nothing tells a group of retokenising. Most of it changes the number of tokens, which is quick to see; a merge
    # and a split together may not, and show only in the spans' offsets.

    def _follow_token_count(self) -> None:
        if self._token_count != len(self.doc):
            self._realign()

    def _follow_every_span(self) -> None:
        if not all(map(self._is_in_place, range(len(self)))):
            self._realign()

    def _is_in_place(self, i: int) -> bool:
        span = super().__getitem__(i)  # it has the character offsets that it was stored with
        if not len(span):
            return True
        first, last = span[0], span[-1]
        return first.idx == span.start_char and last.idx + len(last) == span.end_char

    def _realign(self) -> None:
        doc = self.doc
        self._token_count = len(doc)
        spans = [
            doc.char_span(span.start_char, span.end_char, label=span.label, kb_id=span.kb_id, span_id=span.id)
            for span in stored_spans(self)
        ]
        kept = [i for i, span in enumerate(spans) if span is not None]
        attrs = self._attrs
        for name in (_SCORES, _SOURCES, _PLACES):
            if len(items := attrs.get(name, ())) == len(spans) > len(kept):
                attrs[name] = items[kept] if isinstance(items, np.ndarray) else [items[i] for i in kept]
        # Loading is the only way to empty a group: deleting from one removes the wrong span.
        self.from_bytes(SpanGroup(doc, name=self.name, spans=[span for span in spans if span is not None]).to_bytes())
        self.attrs = attrs
