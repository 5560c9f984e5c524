"""Takes one labelled span's score apart."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..dictionaries.index import SIMILARITIES
from ..dictionaries.normalise import Names, fold
from ..errors import excerpt
from ..features.collecting import Features
from ..features.dictionaries import DictionaryFeatures
from ..features.links import INSIDE, Link
from ..model.model import Model
from ..model.scoring import Scorer
from ..model.structures.base import Pieces
from ..model.weights import Layer
from ..numeric.arrays import Array
from ..text.spans import Entities, Spans
from .analysis import Analysis


class Match(NamedTuple):
    """A list entry that is like the span."""

    dictionary: str
    entry: str
    id: str
    measure: str  # "exact", "Jaccard", "TF-IDF" or "Jaro-Winkler"
    similarity: float


@dataclass(frozen=True)
class Explanation:
    """Why a labelled span scores as it does.

    Attributes:
        score: The log-odds of this entity against leaving its words outside.
        contributions: (readable name, value) pairs that sum to the score, the largest in size first.
        matches: The nearest list entries, the most similar first.
        probability: The span's marginal probability.
        excluded: Why the span could not be predicted whatever its score, or None.
    """

    score: float
    contributions: list[tuple[str, float]]
    matches: list[Match]
    probability: float
    excluded: str | None


class _Term(NamedTuple):
    """What one feature adds to the score, before the temperature."""

    wording: str
    detail: str
    amount: float


def explain(analysis: Analysis, span: Span) -> Explanation:
    """`analysis` is that of the span's Doc alone."""
    model = analysis.model
    if span.label_ not in model.labels:
        raise ValueError(
            f"To be explained, {excerpt(span.text)} needs one of the labels "
            f"{', '.join(model.labels)}; it has {span.label_!r}."
        )
    spans = analysis.batch.spans_of(np.array([span.start]), np.array([span.end]))
    if spans.sizes[0] < 1:
        raise ValueError("The span is empty or only whitespace. Give a span with at least one word.")
    entity = Entities(spans, np.array([model.labels.index(span.label_)]))
    pieces = model.structure.pieces(entity)
    scores = analysis.scorer.column_scores(pieces.spans)
    against_outside = scores[np.arange(len(scores)), pieces.columns] - scores[:, 0]
    excluded = _exclusion(analysis, spans)
    return Explanation(
        score=float(against_outside.sum() / model.temperature),
        contributions=_contributions(analysis.scorer, pieces),
        matches=_matches(model, span.text),
        probability=_probability_if_excluded(analysis, span) if excluded else float(analysis.probabilities(entity)[0]),
        excluded=excluded,
    )


def _probability_if_excluded(analysis: Analysis, span: Span) -> float:
    presets = [(preset.start, preset.end, preset.label) for preset in analysis.presets.spans]
    return 1.0 if (span.start, span.end, span.label) in presets else 0.0


def _exclusion(analysis: Analysis, spans: Spans) -> str | None:
    model = analysis.model
    if spans.total(analysis.batch.is_boundary)[0]:
        return "it crosses a sentence start or a blank line"
    if analysis.presets.holds_part_of(spans):
        return "its words were set or blocked by an earlier component"
    if not model.structure.whole_entities or analysis.spans.find(spans)[0] >= 0:
        return None
    if spans.sizes[0] > model.max_length:
        return f"it is longer than max_length ({model.max_length})"
    return "the coarse pass found it too unlikely (see the setting `prune`)"


def _contributions(scorer: Scorer, pieces: Pieces) -> list[tuple[str, float]]:
    """Features that read alike are added up."""
    model = scorer.model
    segment_features = scorer.segment_features(pieces.spans, explaining=True)
    terms = list(_terms(segment_features, model.weights.segment, pieces.columns))
    if len(scorer.overlong.spans):
        bonus = float(scorer.overlong_bonus(pieces.spans)[0, pieces.columns[0]])
        terms.append(_Term("listed, and longer than any name in training", "", bonus))
    if (of_encoder := scorer.encoder_scores(pieces.spans)) is not None:
        terms.append(_Term("the encoder", "", float(of_encoder[np.arange(len(of_encoder)), pieces.columns].sum())))
    for link in scorer.links(pieces.spans):
        if len(link.owners):
            terms += _terms_of_link(scorer, link, pieces)
    totals: dict[str, float] = defaultdict(float)
    for wording, detail, amount in terms:
        totals[f"{wording}: {detail}" if detail else wording] += amount / model.temperature
    return sorted(((name, value) for name, value in totals.items() if value), key=lambda pair: -abs(pair[1]))


def _terms_of_link(scorer: Scorer, link: Link, pieces: Pieces) -> Iterator[_Term]:
    model, batch = scorer.model, scorer.batch
    features = model.word_features(batch.lexicon.words(batch.types[link.positions]))
    is_within = link.role in model.roles.inside
    counted = [(features.anywhere, model.weights.words.anywhere)]
    if is_within:
        counted.append((features.inside, model.weights.words.inside))
    # A lone word is first, last and inside at once, which reads better as one line.
    shown_role = INSIDE if is_within and (pieces.spans.sizes == 1).all() else link.role
    role, factors = model.roles.number(link.role), np.full(len(link.owners), link.values)
    for word_features, layer in counted:
        for term in _terms(word_features, layer, pieces.columns[link.owners], role=role, factors=factors):
            yield term._replace(wording=f"{term.wording} {shown_role.wording}")


def _terms(
    features: Features, layer: Layer, columns: Array, *, role: int = 0, factors: Array | None = None
) -> Iterator[_Term]:
    """`columns` and `factors` have a row per owner of the features."""
    owners, keys, values = features.flatten()
    weights = layer.values[layer.table.find(keys), role]
    amounts = (weights[np.arange(len(keys)), columns[owners]] - weights[:, 0]) * values
    if factors is not None:
        amounts = amounts * factors[owners]
    for (wording, detail), amount in zip(features.readable(), amounts.tolist(), strict=True):
        yield _Term(wording, detail, amount)


def _matches(model: Model, text: str) -> list[Match]:
    exhaustive = any(isinstance(group, DictionaryFeatures) and group.exhaustive for group in model.groups.values())
    matches, names = [], Names([fold(text)])
    for name, dictionary in model.resources.dictionaries.items():
        nearest = dictionary.index.nearest(names, exhaustive=exhaustive)
        if nearest.exact[0] >= 0:
            found = [(nearest.exact[0], "exact", 1.0)]
        else:
            found = list(zip(nearest.entries[0], SIMILARITIES, nearest.similarities[0].tolist(), strict=True))
        for entry, measure, similarity in found:
            if entry >= 0:
                matches.append(Match(name, dictionary.names[entry], dictionary.ids[entry], measure, similarity))
    return sorted(matches, key=lambda match: -match.similarity)
