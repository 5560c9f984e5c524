"""Finds suspected label errors: given labels that a held-out model disagrees with, and their probability.

The model's own probability will not do: it gives almost none to a name that it has never seen, and in a small corpus
most names are such. So it is one input to a logistic function (as in Platt scaling), beside what the rest of the corpus
says. The constants suit a corpus in which one entity in twenty has a slip; docs/labelling.md says how they were set.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import exp, log, log1p
from statistics import fmean
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc, Span

from ..errors import warn
from ..numeric.arrays import where
from ..tagging.analysis import Analysis
from ..tagging.decoder import Decoder
from ..tagging.tagger import Tagger
from ..text.alignment import Alignment
from ..text.batch import minibatch_by_size
from ..text.spans import Constraints, Entities, Spans
from ..training.calibration import MIN_ENTITIES
from ..training.corpus import Corpus
from .cross_validation import CrossValidator
from .scores import Outcome
from .usage import NO_LABEL, CorpusPlace, LabelUsage

# A model with few labels often misses a name or its edges, and more seldom makes one up.
_BIASES = {Outcome.MISSED: 6.2, Outcome.WRONG_LABEL: 6.9, Outcome.WRONG_EDGE: 7.5, Outcome.SPURIOUS: 8.2}
_LEAST_PROBABILITY = 1e-7


class Disagreement(NamedTuple):
    kind: Outcome
    given_probability: float  # by the held-out model
    suggested_probability: float
    length: int  # in words
    phrase_agreeing: int  # other places where the phrase is labelled as here
    words_agreeing: list[int]  # the same for each word whose label the model would change
    words_contradicting: list[int]  # and the places where such a word has the label that the model suggests

    @property
    def probability(self) -> float:
        """The probability that the given labels are right."""
        not_suggested = max(1 - self.suggested_probability, self.given_probability)
        log_odds = (
            _BIASES[self.kind]
            - 3.1 * _log_surprisal(self.given_probability)
            - 1.6 * _log_surprisal(not_suggested)
            + 1.0 * log(self.length)
            + 0.75 * log1p(self.phrase_agreeing)
            + 0.4 * fmean(map(log1p, self.words_agreeing))
            - 0.5 * fmean(map(log1p, self.words_contradicting))
        )
        return 1 / (1 + exp(-log_odds))


def _log_surprisal(probability: float) -> float:
    """Return log(1 - log p). The second logarithm tempers overconfidence: 1e-6 says little more than 1e-4."""
    return log1p(-log(min(max(probability, _LEAST_PROBABILITY), 1.0)))


@dataclass(frozen=True)
class Doubt:
    """A suspected label error: a region of labelled text that a held-out model would label otherwise.

    Attributes:
        span: The region, in the Example's reference Doc. It has a label if it is just one given entity.
        suggested: The entities that the model prefers there, in the same Doc. There may be none.
        probability: The chance that the region is labelled rightly, if about one entity in twenty is not.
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


def span_at(place: CorpusPlace, corpus: Corpus, references: Sequence[Doc]) -> Span:
    """Return a place in the corpus as a span of its reference Doc."""
    number, start, end = place
    doc = corpus.items[number].doc
    return Alignment(source=doc, target=references[number]).spans([doc[start:end]])[0]


def doubts_about_ids(usage: LabelUsage, corpus: Corpus, references: Sequence[Doc]) -> Iterator[Doubt]:
    """Doubt each mention that lacks its phrase's commonest id. Its probability is its own id's share."""
    for by_id in usage.ids():
        counts, (usual, *others) = {id_: len(places) for id_, places in by_id.items()}, by_id
        for id_ in others:
            for place in by_id[id_]:
                words = span_at(place, corpus, references)
                label = next(span.label for span in corpus.items[place[0]].entities if span.start == place[1])
                given, suggested = (Span(words.doc, words.start, words.end, label, kb_id=each) for each in (id_, usual))
                yield Doubt(given, [suggested], counts[id_] / sum(counts.values()), "wrong id", counts)


class AuditedDoc(NamedTuple):
    """The result of auditing one held-out Doc."""

    number: int
    found: list[Span]  # by the model, in the predicted Doc
    doubts: list[Doubt]


def audit_folds(validator: CrossValidator, usage: LabelUsage) -> Iterator[tuple[Tagger, list[AuditedDoc]]]:
    """Yield each fold's audited Docs, with the tagger that has not learned from them."""
    corpus, references = validator.corpus, [example.reference for example in validator.examples]
    for tagger, numbers in validator.fold_taggers():
        batches = minibatch_by_size(numbers, lambda number: len(corpus.items[number].doc))
        yield tagger, [doc for batch in batches for doc in audit(tagger, corpus, references, batch, usage)]


def find_doubts(validator: CrossValidator) -> list[Doubt]:
    """Return the suspected errors in a corpus's labels and ids, the least probable first."""
    corpus, references = validator.corpus, [example.reference for example in validator.examples]
    usage = LabelUsage(corpus)
    doubts = [doubt for _, docs in audit_folds(validator, usage) for doc in docs for doubt in doc.doubts]
    if caution := too_little_text(corpus, doubts):
        warn(caution)
    return sorted([*doubts, *doubts_about_ids(usage, corpus, references)], key=lambda doubt: doubt.probability)


def too_little_text(corpus: Corpus, doubts: Sequence[Doubt]) -> str:
    """Return a caution if the corpus is too small for the doubts to say much, and else ""."""
    entities, doubted = len(corpus.entities), sum(len(doubt.span.ents) for doubt in doubts)
    if entities < MIN_ENTITIES:
        reason = f"it has only {entities} entities"
    elif 2 * doubted > entities:
        reason = f"held-out models find only {entities - doubted:,} of its {entities:,} entities"
    else:
        return ""
    return (
        f"There is too little labelled text to judge it well: {reason}. Most doubts are then the models' own errors. "
        "Phrases that are labelled in different ways are still worth a look. Add labels, or a list of the names."
    )


def audit(
    tagger: Tagger, corpus: Corpus, references: Sequence[Doc], numbers: list[int], usage: LabelUsage
) -> list[AuditedDoc]:
    """Compare the labels of the Docs with these numbers with a model that has not learned from them."""
    part = Corpus([corpus.items[number] for number in numbers])
    docs, model = part.docs, tagger.model
    with model.batch_of(docs) as batch:
        given = replace(part.constraints(batch, model.labels), wrong=Entities.of([]))
        unaided = Decoder.of(model, batch)
        best = unaided.best
        regions = _disagreements(given, best)
        decoder = Decoder.of(model, batch, required=[given.entities.spans])  # so that the labels have a chance
        preferred = replace(given, entities=best, outside=~best.spans.cover(batch.size))
        of_given, of_best = (decoder.probabilities_of(each, regions).tolist() for each in (given, preferred))
        audited = [AuditedDoc(number, [], []) for number in numbers]
        spans = Analysis(unaided, tagger.cfg["link_threshold"]).linked_spans(best)
        for doc, span in zip(batch.doc_at[best.spans.starts].tolist(), spans, strict=True):
            audited[doc].found.append(span)
        places = np.array(batch.tokens_of(regions)).T.tolist()
    docs_with_doubts = {doc for doc, _, _ in places}
    alignments = {doc: Alignment(source=docs[doc], target=references[numbers[doc]]) for doc in docs_with_doubts}
    for (doc, start, end), given_probability, best_probability in zip(places, of_given, of_best, strict=True):
        number, found, doubts = audited[doc]
        words, within = docs[doc][start:end], [span for span in found if start <= span.start < end]
        region, *suggested = alignments[doc].spans([words, *within])
        kind, counts = _kind(region, suggested), usage.of((number, start, end))
        region = _as_entity(region)
        is_plain = bool(region.label_) or not region.ents  # one entity, or none
        agreeing, contradicting = _word_votes(words, usage.word_labels[number], within, usage)
        disagreement = Disagreement(
            kind=kind,
            given_probability=given_probability,
            suggested_probability=best_probability,
            length=sum(not token.is_space for token in words),
            phrase_agreeing=counts.get(region.label_, 1) - 1 if is_plain else 0,
            words_agreeing=agreeing,
            words_contradicting=contradicting,
        )
        doubts.append(Doubt(region, suggested, disagreement.probability, kind.value, counts if len(counts) > 1 else {}))
    return audited


def _kind(region: Span, suggested: list[Span]) -> Outcome:
    given = region.ents
    if not given or not suggested:
        return Outcome.SPURIOUS if given else Outcome.MISSED
    has_same_edges = [(span.start, span.end) for span in given] == [(span.start, span.end) for span in suggested]
    return Outcome.WRONG_LABEL if has_same_edges else Outcome.WRONG_EDGE


def _as_entity(region: Span) -> Span:
    """Give a region its label, if it is just one entity."""
    given = region.ents
    return given[0] if len(given) == 1 and len(given[0]) == len(region) else region


def _word_votes(
    region: Span, labels: list[str | None], suggested: list[Span], usage: LabelUsage
) -> tuple[list[int], list[int]]:
    """Count, for each word whose label would change, the other places with the given and the suggested one."""
    suggested_labels = {token.i: span.label_ for span in suggested for token in span}
    words = [
        (token.lower, labels[token.i], suggested_labels.get(token.i, NO_LABEL))
        for token in region
        if not token.is_space
    ]
    changed = [(word, old, new) for word, old, new in words if old != new] or words[:1]
    return (
        [usage.word_counts[word, old] - 1 for word, old, _ in changed],
        [usage.word_counts[word, new] for word, _, new in changed],
    )


def _disagreements(given: Constraints, best: Entities) -> Spans:
    """Return the regions of entities that only one side has, but for those on unlabelled words alone."""
    size = len(given.outside)
    spans = Spans.concatenate([_lacking(given.entities, best), _lacking(best, given.entities)])
    is_covered, continues = spans.cover(size), spans.continuations(size + 1)
    regions = Spans(where(is_covered & ~continues[:-1]), where(is_covered & ~continues[1:]) + 1)
    return regions[regions.total(given.outside | given.entities.spans.cover(size)) > 0]


def _lacking(entities: Entities, others: Entities) -> Spans:
    return entities.spans[others.labels_of(entities.spans) != entities.labels]
