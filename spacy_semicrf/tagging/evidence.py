"""Takes the scores of labelled spans apart, into what each feature adds."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..features.base import INSIDE, RoleWords
from ..features.collector import Features, Kind
from ..model.scoring import Scorer
from ..model.weights import Layer
from ..numeric.arrays import Array, unpack, where
from ..text.spans import Entities, Spans
from .decoder import Decoder


class Reason(NamedTuple):
    """Features that read alike are one reason."""

    kind: str
    wording: str
    detail: str = ""


class Evidence(NamedTuple):
    score: float
    amounts: dict[Reason, float]  # they sum to the score


_WeightsByReason = dict[Reason, Array]  # of one owner's features: [roles, columns], measured against outside

_OVERLONG = Reason(Kind.ALL_LISTS, "listed, and longer than any name in training")


def evidence_for(decoder: Decoder, entities: Entities) -> list[Evidence]:
    """The entities may overlap, and come in any order. Each segment and each word is featurised once."""
    model, scorer = decoder.model, decoder.scored.scorer
    pieces = [model.structure.pieces(entities.take(np.array([i]))) for i in range(len(entities.labels))]
    codes, segment_of = np.unique(np.concatenate([each.spans.codes for each in pieces]), return_inverse=True)
    segments = Spans(*unpack(codes))
    scores, of_segments = scorer.column_scores(segments), _by_segment(scorer, segments)

    of_prior, found, next_segments = _of_prior(decoder, entities), [], iter(segment_of.tolist())
    for each in pieces:
        score, amounts = 0.0, defaultdict[Reason, float](float)
        for column, segment in zip(each.columns.tolist(), next_segments, strict=False):
            score += float(scores[segment, column] - scores[segment, 0]) / model.calibration.temperature
            for reason, by_column in of_segments[segment]:
                amounts[reason] += float(by_column[column]) / model.calibration.temperature
            if shift := of_prior.get((codes[segment], column)):
                reason, amount = shift
                score, amounts[reason] = score + amount, amounts[reason] + amount
        found.append(Evidence(score, amounts))
    return found


def _of_prior(decoder: Decoder, entities: Entities) -> dict[tuple[int, int], tuple[Reason, float]]:
    """What the prior adds near these entities, by the code of a segment and its column."""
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


def _by_segment(scorer: Scorer, segments: Spans) -> list[list[tuple[Reason, Array]]]:
    """Each segment's reasons, with what they add to each column."""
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
    """A lone word is first, last and inside at once, which reads better as one line."""
    role = each.shown_as or (INSIDE if is_lone_word else each.role)
    is_about_the_word = reason.kind in (Kind.OWN_WORDS, Kind.SHAPE)  # what a list says stays with that list
    kind = role.kind if role.kind and is_about_the_word else reason.kind
    before, the_word, after = reason.wording.rpartition("the word")
    wording = before + role.wording + after if the_word else f"{reason.wording}, of {role.wording}"
    return Reason(kind, wording, reason.detail)


def _weights_of(features: Features, layer: Layer) -> list[_WeightsByReason]:
    """Per owner."""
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
