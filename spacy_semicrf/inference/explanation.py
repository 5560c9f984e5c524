"""Says why labelled spans score as they do."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..dictionaries.index import SIMILARITIES
from ..dictionaries.normalise import Names, fold
from ..errors import excerpt
from ..features import kinds
from ..features.dictionaries import DictionaryFeatures
from ..model.model import Model
from ..text.spans import Entities, Spans
from . import card
from .analysis import Analysis
from .evidence import Evidence, evidence_for

Amounts = list[tuple[str, float]]  # by name, the largest in size first


class Match(NamedTuple):
    """A list entry that is like the span."""

    dictionary: str
    entry: str
    id: str
    measure: str  # "exact", "Jaccard", "TF-IDF" or "Jaro-Winkler"
    similarity: float


@dataclass(frozen=True)
class Explanation:
    """Why a labelled span scores as it does. A notebook shows it as a card.

    Attributes:
        score: The log-odds of this entity against leaving its words outside.
        contributions: (readable name, value) pairs that sum to the score, the largest in size first.
        matches: The nearest list entries, the most similar first.
        probability: The span's marginal probability.
        excluded: Why the span could not be predicted whatever its score, or None.
        summary: (kind of evidence, value) pairs that sum to the score, the largest in size first.
        details: The contributions of each kind in the summary.
        text: The span's text.
        label: The span's label.
    """

    score: float
    contributions: Amounts
    matches: list[Match]
    probability: float
    excluded: str | None
    summary: Amounts = field(default_factory=list)
    details: dict[str, Amounts] = field(default_factory=dict, repr=False)
    text: str = ""
    label: str = ""

    def _repr_html_(self) -> str:
        return card.for_notebook(self)


def can_explain(model: Model, span: Span) -> bool:
    return span.label_ in model.labels and bool(span.text.strip())


def explain(analysis: Analysis, spans: Sequence[Span]) -> list[Explanation]:
    """`analysis` is that of the spans' Doc alone."""
    model = analysis.model
    if not spans:
        return []
    entities = _as_entities(analysis, spans)
    exclusions = [_exclusion(analysis, entities.spans[i : i + 1]) for i in range(len(spans))]
    is_possible = np.array([excluded is None for excluded in exclusions])
    presets = {(preset.start, preset.end, preset.label) for preset in analysis.presets.spans}
    probabilities = np.array([(span.start, span.end, span.label) in presets for span in spans], float)
    probabilities[is_possible] = analysis.probabilities(entities.take(is_possible))
    matches = _matches(model, list({span.text for span in spans}))

    explanations = []
    for i, evidence in enumerate(evidence_for(analysis.scorer, entities)):
        details = _by_kind(model, evidence)
        explanation = Explanation(
            score=evidence.score,
            contributions=_added_up(pair for amounts in details.values() for pair in amounts),
            matches=matches[spans[i].text],
            probability=float(probabilities[i]),
            excluded=exclusions[i],
            summary=_added_up((kind, value) for kind, amounts in details.items() for _, value in amounts),
            details=details,
            text=spans[i].text,
            label=spans[i].label_,
        )
        explanations.append(explanation)
    return explanations


def _as_entities(analysis: Analysis, spans: Sequence[Span]) -> Entities:
    labels = analysis.model.labels
    for span in spans:
        if span.label_ not in labels:
            raise ValueError(
                f"To be explained, {excerpt(span.text)} needs one of the labels "
                f"{', '.join(labels)}; it has {span.label_!r}."
            )
    tokens = Entities.of([(span.start, span.end, labels.index(span.label_)) for span in spans])
    words = analysis.batch.spans_of(tokens.spans.starts, tokens.spans.ends)
    if words.sizes.min() < 1:
        raise ValueError("The span is empty or only whitespace. Give a span with at least one word.")
    return Entities(words, tokens.labels)


def _exclusion(analysis: Analysis, spans: Spans) -> str | None:
    model = analysis.model
    if analysis.batch.is_boundary[spans.starts[0] : spans.ends[0]].any():
        return "it crosses a sentence start or a blank line"
    if analysis.presets.holds_part_of(spans):
        return "its words were set or blocked by an earlier component"
    if not model.structure.whole_entities or analysis.spans.find(spans)[0] >= 0:
        return None
    if spans.sizes[0] > model.max_length:
        return f"it is longer than max_length ({model.max_length})"
    return "a first, quick look found it too unlikely to be scored (see the setting `prune`)"


def _by_kind(model: Model, evidence: Evidence) -> dict[str, Amounts]:
    lists = model.resources.trained_index.names
    all_lists = kinds.LIST.format(lists[0]) if len(lists) == 1 else kinds.ALL_LISTS
    details = defaultdict(list)
    for (kind, wording, detail), amount in evidence.amounts.items():
        if amount:
            name = f"{wording}: {detail}" if detail else wording
            details[all_lists if kind == kinds.ALL_LISTS else kind].append((name, amount))
    return {kind: _added_up(amounts) for kind, amounts in details.items()}


def _added_up(amounts: Iterable[tuple[str, float]]) -> Amounts:
    totals: dict[str, float] = defaultdict(float)
    for name, amount in amounts:
        totals[name] += amount
    return sorted(totals.items(), key=lambda pair: -abs(pair[1]))


def _matches(model: Model, texts: list[str]) -> dict[str, list[Match]]:
    exhaustive = any(isinstance(group, DictionaryFeatures) and group.exhaustive for group in model.groups.values())
    matches: dict[str, list[Match]] = {text: [] for text in texts}
    index = model.resources.index
    nearest = index.nearest(Names([fold(text) for text in texts]), exhaustive=exhaustive)
    for name, dictionary in model.resources.dictionaries.items():
        cells = slice(index.names.index(name), None, len(index))
        for text, exact, _, entries, similarities in zip(texts, *(column[cells] for column in nearest), strict=True):
            near = zip(entries, SIMILARITIES, similarities.tolist(), strict=True)
            for entry, measure, similarity in [(exact, "exact", 1.0)] if exact >= 0 else near:
                if entry >= 0:
                    matches[text].append(
                        Match(name, dictionary.names[entry], dictionary.ids[entry], measure, similarity)
                    )
    return {text: sorted(found, key=lambda match: -match.similarity) for text, found in matches.items()}
