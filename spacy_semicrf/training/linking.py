"""Trains the linker's ranker by penalised maximum likelihood, in two stages.

1. Without ids: lexical weights are learned from the list's synonyms, and endings from labelled mentions whose entry is
   beyond doubt. Names of the list, with their own id hidden, stand for those that it lacks.
2. Mentions with ids, if there are any, then train all weights.

A mention is always ranked with the examples of other folds, so that it finds neither itself nor others of its text.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..errors import excerpt, warn
from ..linking.candidates import CandidateFinder
from ..linking.examples import Examples, LabelledName, forms_of
from ..linking.features import Features, is_lexical, kind_of
from ..linking.index import ListIndex
from ..linking.names import name_of, standard_lines
from ..linking.ranker import Candidate, Ranker, Ranking
from ..model.model import Model
from ..numeric.arrays import Array, offsets_of
from ..numeric.sparse import csr
from ..progress import stage
from .corpus import Corpus, LabelledDoc
from .folds import folds_of

_SYNONYMS = (400, 800)  # of each list: as many as there are labelled names, so that a small fit stays quick
_INSPECTED = 6  # times as many are looked at
_MOST_NAMES, _MOST_MENTIONS = 1000, 20_000  # that teach endings, of each label; and that teach with their ids
_DOMINANT = 0.9  # the share of the candidates' probability that puts an entry beyond doubt
_VARIANCE = 2.0  # of the Gaussian prior around the earlier weights
_FEW_IDS = 100  # with so many it is half of that, or one slip among a few labelled ids would undo all weights
_FROM_SYNONYMS = ("ending", "swap", "missing")  # an extra word in a mention mostly makes a narrower name
_ABOUT_ENDINGS = ("ending", "known ending")
_ONLY_INFLECTED = {"words", "distance", "unmatched", "main", "weight", "prominent", *_ABOUT_ENDINGS}


class Choice(NamedTuple):
    """One training instance."""

    features: list[Features]  # per candidate
    is_right: list[bool]
    weight: float = 1.0

    @classmethod
    def of(cls, ranking: Ranking, id_: str, weight: float = 1.0) -> "Choice":
        """If no candidate has the id, "no id" is right."""
        candidates = [candidate for candidate, _ in ranking]
        ids = {candidate.id for candidate in candidates}
        id_ = next((form for form in forms_of(id_) if form in ids), "")
        return cls([each.features for each in candidates], [each.id == id_ for each in candidates], weight)


def names_in(item: LabelledDoc) -> list[LabelledName]:
    return [LabelledName(label, item.doc[start:end].text, id_) for start, end, label, id_ in item.entities]


def own_docs(corpus: Corpus) -> list[LabelledDoc]:
    """Those with entities that the user has labelled."""
    return [item for item in corpus.items if item.entities and not (item.augmentation or item.is_pseudo_labelled)]


def has_ids(corpus: Corpus) -> bool:
    return any(span.kb_id for item in own_docs(corpus) for span in item.entities)


def with_linker_trained(model: Model, corpus: Corpus, *, seed: int) -> Model:
    docs, with_ids = own_docs(corpus), has_ids(corpus)
    if not (with_ids or model.linker.finders):
        return model
    names, rng = list(map(names_in, docs)), np.random.default_rng(seed)
    model = replace(model, ranker=Ranker(), linking_examples=Examples().with_docs(names))
    if not model.linker.finders:
        return model
    with stage("Training the linker"):
        ranker = _trained_without_ids(model, [name for name in model.linking_examples.counts if not name.id], rng)
        if with_ids:
            choices = list(_labelled_choices(replace(model, ranker=ranker), docs, names))
            variance = _VARIANCE * len(choices) / (len(choices) + _FEW_IDS)
            choices = choices[:: len(choices) // _MOST_MENTIONS + 1]
            ranker = fitted(ranker, choices, is_trainable=lambda _: True, variance=variance)
    return replace(model, ranker=ranker)


def with_more_names(model: Model, corpus: Corpus) -> Model:
    """For an update: the names count at once, and the weights stay as they are."""
    if not (own_docs(corpus) and (has_ids(corpus) or model.linker.finders)):
        return model
    return replace(model, linking_examples=model.linking_examples.with_docs(map(names_in, own_docs(corpus))))


def warn_of_unlisted_ids(model: Model) -> None:
    ids = list(dict.fromkeys(name.id for name in model.linking_examples.counts if name.id))
    in_lists = [index.has_ids(ids) for index in model.resources.linking_indexes.values()]
    if unlisted := [id_ for id_, *is_listed in zip(ids, *in_lists, strict=True) if not any(is_listed)]:
        warn(
            f"{len(unlisted):,} of the {len(ids):,} ids in the labelled text are in no list, such as "
            f"{excerpt(unlisted[:3])}. Their mentions are learned as having no id. Add them to a list, or check that "
            "both write ids in the same way."
        )


# Without ids


def _trained_without_ids(model: Model, names: Sequence[LabelledName], rng: np.random.Generator) -> Ranker:
    ranker, of_synonyms, of_mentions = Ranker(), [], []
    indexes = {index.dictionary.name: index for finder in model.linker.finders.values() for index in finder.lists}
    for index in indexes.values():
        entries = _telling_synonyms(index, int(np.clip(len(names), *_SYNONYMS)), rng)
        for id_, candidates in _held_out_entries(CandidateFinder([index], Examples(), ""), entries, ranker):
            others = [candidate for candidate in candidates if candidate.id != id_]
            if len(others) < len(candidates):
                of_synonyms += [Choice.of(ranker.ranking(candidates), id_), Choice.of(ranker.ranking(others), "")]
    ranker = fitted(ranker, of_synonyms, is_trainable=lambda key: is_lexical(key) and kind_of(key) in _FROM_SYNONYMS)

    for label, finder in model.linker.finders.items():
        texts = [name.text for name in names if name.label == label]
        texts = [texts[i] for i in rng.permutation(len(texts))[:_MOST_NAMES].tolist()]
        only_lists = CandidateFinder(finder.lists, Examples(dict.fromkeys(names, 1)), label)
        matches = [each for each in only_lists.matches(texts) if not any("exact" in m.features for m in each)]
        rankings = [ranker.ranking(ranker.candidates(each)) for each in matches]
        if inflected := list(_inflected_choices(rankings)):
            of_mentions += inflected + list(_unlisted_choices(only_lists, len(rankings), ranker, rng))
    return fitted(ranker, of_mentions, is_trainable=lambda key: kind_of(key) in _ABOUT_ENDINGS)


def _telling_synonyms(index: ListIndex, count: int, rng: np.random.Generator) -> Array:
    """Some that differ in one word from the entry before them or from their main one. Most others teach nothing."""
    names, entries = index.dictionary.names, rng.permutation(index.synonyms())[: _INSPECTED * count]
    words = [
        [set(line.split()) for line in standard_lines(names.take(each))]
        for each in (entries, entries - 1, index.main_entries[entries])
    ]
    is_telling = [
        any(max(len(own - other), len(other - own)) == 1 for other in others)
        for own, *others in zip(*words, strict=True)
    ]
    return entries[np.array(is_telling, bool)][:count]


def _held_out_entries(finder: CandidateFinder, entries: Array, ranker: Ranker) -> Iterator[tuple[str, list[Candidate]]]:
    """Each one's id, and its candidates among the names with other words. The finder has one list."""
    dictionary = finder.lists[0].dictionary
    phrases = list(map(name_of, dictionary.names.take(entries)))
    for id_, phrase, matches in zip(dictionary.ids.take(entries), phrases, finder.near_matches(phrases), strict=True):
        others = (match for match in matches if set(name_of(match.name).words) != set(phrase.words))
        yield id_, ranker.candidates(others)


def _inflected_choices(rankings: Sequence[Ranking]) -> Iterator[Choice]:
    """Of mentions that differ from one entry only in endings, if another entry's mentions show the same endings."""
    nearest, ids_by_ending = [], defaultdict(set)
    for ranking in rankings:
        listed = [pair for pair in ranking if pair[0].entity]
        if listed and listed[0][1] >= _DOMINANT * sum(probability for _, probability in listed):
            best = listed[0][0]
            if set(map(kind_of, best.features)) <= _ONLY_INFLECTED and "ending" in best.features:
                nearest.append((ranking, best))
                for key in filter(is_lexical, best.features):
                    ids_by_ending[key].add(best.id)
    for ranking, best in nearest:
        if any(len(ids_by_ending[key]) > 1 for key in best.features):
            yield Choice.of(ranking, best.id)


def _unlisted_choices(
    finder: CandidateFinder, count: int, ranker: Ranker, rng: np.random.Generator
) -> Iterator[Choice]:
    for index in finder.lists:
        entries = rng.permutation(len(index.dictionary.names))[: count // len(finder.lists)]
        for id_, candidates in _held_out_entries(CandidateFinder([index], Examples(), ""), entries, ranker):
            yield Choice.of(ranker.ranking([candidate for candidate in candidates if candidate.id != id_]), "")


# With ids


def _labelled_choices(
    model: Model, docs: Sequence[LabelledDoc], names: Sequence[list[LabelledName]]
) -> Iterator[Choice]:
    for fold in folds_of(len(docs), stretches=1):
        held_out = set(fold.tolist())
        examples = Examples().with_docs(each for i, each in enumerate(names) if i not in held_out)
        spans = [Span(docs[i].doc, *gold[:3]) for i in fold for gold in docs[i].entities]
        keys = [(i, name) for i in fold.tolist() for name in names[i]]
        repeats = Counter(keys)
        for key, ranking in zip(
            keys, replace(model, linking_examples=examples).linker.rankings(spans, spans), strict=True
        ):
            if key[1].id and ranking:  # a text's repeats of one name are hardly more evidence than one
                yield Choice.of(ranking, key[1].id, weight=1 / repeats[key])


# The objective


class RankingObjective:
    """-sum over choices of weight * log P(a right candidate), plus a Gaussian prior on the change of the weights."""

    def __init__(self, ranker: Ranker, choices: Sequence[Choice], keys: Collection[str], variance: float) -> None:
        self._variance = variance
        rows, columns = (
            [features for choice in choices for features in choice.features],
            {k: i for i, k in enumerate(keys)},
        )
        cells = [[(columns[key], value) for key, value in row.items() if key in columns] for row in rows]
        places, values = np.array([cell for row in cells for cell in row]).reshape(-1, 2).T
        self._matrix = csr(values, places, offsets_of(np.array(list(map(len, cells)))), len(columns))
        self._scores = np.array(list(map(ranker.score, rows)))
        self._sizes = np.array([len(choice.features) for choice in choices])
        self._wrong = np.where([flag for choice in choices for flag in choice.is_right], 0, -np.inf)
        self._weights = np.array([choice.weight for choice in choices])

    def loss(self, change: Array) -> tuple[float, Array]:
        scores = self._scores + self._matrix @ change
        (log_all, of_all), (log_right, of_right) = self._softmax(scores), self._softmax(scores + self._wrong)
        loss = self._weights @ (log_all - log_right) + change @ change / (2 * self._variance)
        d_scores = self._weights.repeat(self._sizes) * (of_all - of_right)
        return float(loss), d_scores @ self._matrix + change / self._variance

    def _softmax(self, scores: Array) -> tuple[Array, Array]:
        """Each choice's log partition, and each candidate's probability."""
        log_partitions = np.logaddexp.reduceat(scores, offsets_of(self._sizes)[:-1])
        return log_partitions, np.exp(scores - log_partitions.repeat(self._sizes))


def fitted(
    ranker: Ranker, choices: Sequence[Choice], *, is_trainable: Callable[[str], bool], variance: float = _VARIANCE
) -> Ranker:
    from scipy.optimize import minimize

    seen = dict.fromkeys(key for choice in choices for features in choice.features for key in features)
    if not (keys := list(filter(is_trainable, seen))):
        return ranker
    loss = RankingObjective(ranker, choices, keys, variance).loss
    changes = minimize(loss, np.zeros(len(keys)), jac=True, method="L-BFGS-B", options={"ftol": 1e-5}).x.round(2)
    weights: Mapping[str, float] = ranker.weights
    changed = {
        key: weights.get(key, 0.0) + change for key, change in zip(keys, changes.tolist(), strict=True) if change
    }
    return Ranker({**weights, **changed})
