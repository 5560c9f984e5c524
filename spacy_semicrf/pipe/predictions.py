"""What is recorded on a Doc of the spans that were predicted for it."""

from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

START, END, LABEL, KB_ID = range(4)  # the columns of `places`


class Prediction(NamedTuple):
    source: str  # the component's name, and its model's identity
    score: float  # NaN if the component gives no confidences
    kb_id: int  # as the component gave it; a linker may since have changed the span's


class Predictions(NamedTuple):
    """Many of them, by columns, in the order of the text."""

    spans: list[Span]
    places: np.ndarray  # [spans, 4], in characters and string ids
    scores: np.ndarray
    sources: list[str]

    @classmethod
    def of(cls, spans: list[Span], *, kb_ids: list[int], scores: np.ndarray, sources: list[str]) -> "Predictions":
        starts, ends = [span.start_char for span in spans], [span.end_char for span in spans]
        places = np.array([starts, ends, [span.label for span in spans], kb_ids], np.uint64).T
        return cls(spans, places, scores, sources)

    def cut(self, rows: slice) -> "Predictions":
        return Predictions(self.spans[rows], self.places[rows].copy(), self.scores[rows].copy(), self.sources[rows])

    def merged_with(self, others: list[tuple[Span, Prediction]]) -> "Predictions":
        own = map(Prediction, self.sources, self.scores.tolist(), self.places[:, KB_ID].tolist())
        rows = sorted([*zip(self.spans, own, strict=True), *others], key=lambda row: row[0].start)
        return Predictions.of(
            [span for span, _ in rows],
            kb_ids=[prediction.kb_id for _, prediction in rows],
            scores=np.array([prediction.score for _, prediction in rows], np.float32),
            sources=[prediction.source for _, prediction in rows],
        )
