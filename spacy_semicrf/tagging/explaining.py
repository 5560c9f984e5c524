"""Makes explanations: a span's score by feature, its probability, and the nearest list entries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from spacy.tokens import Span

from ..dictionaries.index import SIMILARITIES
from ..dictionaries.normalise import Names, fold
from ..errors import excerpt
from ..features.collector import Kind
from ..features.dictionaries import DictionaryFeatures
from ..linking.features import TIE_BREAKING, kind_of
from ..linking.linker import links_in
from ..linking.ranker import Ranker, Ranking
from ..model.model import Model
from ..text.spans import Entities, overlap
from .analysis import Analysis, rankings_of
from .decoder import Decoder
from .evidence import Evidence, evidence_for
from .explanation import Amounts, Explanation, Match

_LINKS = 3
_AGAINST_NO_ID = "the same for all, to weigh them against no id"


def can_explain(model: Model, span: Span) -> bool:
    return span.label_ in model.labels and bool(span.text.strip())


def explain(analysis: Analysis, spans: Sequence[Span]) -> list[Explanation]:
    """Explain labelled spans, from the analysis of their Doc alone."""
    decoder, model = analysis.decoder, analysis.decoder.model
    if not spans:
        return []
    entities = _as_entities(decoder, spans)
    exclusions = [_exclusion(analysis, span, entities.take(np.array([i]))) for i, span in enumerate(spans)]
    is_possible = np.array([excluded is None for excluded in exclusions])
    presets = set(map(_place, decoder.presets.spans))
    probabilities = np.array([_place(span) in presets for span in spans], float)
    probabilities[is_possible] = decoder.probabilities(entities.take(is_possible))
    matches = _matches(model, list({span.text for span in spans}))
    rankings = rankings_of(spans, model)

    explanations = []
    for i, evidence in enumerate(evidence_for(decoder, entities)):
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
            replaced=[(other.text, other.label_) for _, other in analysis.replaced if overlap(other, spans[i])],
            links=links_in(rankings[i])[:_LINKS],
            link_reasons=_link_reasons(model.linking.ranker, rankings[i]),
        )
        explanations.append(explanation)
    return explanations


def _as_entities(decoder: Decoder, spans: Sequence[Span]) -> Entities:
    labels = decoder.model.labels
    for span in spans:
        if span.label_ not in labels:
            raise ValueError(
                f"To be explained, {excerpt(span.text)} needs one of the labels "
                f"{', '.join(labels)}; it has {span.label_!r}."
            )
    tokens = Entities.of([(span.start, span.end, labels.index(span.label_)) for span in spans])
    words = decoder.batch.spans_of(tokens.spans.starts, tokens.spans.ends)
    if words.sizes.min() < 1:
        raise ValueError("The span is empty or only whitespace. Give a span with at least one word.")
    return Entities(words, tokens.labels)


def _place(span: Span) -> tuple[int, int, int]:
    return span.start, span.end, span.label


def _obstacle(analysis: Analysis, span: Span, entity: Entities) -> str:
    """Say why the words of this span are not free."""
    reason = "its words were set or blocked by an earlier component"
    in_way = [preset for preset in analysis.decoder.presets.entities if overlap(preset.span, span)]
    if not (in_way and analysis.competition) or _place(in_way[0].span) == _place(span):
        return reason
    other, why = analysis.competition.why_presets_stay(analysis.decoder, in_way, entity)
    return f'{reason}: "{other.text}" {other.label_} stays, since {why}'


def _exclusion(analysis: Analysis, span: Span, entity: Entities) -> str | None:
    decoder, model, spans = analysis.decoder, analysis.decoder.model, entity.spans
    if decoder.batch.is_boundary[spans.starts[0] : spans.ends[0]].any():
        return "it crosses a sentence start or a blank line"
    if decoder.presets.fixes_part_of(spans):
        return _obstacle(analysis, span, entity)
    if not model.structure.whole_entities or decoder.spans.find(spans)[0] >= 0:
        return None
    if spans.sizes[0] > model.featuriser.max_length:
        return f"it is longer than max_length ({model.featuriser.max_length})"
    return "pruning found it too unlikely to be scored (see the setting `prune`)"


def _by_kind(model: Model, evidence: Evidence) -> dict[str, Amounts]:
    lists = model.resources.trained_index.names
    all_lists = Kind.LIST.format(lists[0]) if len(lists) == 1 else Kind.ALL_LISTS
    details = defaultdict(list)
    for (kind, wording, detail), amount in evidence.amounts.items():
        if amount:
            name = f"{wording}: {detail}" if detail else wording
            details[all_lists if kind == Kind.ALL_LISTS else kind].append((name, amount))
    return {kind: _added_up(amounts) for kind, amounts in details.items()}


def _added_up(amounts: Iterable[tuple[str, float]]) -> Amounts:
    totals: dict[str, float] = defaultdict(float)
    for name, amount in amounts:
        totals[name] += amount
    return sorted(totals.items(), key=lambda pair: -abs(pair[1]))


def _link_reasons(ranker: Ranker, ranking: Ranking) -> dict[str, Amounts]:
    """A tie-breaker that all of them have is left out, since "no id" has it too."""
    listed = [candidate for candidate, _ in ranking if candidate.entity][:_LINKS]
    if not listed:
        return {}
    common = {
        key: value
        for key, value in listed[0].features.items()
        if kind_of(key) in TIE_BREAKING and all(other.features.get(key) == value for other in listed)
    }
    no_id = np.logaddexp.reduce([candidate.score for candidate, _ in ranking if not candidate.entity])
    reasons = {}
    for candidate in listed:
        own = ranker.reasons(
            candidate._replace(features={k: v for k, v in candidate.features.items() if k not in common})
        )
        rest = round(candidate.score - float(no_id) - sum(own.values()), 9)
        reasons[candidate.id] = _added_up(own.items()) + [(_AGAINST_NO_ID, rest)] * bool(rest)
    return reasons


def _matches(model: Model, texts: list[str]) -> dict[str, list[Match]]:
    exhaustive = any(
        isinstance(group, DictionaryFeatures) and group.exhaustive for group in model.featuriser.groups.values()
    )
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
