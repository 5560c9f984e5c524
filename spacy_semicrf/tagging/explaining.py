"""Makes explanations: a span's score taken apart by feature, its probability, and the nearest list entries."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.forms import left_out
from ..dictionaries.index import SIMILARITIES
from ..dictionaries.normalise import FoldedNames, fold
from ..errors import excerpt
from ..features.base import INSIDE, RoleWords
from ..features.collector import Features, Kind
from ..features.dictionaries import DictionaryFeatures
from ..linking.features import TIE_BREAKING, kind_of
from ..linking.linker import links_in
from ..linking.ranker import Ranker, Ranking
from ..model.model import Model, Scorer
from ..model.weights import Layer
from ..numeric.arrays import Array, unpack, where
from ..text.spans import Entities, Spans, overlap, place_of
from .analysis import Analysis, rankings_of
from .decoder import Decoder
from .explanation import Amounts, Explanation, Match

_LINKS = 3
_AGAINST_NO_ID = "the same for all, to weigh them against no id"


class Reason(NamedTuple):
    """One line of an explanation. Features with the same wording share it."""

    kind: str
    wording: str
    detail: str = ""


class Evidence(NamedTuple):
    score: float
    amounts: dict[Reason, float]  # they sum to the score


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
    presets = set(map(place_of, decoder.presets.spans))
    probabilities = np.array([place_of(span) in presets for span in spans], float)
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


def _why_not_free(analysis: Analysis, span: Span, entity: Entities) -> str:
    """Say why the words of this span are not free."""
    reason = "its words were set or blocked by an earlier component"
    in_way = [preset for preset in analysis.decoder.presets.entities if overlap(preset.span, span)]
    if not (in_way and analysis.competition) or place_of(in_way[0].span) == place_of(span):
        return reason
    other, why = analysis.competition.why_presets_stay(analysis.decoder, in_way, entity)
    return f'{reason}: "{other.text}" {other.label_} stays, since {why}'


def _against_answer(decoder: Decoder, entity: Entities) -> str | None:
    if not decoder.answered:
        return None
    (names, labels), rejected = decoder.answered
    start, end = entity.spans.starts[0], entity.spans.ends[0]
    if entity.spans.codes[0] in rejected.codes:
        return "you have rejected that name"
    for i in where((names.starts < end) & (start < names.ends)).tolist():
        is_held = start <= names.starts[i] and names.ends[i] <= end
        if not is_held or (names.sizes[i] == end - start and labels[i] != entity.labels[0]):
            (name,) = decoder.batch.to_spacy(Entities(names, labels).take(np.array([i])), decoder.model.labels)
            return f'you have accepted "{name.text}" as {name.label_}'
    return None


def _exclusion(analysis: Analysis, span: Span, entity: Entities) -> str | None:
    decoder, model, spans = analysis.decoder, analysis.decoder.model, entity.spans
    if decoder.batch.is_boundary[spans.starts[0] : spans.ends[0]].any():
        return "it crosses a sentence start or a blank line"
    if decoder.presets.fixes_part_of(spans)[0]:
        return _why_not_free(analysis, span, entity)
    if reason := _against_answer(decoder, entity):
        return reason
    if decoder.scored.signed and spans.ends[0] in decoder.scored.signed.bare.ends:
        return "it leaves out the last sign of a listed name"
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
    """Explain the likeliest ids. A tie-breaker that all of them have is left out, since "no id" has it too."""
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
    nearest = index.nearest(FoldedNames([fold(text) for text in texts]), exhaustive=exhaustive)
    for name, dictionary in model.resources.dictionaries.items():
        cells = slice(index.names.index(name), None, len(index))
        for text, exact, _, entries, similarities in zip(texts, *(column[cells] for column in nearest), strict=True):
            near = zip(entries, SIMILARITIES, similarities.tolist(), strict=True)
            for entry, measure, similarity in [(exact, "exact", 1.0)] if exact >= 0 else near:
                if entry >= 0:
                    matches[text].append(_as_match(dictionary, entry, measure, similarity))
    return {text: sorted(found, key=lambda match: -match.similarity) for text, found in matches.items()}


def _as_match(dictionary: Dictionary, entry: int, measure: str, similarity: float) -> Match:
    """Describe a match with an entry, or with one of its further forms."""
    name = dictionary.names[origin := dictionary.origin_of(entry)]
    if origin != entry and measure == "exact":
        measure = "its id" if dictionary.is_id_form(entry) else f'without "{left_out(name, dictionary.names[entry])}"'
    return Match(dictionary.users_name, name, dictionary.ids[entry], measure, similarity)


_WeightsByReason = dict[Reason, Array]  # of one owner's features: [roles, columns], measured against outside

_SIGNED = Reason(Kind.ALL_LISTS, "listed with its last sign")
_ACCEPTED = Reason("your answer", "you have accepted the name")
_OVERLONG = Reason(Kind.ALL_LISTS, "listed, and longer than any name in training")


def evidence_for(decoder: Decoder, entities: Entities) -> list[Evidence]:
    """Take the scores of entities apart. They may overlap, and each segment and word is featurised once."""
    model, scorer = decoder.model, decoder.scored.scorer
    pieces = [model.structure.pieces(entities.take(np.array([i]))) for i in range(len(entities.labels))]
    codes, segment_of = np.unique(np.concatenate([each.spans.codes for each in pieces]), return_inverse=True)
    segments = Spans(*unpack(codes))
    scores, of_segments = scorer.column_scores(segments), _by_segment(scorer, segments)

    shifts = _prior_shifts(decoder, entities), _gains_of_signed(decoder), _gains_of_accepted(decoder)
    found, next_segments = [], iter(segment_of.tolist())
    for each in pieces:
        score, amounts = 0.0, defaultdict[Reason, float](float)
        for column, segment in zip(each.columns.tolist(), next_segments, strict=False):
            score += float(scores[segment, column] - scores[segment, 0]) / model.calibration.temperature
            for reason, by_column in of_segments[segment]:
                amounts[reason] += float(by_column[column]) / model.calibration.temperature
            for reason, amount in filter(None, (each.get((codes[segment], column)) for each in shifts)):
                score, amounts[reason] = score + amount, amounts[reason] + amount
        found.append(Evidence(score, amounts))
    return found


def _prior_shifts(decoder: Decoder, entities: Entities) -> dict[tuple[int, int], tuple[Reason, float]]:
    """Return what the prior adds near these entities, by the code of a segment and its column."""
    model, priors, found = decoder.model, decoder.scored.priors, {}
    if not priors:
        return {}
    for i in where(priors.entities.spans.total(entities.spans.cover(decoder.batch.size)) > 0):
        source = decoder.scored.scorer.features.labelled_matches[priors.sources[i]].source
        reason = Reason(source.kind, source.wording, model.prior.sources[source.key].record)
        spans, columns = model.structure.pieces(priors.entities.take(np.array([i])))
        for piece in zip(spans.codes.tolist(), columns.tolist(), strict=True):
            found[piece] = reason, float(decoder.scored.shifts[i]) / len(columns)
    return found


def _gains_of_signed(decoder: Decoder) -> dict[tuple[int, int], tuple[Reason, float]]:
    """Return the same for the listed names that end in signs."""
    if not (signed := decoder.scored.signed):
        return {}
    rows = zip(signed.whole.codes.tolist(), decoder.scored.gains_of_signed.tolist(), strict=True)
    return {(code, column): (_SIGNED, gain) for code, gains in rows for column, gain in enumerate(gains, 1)}


def _gains_of_accepted(decoder: Decoder) -> dict[tuple[int, int], tuple[Reason, float]]:
    if not ((answered := decoder.scored.answered) and decoder.model.structure.whole_entities):
        return {}
    names, labels = answered.accepted
    rows = zip(names.codes.tolist(), labels.tolist(), decoder.scored.gains_of_accepted.tolist(), strict=True)
    return {(code, label + 1): (_ACCEPTED, gain) for code, label, gain in rows}


def _by_segment(scorer: Scorer, segments: Spans) -> list[list[tuple[Reason, Array]]]:
    """Return each segment's reasons, with what they add to each column."""
    own = _weights_of(scorer.features.segment_features(segments, explaining=True), scorer.model.weights.segment)
    found = [[(reason, weights[0]) for reason, weights in each.items()] for each in own]
    bonus = scorer.overlong_bonus(segments) if len(scorer.features.overlong.spans) else None
    head = scorer.model.head.name if scorer.model.head else ""
    for reason, scores in ((_OVERLONG, bonus), (Reason(head, head), scorer.head_scores(segments))):
        for segment, row in enumerate(() if scores is None else scores):
            found[segment].append((reason, row))
    for segment, reason, row in _of_words_in_roles(scorer, segments):
        found[segment].append((reason, row))
    return found


def _of_words_in_roles(scorer: Scorer, segments: Spans) -> Iterator[tuple[int, Reason, Array]]:
    model, batch, role_words = scorer.model, scorer.batch, scorer.features.role_words(segments)
    types = np.unique(batch.types[np.concatenate([each.positions for each in role_words])])
    features = model.featuriser.word_features(batch.lexicon.words(types))
    anywhere, inside = map(_weights_of, features, model.weights.words)
    for each in role_words:
        role, is_within = model.featuriser.roles.number(each.role), each.role in model.featuriser.roles.inside
        words, factors = types.searchsorted(batch.types[each.positions]), np.full(len(each.owners), each.values)
        for segment, word, factor in zip(each.owners.tolist(), words.tolist(), factors.tolist(), strict=True):
            is_lone_word = is_within and segments.sizes[segment] == 1
            for reason, weights in (*anywhere[word].items(), *(inside[word].items() if is_within else ())):
                yield segment, _in_role(reason, each, is_lone_word=is_lone_word), factor * weights[role]


def _in_role(reason: Reason, each: RoleWords, *, is_lone_word: bool) -> Reason:
    """Word a reason for a role. A lone word is first, last and inside at once, which reads better as one line."""
    role = each.shown_as or (INSIDE if is_lone_word else each.role)
    is_about_the_word = reason.kind in (Kind.OWN_WORDS, Kind.SHAPE)  # what a list says stays with that list
    kind = role.kind if role.kind and is_about_the_word else reason.kind
    before, the_word, after = reason.wording.rpartition("the word")
    wording = before + role.wording + after if the_word else f"{reason.wording}, of {role.wording}"
    return Reason(kind, wording, reason.detail)


def _weights_of(features: Features, layer: Layer) -> list[_WeightsByReason]:
    """Return each owner's weights, summed by reason."""
    owners, keys, values = features.flatten()
    rows = layer.table.find(keys)
    numbers: dict[tuple[int, Reason], int] = {}
    groups = [
        numbers.setdefault((owner, Reason(template.kind, template.wording, detail)), len(numbers))
        for owner, (template, detail) in zip(owners.tolist(), features.readable(), strict=True)
    ]
    totals = np.zeros((len(numbers), *layer.values.shape[1:]))
    np.add.at(totals, groups, layer.values[rows] * values[:, None, None])
    found: list[_WeightsByReason] = [{} for _ in range(features.count)]
    for (owner, reason), total in zip(numbers, totals - totals[:, :, :1], strict=True):
        if total.any():
            found[owner][reason] = total
    return found
