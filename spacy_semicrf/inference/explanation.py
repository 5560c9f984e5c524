"""Takes one labelled span's score apart."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..dictionaries.index import SIMILARITIES
from ..dictionaries.normalise import Names, fold
from ..errors import excerpt
from ..features.base import Features
from ..model.scoring import Model
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import Words
from .analysis import Analysis


class Match(NamedTuple):
    dictionary: str
    entry: str
    id: str
    measure: str  # "exact", "Jaccard", "TF-IDF" or "Jaro-Winkler"
    similarity: float


@dataclass(frozen=True)
class Explanation:
    score: float  # the log-odds of this entity against leaving its words outside
    contributions: list[tuple[str, float]]  # they sum to the score; the largest in size first
    matches: list[Match]
    probability: float
    excluded: str | None  # why the span could not be predicted whatever its score, if so


def explain(analysis: Analysis, span: Span) -> Explanation:
    model, batch = analysis.model, analysis.batch
    if span.label_ not in model.labels:
        raise ValueError(
            f"To be explained, {excerpt(span.text)} needs one of the labels "
            f"{', '.join(model.labels)}; it has {span.label_!r}."
        )
    spans = batch.spans_of(np.array([span.start]), np.array([span.end]))
    if spans.sizes[0] < 1:
        raise ValueError("The span is empty or only whitespace. Give a span with at least one word.")
    entity = Entities(spans, np.array([model.labels.index(span.label_)]))
    pieces, columns = model.structure.pieces(entity)
    scores = model.column_scores(batch, pieces)
    score = (scores[np.arange(len(pieces)), columns] - scores[:, 0]).sum() / model.temperature
    excluded = _exclusion(analysis, spans)
    probability = 0.0 if excluded else float(analysis.probabilities(entity)[0])
    if not analysis.annotator.is_free(entity)[0]:
        probability = float(
            any((s.start, s.end, s.label) == (span.start, span.end, span.label) for _, s in analysis.annotator.presets)
        )
    return Explanation(
        float(score), _contributions(model, batch, pieces, columns), _matches(model, span.text), probability, excluded
    )


def _exclusion(analysis: Analysis, spans: Spans) -> str | None:
    model, batch = analysis.model, analysis.batch
    if spans.total(batch.types == 0)[0]:
        return "it crosses a sentence start"
    if analysis.annotator.held[batch.token_at[spans.inside[1]]].any():
        return "its words were set or blocked by an earlier component"
    if model.structure.whole_entities and spans.sizes[0] > model.max_length:
        return f"it is longer than max_length ({model.max_length})"
    if model.structure.whole_entities and analysis.spans.find(spans)[0] < 0:
        return "the coarse pass found it too unlikely (see the setting `prune`)"
    return None


def _contributions(model: Model, batch: Batch, pieces: Spans, columns: Array) -> list[tuple[str, float]]:
    totals: dict[str, float] = defaultdict(float)

    def add(features: Features, table: str, role: int, suffix: str, columns: Array, factors: Array) -> None:
        owners, keys, values = features.flatten()
        weights = model.weights[table][model.weights.tables[table].find(keys), role]
        amounts = (weights[np.arange(len(keys)), columns[owners]] - weights[:, 0]) * values * factors[owners]
        for (name, detail), amount in zip(features.readable(), amounts.tolist(), strict=True):
            totals[f"{name}{suffix}: {detail}".removesuffix(": ")] += amount / model.temperature

    add(model.segment_features(batch, pieces, explaining=True), "segment", 0, "", columns, np.ones(len(pieces)))
    for role, owners, positions, values in model.links(batch, pieces):
        if len(owners):
            words = Words([batch.lexicon.texts[word] for word in batch.types[positions]])
            # A lone word is first, last and inside at once, which reads better as one line.
            shown = "inside" if role in model.inside_roles and (pieces.sizes == 1).all() else role
            for table, features in model.word_features(words).items():
                if table == "anywhere" or role in model.inside_roles:
                    add(
                        features,
                        table,
                        model.roles.index(role),
                        f" {shown}",
                        columns[owners],
                        np.full(len(owners), values),
                    )
    return sorted(((name, value) for name, value in totals.items() if value), key=lambda pair: -abs(pair[1]))


def _matches(model: Model, text: str) -> list[Match]:
    matches, names = [], Names([fold(text)])
    for name, dictionary in model.resources.dictionaries.items():
        (exact,), (entries,), (similarities,) = dictionary.index.nearest(names)
        found = (
            [(exact, "exact", 1.0)] if exact >= 0 else zip(entries, SIMILARITIES, similarities.tolist(), strict=True)
        )
        matches += [
            Match(name, dictionary.names[e], dictionary.ids[e], measure, value) for e, measure, value in found if e >= 0
        ]
    return sorted(matches, key=lambda match: -match.similarity)
