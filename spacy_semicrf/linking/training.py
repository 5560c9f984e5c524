"""Trains the linker's ranker by penalised maximum likelihood, in two stages.

1. Without ids: lexical weights are learned from the list's synonyms, and endings from labelled mentions whose entry is
   beyond doubt. Names of the list, with their own id hidden, stand for those that it lacks.
2. Mentions with ids, if there are any, then train all weights. Each is ranked with the examples of other folds, so
   that it finds neither itself nor others of its text.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from spacy.tokens import Span

from ..dictionaries.word_usage import WordUsage
from ..errors import excerpt, warn
from ..numeric.arrays import Array, folds_of
from ..progress import stage
from .candidates import CandidateFinder
from .features import is_lexical, kind_of
from .index import ListIndex
from .labelled_names import ANY_LABEL, LabelledName, LabelledNames
from .linker import Linker
from .matching import name_of, standard_lines
from .ranker import VARIANCE, Candidate, Ranker, Ranking, RankingExample, fitted_ranker

# Learning from synonyms is worth 1.2 F1 on diseases; counter-examples to endings, a point of wrong ids.
_SYNONYMS = (400, 800)  # of each list: as many as there are labelled names, so that a small fit stays quick
_INSPECTED = 6  # times as many are looked at
_MOST_NAMES, _MOST_MENTIONS = 1000, 20_000  # that teach endings, of each label; and that teach with their ids
_UNLISTED = 0.25  # of the mentions without an exact match are taken to be like a name that the list lacks
_DOMINANT = 0.9  # the share of the candidates' probability that puts an entry beyond doubt
_FEW_IDS = 100  # halve the prior's variance; with it whole, one slip among a few would undo all weights
_FROM_SYNONYMS = ("ending", "swap", "missing")  # an extra word in a mention mostly makes a narrower name
_INFLECTIONS = ("ending", "known ending", "prefix")
_ONLY_INFLECTED = {"words", "distance", "unmatched", "main", "weight", "prominent", "form", "left out", *_INFLECTIONS}


def fit_ranker(
    lists: Mapping[str, Sequence[ListIndex]], docs: Sequence[Sequence[Span]], usage: WordUsage | None, *, seed: int
) -> Ranker:
    """Train a ranker on the lists that serve each label, and on the labelled entities of each Doc."""
    if not any(lists.values()):
        return Ranker()
    with stage("Training the linker"):
        names = dict.fromkeys(name._replace(id="") for name in LabelledNames().with_docs(docs).counts)
        ranker = _trained_without_ids(lists, list(names), np.random.default_rng(seed))
        if not any(span.kb_id for spans in docs for span in spans):
            return ranker
        examples = list(_labelled_examples(lists, ranker, usage, docs))
        variance = VARIANCE * len(examples) / (len(examples) + _FEW_IDS)
        examples = examples[:: len(examples) // _MOST_MENTIONS + 1]
        words = {word for spans in docs for span in spans if span.kb_id for word in name_of(span.text).words}
        return fitted_ranker(ranker, examples, is_trainable=partial(_quotes_only, words), variance=variance)


def _quotes_only(words: Collection[str], key: str) -> bool:
    """Return False for a feature whose saved key would quote the text around a name, such as its long form."""
    kind, *quoted = key.split("\t")
    return kind not in ("extra", "swap") or not quoted or any(word in words for word in quoted)


def give_listed_ids(docs: Sequence[Sequence[Span]], lists: Mapping[str, Sequence[ListIndex]]) -> None:
    """Write each labelled id as its list now does, and drop the stale ones, in place.

    An id is stale if no list has it, though one has the name. But where a list has many namesakes, it may be that of
    another, which the list lacks; it then stays, and teaches "no id".
    """
    for label, indexes in lists.items():
        spans = [span for spans in docs for span in spans if span.kb_id and span.label_ == label]
        if not (spans and indexes):
            continue
        ids, listed = list({span.kb_id_ for span in spans}), dict[str, str]()
        for index in reversed(indexes):
            listed |= index.listed_ids(ids)
        texts = list({span.text for span in spans if span.kb_id_ not in listed})
        without_namesakes = [index for index in indexes if texts and not index.has_namesakes]
        finder = CandidateFinder(without_namesakes, LabelledNames(), label)
        are_listed = {text for text, matches in zip(texts, finder.exact_matches(texts), strict=True) if matches}
        for span in spans:
            span.kb_id_ = listed.get(span.kb_id_, "" if span.text in are_listed else span.kb_id_)


def warn_of_unlisted_ids(docs: Sequence[Sequence[Span]], lists: Iterable[ListIndex]) -> None:
    ids = list(dict.fromkeys(span.kb_id_ for spans in docs for span in spans if span.kb_id))
    listed = {id_ for index in lists for id_ in index.listed_ids(ids)}
    if unlisted := [id_ for id_ in ids if id_ not in listed]:
        warn(
            f"{len(unlisted):,} of the {len(ids):,} ids in the labelled text are in no list, such as "
            f"{excerpt(unlisted[:3])}. If their entries have other ids now, give the list a column of former ids "
            "(`former_id_column`). Or add them to a list, or check that both write ids in the same way."
        )


# Without ids


def _trained_without_ids(
    lists: Mapping[str, Sequence[ListIndex]], names: Sequence[LabelledName], rng: np.random.Generator
) -> Ranker:
    ranker, of_synonyms, of_mentions = Ranker(), [], []
    indexes = {index.dictionary.name: index for of_label in lists.values() for index in of_label}
    for index in indexes.values():
        entries = _informative_synonyms(index, int(np.clip(len(names), *_SYNONYMS)), rng)
        for id_, candidates in _held_out_entries(CandidateFinder([index], LabelledNames(), ANY_LABEL), entries, ranker):
            others = [candidate for candidate in candidates if candidate.id != id_]
            if len(others) < len(candidates):
                of_synonyms += [
                    RankingExample.of(ranker.ranking(candidates), id_),
                    RankingExample.of(ranker.ranking(others), ""),
                ]
    ranker = fitted_ranker(
        ranker, of_synonyms, is_trainable=lambda key: is_lexical(key) and kind_of(key) in _FROM_SYNONYMS
    )

    for label in filter(lists.get, lists):
        texts = [name.text for name in names if name.label == label]
        texts = [texts[i] for i in rng.permutation(len(texts))[:_MOST_NAMES].tolist()]
        only_lists = CandidateFinder(lists[label], LabelledNames(dict.fromkeys(names, 1)), label)
        matches = [each for each in only_lists.matches(texts) if not any("exact" in m.features for m in each)]
        rankings = [ranker.ranking(ranker.candidates(each)) for each in matches]
        if inflected := list(_inflected_examples(rankings)):
            of_mentions += inflected + list(_unlisted_examples(only_lists, int(_UNLISTED * len(rankings)), ranker, rng))
    return fitted_ranker(ranker, of_mentions, is_trainable=lambda key: kind_of(key) in _INFLECTIONS)


def _informative_synonyms(index: ListIndex, count: int, rng: np.random.Generator) -> Array:
    """Sample synonyms that differ in one word from the entry before or their main one. Others teach little."""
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
    """Yield each entry's id, and its candidates among the names with other words. The finder has one list."""
    dictionary = finder.lists[0].dictionary
    phrases = list(map(name_of, dictionary.names.take(entries)))
    for id_, phrase, matches in zip(dictionary.ids.take(entries), phrases, finder.near_matches(phrases), strict=True):
        others = (match for match in matches if set(name_of(match.name).words) != set(phrase.words))
        yield id_, ranker.candidates(others)


def _inflected_examples(rankings: Sequence[Ranking]) -> Iterator[RankingExample]:
    """Yield the mentions that differ from one entry only in endings or prefixes that another's mentions share."""
    nearest, ids_by_ending = [], defaultdict(set)
    for ranking in rankings:
        listed = [pair for pair in ranking if pair[0].entity]
        if listed and listed[0][1] >= _DOMINANT * sum(probability for _, probability in listed):
            best = listed[0][0]
            if set(map(kind_of, best.features)) <= _ONLY_INFLECTED and best.features.keys() & _INFLECTIONS:
                nearest.append((ranking, best))
                for key in filter(is_lexical, best.features):
                    ids_by_ending[key].add(best.id)
    for ranking, best in nearest:
        if any(len(ids_by_ending[key]) > 1 for key in best.features):
            yield RankingExample.of(ranking, best.id)


def _unlisted_examples(
    finder: CandidateFinder, count: int, ranker: Ranker, rng: np.random.Generator
) -> Iterator[RankingExample]:
    for index in finder.lists:
        entries = rng.permutation(len(index.dictionary.names))[: count // len(finder.lists)]
        for id_, candidates in _held_out_entries(CandidateFinder([index], LabelledNames(), ANY_LABEL), entries, ranker):
            yield RankingExample.of(ranker.ranking([candidate for candidate in candidates if candidate.id != id_]), "")


# With ids


def _labelled_examples(
    lists: Mapping[str, Sequence[ListIndex]], ranker: Ranker, usage: WordUsage | None, docs: Sequence[Sequence[Span]]
) -> Iterator[RankingExample]:
    """Rank each mention that has an id, with the labelled names of the other folds."""
    for fold in folds_of(len(docs)):
        held_out = set(fold.tolist())
        known = LabelledNames().with_docs(spans for i, spans in enumerate(docs) if i not in held_out)
        spans = [span for i in fold for span in docs[i]]
        keys = [(i, LabelledName.of(span)) for i in fold.tolist() for span in docs[i]]
        repeats = Counter(keys)
        for key, ranking in zip(keys, Linker(lists, known, ranker, usage).rankings(spans, spans), strict=True):
            if key[1].id and ranking:  # a text's repeats of one name are hardly more evidence than one
                yield RankingExample.of(ranking, key[1].id, weight=1 / repeats[key])
