"""Finds the given labels that a held-out model disagrees with, and says how improbable it finds them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc, Span

from ..inference.analysis import Analysis
from ..inference.presets import Presets
from ..lattice import Posterior
from ..model.model import Model
from ..numeric.arrays import Array, rank_in_run, where
from ..text.spans import Constraints, Entities, Spans
from ..training.corpus import Corpus
from .judging import Mover, Outcome
from .phrases import OUTSIDE, Phrase, Phrases, words_of

Place = tuple[int, int, int]  # the number of a Doc, and a range of its tokens


@dataclass(frozen=True)
class Doubt:
    """A stretch of labelled text that a held-out model would label otherwise.

    Attributes:
        span: The stretch, in the Example's reference Doc. It has a label if it is just one given entity.
        suggested: The entities that the model prefers there, in the same Doc. There may be none.
        probability: The chance, in the model's view, that the stretch is labelled rightly.
        kind: What would be wrong with the given labels: "missed", "spurious", "wrong label" or "wrong edge".
        usage: If the same words are labelled in different ways, how often they have each label ("" for none).
    """

    span: Span
    suggested: list[Span]
    probability: float
    kind: str
    usage: dict[str, int]


class Usage:
    """The phrases of a corpus that are labelled in different ways."""

    def __init__(self, corpus: Corpus) -> None:
        self._corpus, phrases = corpus, Phrases(corpus.items)
        places: dict[Phrase, dict[str, list[Place]]] = defaultdict(lambda: defaultdict(list))
        for number, item in enumerate(corpus.items):
            for phrase, (start, end, label) in phrases.occurrences(item):
                places[phrase][label].append((number, start, end))
        self._places = {phrase: dict(by_label) for phrase, by_label in places.items() if len(by_label) > 1}

    def of(self, place: Place) -> dict[str, int]:
        number, start, end = place
        by_label = self._places.get(words_of(self._corpus.items[number])[start:end], {})
        return {label: len(places) for label, places in by_label.items()}

    def ranked(self) -> list[dict[str, list[Place]]]:
        """Per phrase, its places by label, the commonest first. Phrases with a rare exception to a habit lead."""

        def rank(by_label: dict[str, list[Place]]) -> float:
            usual, *others = by_label.values()
            is_common_word = next(iter(by_label)) == OUTSIDE  # which may well be a name now and then
            return len(usual) ** (0.5 if is_common_word else 1) / sum(map(len, others))

        phrases = [dict(sorted(each.items(), key=lambda pair: -len(pair[1]))) for each in self._places.values()]
        return sorted(phrases, key=rank, reverse=True)


class Audited(NamedTuple):
    """One held-out Doc."""

    number: int
    found: list[Span]  # by the model, in the predicted Doc
    doubts: list[Doubt]


def audit(model: Model, corpus: Corpus, references: Sequence[Doc], numbers: list[int], usage: Usage) -> list[Audited]:
    """Of the Docs with these numbers, which the model has not learned from."""
    part = Corpus([corpus.items[number] for number in numbers])
    docs = part.docs
    with model.batch_of(docs) as batch:
        given = replace(part.constraints(batch, model), wrong=Entities.of([]))
        unaided = Analysis(model, Presets.none(batch))
        best = unaided.best()
        stretches = _disagreements(given, best)
        analysis = Analysis(model, unaided.presets, required=[given.entities.spans])  # so that the labels have a chance
        probabilities = _chances_of_being_right(analysis, given, best, stretches)
        audited = [Audited(number, [], []) for number in numbers]
        for doc, span in zip(batch.doc_at[best.spans.starts].tolist(), unaided.to_spans(best), strict=True):
            audited[doc].found.append(span)
        places = np.array(batch.tokens_of(stretches)).T.tolist()
    doubted_docs = {doc for doc, _, _ in places}
    movers = {doc: Mover(source=docs[doc], target=references[numbers[doc]]) for doc in doubted_docs}
    for (doc, start, end), probability in zip(places, probabilities.tolist(), strict=True):
        number, found, doubts = audited[doc]
        within = [span for span in found if start <= span.start < end]
        stretch, *suggested = movers[doc].moved([docs[doc][start:end], *within])
        doubts.append(_doubt(stretch, suggested, probability, usage.of((number, start, end))))
    return audited


def _doubt(stretch: Span, suggested: list[Span], probability: float, usage: dict[str, int]) -> Doubt:
    given = list(stretch.ents)
    if not given or not suggested:
        kind = Outcome.SPURIOUS if given else Outcome.MISSED
    else:
        has_same_edges = [(span.start, span.end) for span in given] == [(span.start, span.end) for span in suggested]
        kind = Outcome.WRONG_LABEL if has_same_edges else Outcome.WRONG_EDGE
    is_one_entity = len(given) == 1 and len(given[0]) == len(stretch)
    return Doubt(given[0] if is_one_entity else stretch, suggested, probability, kind.value, usage)


def _disagreements(given: Constraints, best: Entities) -> Spans:
    """Entities that only one side has, joined where they overlap. Those on unlabelled words alone are left out."""
    size = len(given.outside)
    spans = Spans.concatenate([_lacking(given.entities, best), _lacking(best, given.entities)])
    is_covered, continues = spans.cover(size), Spans(spans.starts + 1, spans.ends).cover(size + 1)
    stretches = Spans(where(is_covered & ~continues[:-1]), where(is_covered & ~continues[1:]) + 1)
    return stretches[stretches.total(given.outside | given.entities.spans.cover(size)) > 0]


def _lacking(entities: Entities, others: Entities) -> Spans:
    other_labels = np.append(others.labels, -1)[others.spans.find(entities.spans)]
    return entities.spans[other_labels != entities.labels]


def _chances_of_being_right(analysis: Analysis, given: Constraints, best: Entities, stretches: Spans) -> Array:
    """The geometric mean of two bounds: the probability of the given labels, and that of all but the best.

    The first alone would rank a long, rare name that is right above a plain slip. But faced with such a name, the
    model is unsure of its own labels too.
    """
    suggested = replace(given, entities=best, outside=~best.spans.cover(len(given.outside)))
    at_least = _chances_of_labels(analysis, given, stretches)
    at_most = np.maximum(1 - _chances_of_labels(analysis, suggested, stretches), at_least)
    return np.sqrt(at_least * at_most)


def _chances_of_labels(analysis: Analysis, given: Constraints, stretches: Spans) -> Array:
    """Z(paths that agree with the labels in a stretch) / Z(all paths), for sorted stretches within chains.

    Chains are independent, so one pass serves a stretch of each.
    """
    lattice, spans = analysis.lattice, analysis.spans
    chains = lattice.chain[lattice.first[spans.starts.searchsorted(stretches.starts)]]
    chances = np.ones(len(stretches))
    for chosen in _one_of_each(chains):
        is_bound = stretches[chosen].cover(len(given.outside))
        entities = given.entities.take(is_bound[given.entities.spans.starts])
        bound = replace(given, entities=entities, outside=given.outside & is_bound)
        scores = np.where(analysis.model.structure.allowed(spans, bound), analysis.scores, -np.inf)
        log_totals = Posterior(lattice, scores, analysis.model.transitions).log_totals
        chances[chosen] = np.exp(log_totals - analysis.posterior.log_totals)[chains[chosen]]
    return np.minimum(chances, 1)


def _one_of_each(chains: Array) -> Iterator[Array]:
    ranks = rank_in_run(chains)
    return (where(ranks == rank) for rank in range(ranks.max(initial=-1) + 1))
