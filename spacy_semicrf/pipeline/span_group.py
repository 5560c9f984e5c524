"""Our span group, `doc.spans["semicrf"]`. Its attrs, which survive `DocBin`, record what was predicted."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Doc, Span, SpanGroup

from ..compat import places_in_0_1_0_group

START, END, LABEL, KB_ID = range(4)  # the columns of `places`


class SpanRecord(NamedTuple):
    source: str  # the component's name, and its model's identity
    score: float  # NaN if the component gives no confidences
    kb_id: int  # as the component gave it; a linker may since have changed the span's


class PredictedSpans(NamedTuple):
    """Predicted spans with their records, stored by columns and in the order of the text."""

    spans: list[Span]
    places: np.ndarray  # [spans, 4], in characters and string ids
    scores: np.ndarray
    sources: list[str]

    @classmethod
    def of(cls, spans: list[Span], *, kb_ids: list[int], scores: np.ndarray, sources: list[str]) -> "PredictedSpans":
        starts, ends = [span.start_char for span in spans], [span.end_char for span in spans]
        places = np.array([starts, ends, [span.label for span in spans], kb_ids], np.uint64).T.copy()
        return cls(spans, places, scores, sources)

    def cut(self, rows: slice) -> "PredictedSpans":
        return PredictedSpans(self.spans[rows], self.places[rows], self.scores[rows], self.sources[rows])

    def on(self, doc: Doc) -> "PredictedSpans":
        """Return the same spans in a Doc with the same tokens."""
        if not self.spans or self.spans[0].doc is doc:
            return self
        spans = [
            Span(doc, each.start, each.end, each.label_, kb_id=each.kb_id_, span_id=each.id_) for each in self.spans
        ]
        return self._replace(spans=spans)

    def merged_with(self, others: list[tuple[Span, SpanRecord]]) -> "PredictedSpans":
        own = map(SpanRecord, self.sources, self.scores.tolist(), self.places[:, KB_ID].tolist())
        rows = sorted([*zip(self.spans, own, strict=True), *others], key=lambda row: row[0].start)
        return PredictedSpans.of(
            [span for span, _ in rows],
            kb_ids=[record.kb_id for _, record in rows],
            scores=np.array([record.score for _, record in rows], np.float32),
            sources=[record.source for _, record in rows],
        )


# The attrs, each with an item per span.
_SCORES = "scores"  # absent without confidences, and NaN where only another component has them
_SOURCES = "semicrf_sources"
_PLACES = "semicrf_places"  # as `PredictedSpans.places`; the end is 0 once another component has predicted the same


def stored_spans(group: SpanGroup) -> list[Span]:
    """Return a group's spans with the character offsets and ids that were stored. Their tokens may be stale."""
    plain = SpanGroup(group.doc)
    plain.extend(group)
    plain.attrs.clear()
    try:
        return list(plain)
    except IndexError:  # tokens were merged, and spaCy gives a span only from a Doc that is long enough for it
        stand_in = Doc(group.doc.vocab, words=["x"] * len(group.doc.text))
        return list(SpanGroup(stand_in).from_bytes(plain.to_bytes()))


def _places(group: SpanGroup) -> np.ndarray | None:
    """Return the group's record of offsets, labels and ids, or None if the group is not ours."""
    attrs = group.attrs
    if _PLACES in attrs:
        return attrs[_PLACES]
    is_from_0_1_0 = _SOURCES in attrs and len(attrs[_SOURCES]) == len(group)
    return places_in_0_1_0_group(stored_spans(group)) if is_from_0_1_0 else None


def _row_of(span: Span, places: np.ndarray) -> int | None:
    row = bisect_left(places[:, START], span.start_char)
    is_found = row < len(places) and places[row, :KB_ID].tolist() == [span.start_char, span.end_char, span.label]
    return row if is_found else None


def record_in(group: SpanGroup, span: Span) -> SpanRecord | None:
    places = _places(group)
    if places is None or (row := _row_of(span, places)) is None:
        return None
    scores = group.attrs.get(_SCORES, ())
    score = float(scores[row]) if len(scores) == len(places) else math.nan
    return SpanRecord(group.attrs[_SOURCES][row], score, int(places[row, KB_ID]))


def supersede(group: SpanGroup, spans: list[Span]) -> None:
    """Void the group's records of these spans, which another component has now predicted."""
    if (places := _places(group)) is not None:
        group.attrs[_PLACES] = places = places.copy()
        for span in spans:
            if (row := _row_of(span, places)) is not None:
                places[row, END] = 0


def group_of(doc: Doc, name: str, predictions: PredictedSpans, *, with_scores: bool) -> SpanGroup:
    attrs = {_SOURCES: predictions.sources, _PLACES: predictions.places}
    if with_scores:
        attrs[_SCORES] = predictions.scores
    return RealigningSpanGroup(doc, name=name, attrs=attrs, spans=predictions.spans)


class RealigningSpanGroup(SpanGroup):
    """A span group that follows retokenising by character offsets, and drops a span that ends inside a token.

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
