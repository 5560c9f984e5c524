"""Finds suspected label errors: given labels that a held-out model disagrees with, and their probability."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc, Span

from ..inference.decoder import Decoder
from ..inference.presets import Presets
from ..model.model import Model
from ..numeric.arrays import Array, where
from ..text.batch import minibatch_by_size
from ..text.spans import Constraints, Entities, Spans
from ..training.corpus import Corpus
from .comparison import Outcome, SpanAligner
from .cross_validation import CrossValidator
from .phrases import OUTSIDE, Phrase, Phrases, words_of

Place = tuple[int, int, int]  # the number of a Doc, and a range of its tokens


@dataclass(frozen=True)
class Doubt:
    """A suspected label error: a region of labelled text that a held-out model would label otherwise.

    Attributes:
        span: The region, in the Example's reference Doc. It has a label if it is just one given entity.
        suggested: The entities that the model prefers there, in the same Doc. There may be none.
        probability: The chance, in the model's view, that the region is labelled rightly.
        kind: What would be wrong with the given labels: "missed", "spurious", "wrong label", "wrong edge" or
            "wrong id".
        usage: If the same words are labelled in different ways, how often they have each label ("" for none), or for
            a wrong id each id.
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
            for phrase, (start, end, label, _) in phrases.occurrences(item):
                places[phrase][label].append((number, start, end))
        self._places = {phrase: dict(by_label) for phrase, by_label in places.items() if len(by_label) > 1}

    def ids(self) -> list[dict[str, list[Place]]]:
        """Per phrase that has different ids, its places by id, the commonest first."""
        places: dict[Phrase, dict[str, list[Place]]] = defaultdict(lambda: defaultdict(list))
        for number, item in enumerate(self._corpus.items):
            words = words_of(item)
            for start, end, _, id_ in item.entities:
                if id_:
                    places[words[start:end]][id_].append((number, start, end))
        return [_commonest_first(by_id) for by_id in places.values() if len(by_id) > 1]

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

        return sorted(map(_commonest_first, self._places.values()), key=rank, reverse=True)


def _commonest_first(places: dict[str, list[Place]]) -> dict[str, list[Place]]:
    return dict(sorted(places.items(), key=lambda pair: -len(pair[1])))


def span_at(place: Place, corpus: Corpus, references: Sequence[Doc]) -> Span:
    """In the reference Doc."""
    number, start, end = place
    doc = corpus.items[number].doc
    return SpanAligner(source=doc, target=references[number]).aligned([doc[start:end]])[0]


def doubts_about_ids(usage: Usage, corpus: Corpus, references: Sequence[Doc]) -> Iterator[Doubt]:
    """One for each mention that lacks its phrase's commonest id. Its probability is its own id's share."""
    for by_id in usage.ids():
        counts, (usual, *others) = {id_: len(places) for id_, places in by_id.items()}, by_id
        for id_ in others:
            for place in by_id[id_]:
                words = span_at(place, corpus, references)
                label = next(span.label for span in corpus.items[place[0]].entities if span.start == place[1])
                given, suggested = (Span(words.doc, words.start, words.end, label, kb_id=each) for each in (id_, usual))
                yield Doubt(given, [suggested], counts[id_] / sum(counts.values()), "wrong id", counts)


class Audited(NamedTuple):
    """One held-out Doc."""

    number: int
    found: list[Span]  # by the model, in the predicted Doc
    doubts: list[Doubt]


def audit_folds(validator: CrossValidator, usage: Usage) -> Iterator[tuple[Model, list[Audited]]]:
    """Each fold's Docs, with the model that tagged them. That lasts until the next fold is asked for."""
    corpus, references = validator.corpus, [example.reference for example in validator.examples]
    for model, numbers in validator.fold_models():
        batches = minibatch_by_size(numbers, lambda number: len(corpus.items[number].doc))
        yield model, [doc for batch in batches for doc in audit(model, corpus, references, batch, usage)]


def audit(model: Model, corpus: Corpus, references: Sequence[Doc], numbers: list[int], usage: Usage) -> list[Audited]:
    """Of the Docs with these numbers, which the model has not learned from."""
    part = Corpus([corpus.items[number] for number in numbers])
    docs = part.docs
    with model.batch_of(docs) as batch:
        given = replace(part.constraints(batch, model), wrong=Entities.of([]))
        unaided = Decoder(model, Presets.none(batch))
        best = unaided.best
        regions = _disagreements(given, best)
        decoder = Decoder(model, unaided.presets, required=[given.entities.spans])  # so that the labels have a chance
        probabilities = _probabilities_of_being_right(decoder, given, best, regions)
        audited = [Audited(number, [], []) for number in numbers]
        for doc, span in zip(batch.doc_at[best.spans.starts].tolist(), unaided.linked_spans(best), strict=True):
            audited[doc].found.append(span)
        places = np.array(batch.tokens_of(regions)).T.tolist()
    docs_with_doubts = {doc for doc, _, _ in places}
    aligners = {doc: SpanAligner(source=docs[doc], target=references[numbers[doc]]) for doc in docs_with_doubts}
    for (doc, start, end), probability in zip(places, probabilities.tolist(), strict=True):
        number, found, doubts = audited[doc]
        within = [span for span in found if start <= span.start < end]
        region, *suggested = aligners[doc].aligned([docs[doc][start:end], *within])
        doubts.append(_doubt(region, suggested, probability, usage.of((number, start, end))))
    return audited


def _doubt(region: Span, suggested: list[Span], probability: float, usage: dict[str, int]) -> Doubt:
    given = list(region.ents)
    if not given or not suggested:
        kind = Outcome.SPURIOUS if given else Outcome.MISSED
    else:
        has_same_edges = [(span.start, span.end) for span in given] == [(span.start, span.end) for span in suggested]
        kind = Outcome.WRONG_LABEL if has_same_edges else Outcome.WRONG_EDGE
    is_one_entity = len(given) == 1 and len(given[0]) == len(region)
    return Doubt(given[0] if is_one_entity else region, suggested, probability, kind.value, usage)


def _disagreements(given: Constraints, best: Entities) -> Spans:
    """Entities that only one side has, joined where they overlap. Those on unlabelled words alone are left out."""
    size = len(given.outside)
    spans = Spans.concatenate([_lacking(given.entities, best), _lacking(best, given.entities)])
    is_covered, continues = spans.cover(size), Spans(spans.starts + 1, spans.ends).cover(size + 1)
    regions = Spans(where(is_covered & ~continues[:-1]), where(is_covered & ~continues[1:]) + 1)
    return regions[regions.total(given.outside | given.entities.spans.cover(size)) > 0]


def _lacking(entities: Entities, others: Entities) -> Spans:
    other_labels = np.append(others.labels, -1)[others.spans.find(entities.spans)]
    return entities.spans[other_labels != entities.labels]


def _probabilities_of_being_right(decoder: Decoder, given: Constraints, best: Entities, regions: Spans) -> Array:
    """The geometric mean of two bounds: the probability of the given labels, and that of all but the best.

    The first alone would rank a long, rare name that is right above a plain mistake. But faced with such a name, the
    model is unsure of its own labels too.
    """
    suggested = replace(given, entities=best, outside=~best.spans.cover(len(given.outside)))
    at_least = decoder.probabilities_of(given, regions)
    at_most = np.maximum(1 - decoder.probabilities_of(suggested, regions), at_least)
    return np.sqrt(at_least * at_most)
