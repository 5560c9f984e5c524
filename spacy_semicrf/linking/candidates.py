"""Finds the names that a phrase may stand for, in the lists that serve one label and in its labelled examples."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import OSA

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.normalise import keys_of_strings, spelling_of, spellings_of_lines
from ..dictionaries.spelling import SpellingQuery
from ..numeric.arrays import objects, rank_in_run, run_starts, where
from .features import LinkFeatures
from .index import ListIndex
from .labelled_names import LabelledName, LabelledNames
from .matching import (
    StandardName,
    beginning_features,
    exact_features,
    is_typo,
    most_edits,
    name_of,
    typo_features,
    word_features,
)

_NEAREST = 3  # names from each list
_LEAST_COSINE = 0.35
_SHARE_OF_BEST = 0.75  # of the nearest name's cosine
_SPELT_ALIKE, _FEWEST_LETTERS = 0.85, 4  # Jaro-Winkler, for phrases of so many letters
_UNMATCHED_IN_TYPO = 4  # letters at most: each of two edits takes one away and adds another
_NOT_OWN_NAME = ("form", "affix", "example")  # features of an exact match

IsFamiliar = Callable[[str], bool]  # of a folded word


def _knows_no_word(_: str) -> bool:
    return False


class ListedEntity(NamedTuple):
    """An entity of the knowledge base: an id, with the list and the main entry that have it."""

    id: str
    dictionary: Dictionary
    entry: int  # its main one


class NameMatch(NamedTuple):
    """One way in which a phrase matches one name."""

    entity: ListedEntity | None  # None for an entry without an id, or an example whose id is in no list
    name: str
    features: LinkFeatures


class _EntryHit(NamedTuple):
    phrase: int
    entry: int
    features: LinkFeatures


class CandidateFinder:
    def __init__(self, lists: Sequence[ListIndex], examples: LabelledNames, label: str) -> None:
        self.lists, self._examples, self._label = lists, examples, label
        self._of_examples = ListIndex(examples.lists, label) if label in examples.lists.dictionaries else None
        self._indexes = [*lists, self._of_examples] if self._of_examples else lists

    def matches(self, texts: Sequence[str], is_familiar: IsFamiliar = _knows_no_word) -> list[list[NameMatch]]:
        """Return the names that each text matches. An exact match ends the search, unless it may be chance."""
        found = self.exact_matches(texts)

        def unmatched() -> list[int]:
            return [
                i for i, matches in enumerate(found) if not any(map(_is_plain, matches)) and name_of(texts[i]).words
            ]

        for i, match in self._matches_without_affixes(texts, unmatched()):
            found[i].append(match)
        others = unmatched()
        for i, matches in zip(others, self.near_matches([name_of(texts[i]) for i in others], is_familiar), strict=True):
            found[i] += matches
        for index in self.lists:
            _keep_retired_names_apart(index.dictionary, texts, found)
        return found

    def _matches_without_affixes(self, texts: Sequence[str], numbers: list[int]) -> Iterator[tuple[int, NameMatch]]:
        """Yield the matches of texts that have another legal form than their entry: "Zentara Ltd"."""
        for index in self.lists:
            rule = replace(index.dictionary.rule, drops_qualifiers=False)
            shorter = [(i, form) for i in numbers for form in rule.short_forms(texts[i])] if rule.has_affixes else []
            phrases, matched = [name_of(form) for _, form in shorter], dict[int, int]()
            for hit in _exact_hits(index, phrases) if shorter else ():
                if matched.setdefault(number := shorter[hit.phrase][0], hit.phrase) == hit.phrase:  # the longest form
                    yield number, self._as_match(index, hit._replace(features=hit.features | {"affix": 1.0}))

    def exact_matches(self, texts: Sequence[str]) -> list[list[NameMatch]]:
        phrases = list(map(name_of, texts))
        found: list[list[NameMatch]] = [[] for _ in phrases]
        for index in self._indexes:
            for hit in _exact_hits(index, phrases):
                found[hit.phrase].append(self._as_match(index, hit))
        return found

    def near_matches(
        self, phrases: Sequence[StandardName], is_familiar: IsFamiliar = _knows_no_word
    ) -> list[list[NameMatch]]:
        found: list[list[NameMatch]] = [[] for _ in phrases]
        for index in self._indexes if phrases else ():
            for hit in self._near_hits(index, phrases, is_familiar):
                found[hit.phrase].append(self._as_match(index, hit))
        return found

    def _near_hits(
        self, index: ListIndex, phrases: Sequence[StandardName], is_familiar: IsFamiliar
    ) -> Iterator[_EntryHit]:
        is_known, names = self._examples.has_spelling, index.dictionary.names
        typos: dict[int, dict[int, StandardName]] = defaultdict(dict)  # by phrase and entry
        cosines = dict.fromkeys(_spelt_alike(index, phrases), _LEAST_COSINE) | _nearest(index, phrases)
        for (i, entry), cosine in cosines.items():
            phrase, name = phrases[i], name_of(names[entry])
            if (name.spelling, name.signs) == (phrase.spelling, phrase.signs) or index.dictionary.is_id_form(entry):
                continue
            features = word_features(phrase, name, is_known=is_known(phrase.spelling)) | {"distance": 1 - cosine}
            if name.spelling != phrase.spelling and is_typo(phrase, name):
                typos[i][entry] = name
            if not ("misspelt" in features and entry in typos.get(i, ())):
                yield _EntryHit(i, entry, features)
            # Texts that leave a part of each name out often leave out more. A kind of disease is no such case.
            if index.dictionary.rule.has_affixes and (beginning := beginning_features(phrase, name)):
                yield _EntryHit(i, entry, beginning)
        if typos:
            yield from self._typo_hits(index, phrases, typos, is_familiar)

    def _typo_hits(
        self,
        index: ListIndex,
        phrases: Sequence[StandardName],
        typos: dict[int, dict[int, StandardName]],
        is_familiar: IsFamiliar,
    ) -> Iterator[_EntryHit]:
        char_ngrams = (self.lists[0] if index is self._of_examples else index).dictionary.char_ngrams
        all_expected = char_ngrams.log_expected([phrases[i].spelling for i in typos]).tolist()
        for (i, names), expected in zip(typos.items(), all_expected, strict=True):
            is_labelled = self._examples.has_spelling(phrases[i].spelling)
            features = typo_features(
                phrases[i],
                list(names.values()),
                log_expected=expected,
                is_labelled=is_labelled,
                is_familiar=is_familiar,
                entries_with=index.entries_with,
            )
            yield from (_EntryHit(i, *pair) for pair in zip(names, features, strict=True))

    def _as_match(self, index: ListIndex, hit: _EntryHit) -> NameMatch:
        dictionary, features = index.dictionary, hit.features
        name, id_ = dictionary.names[hit.entry], dictionary.ids[hit.entry]
        if index is self._of_examples:
            entity, features["example"] = self._labelled_entities.get(id_), 1.0
            if "exact" in features:
                features["examples"] = math.log1p(self._examples.counts[LabelledName(self._label, name, id_)])
        else:
            entity = ListedEntity(id_, dictionary, index.main_entries.item(hit.entry)) if id_ else None
            if entity and entity.entry == hit.entry:
                features["main"] = 1.0
            if dictionary.rule.ids_are_names and "exact" in features and spelling_of(id_) == spelling_of(name):
                features["own id"] = 1.0
            if (origin := dictionary.origin_of(hit.entry)) != hit.entry:
                features |= {"form": 1.0, "as id" if dictionary.is_id_form(hit.entry) else "left out": 1.0}
                name = dictionary.names[origin]
        if entity and entity.dictionary.details.size:
            features |= _of_entity(entity)
        return NameMatch(entity, name, features)

    @cached_property
    def _labelled_entities(self) -> dict[str, ListedEntity]:
        return self.entities_with(self._examples.ids_of(self._label))

    def entities_with(self, ids: Sequence[str]) -> dict[str, ListedEntity]:
        """Return the entity for each of these ids, from the first list that has it."""
        entities = {}
        for index in reversed(self.lists):
            for id_, entry in zip(ids, index.main_entries_of(ids), strict=True):
                if entry >= 0:
                    entities[id_] = ListedEntity(index.dictionary.ids[entry], index.dictionary, entry)
        return entities


def _is_plain(match: NameMatch) -> bool:
    return match.features.keys().isdisjoint(("capitals", "initials"))


def _of_entity(entity: ListedEntity) -> LinkFeatures:
    details = entity.dictionary.details
    if entity.entry >= details.size:
        return {"added": 1.0}
    if not details.has_weights:
        return {}
    weight = details.log_weight(entity.entry)
    return {"weight": weight, "prominent": max(weight, 0.0)}


def _exact_hits(index: ListIndex, phrases: Sequence[StandardName]) -> Iterator[_EntryHit]:
    dictionary, namesakes = index.dictionary, index.entries_spelt([phrase.spelling for phrase in phrases])
    for i, (phrase, entries) in enumerate(zip(phrases, namesakes, strict=True)):
        for entry in entries if phrase.spelling else ():
            name = dictionary.names[entry]
            is_word_like_id = phrase.text.islower() and phrase.text != name and dictionary.is_id_form(entry)
            if not is_word_like_id and (features := exact_features(phrase, name_of(name))):
                yield _EntryHit(i, entry, features)


def _keep_retired_names_apart(dictionary: Dictionary, texts: Sequence[str], found: list[list[NameMatch]]) -> None:
    """Drop the matches that would give a name that the list once had the id of another entry, unless that has it."""
    if not len(dictionary.retired.keys):
        return
    keys = keys_of_strings([name_of(text).spelling for text in texts])
    former_ids = dictionary.former_ids_by_id
    for i in where(dictionary.retired.has(keys)).tolist():
        if not any("exact" in each.features and each.features.keys().isdisjoint(_NOT_OWN_NAME) for each in found[i]):
            found[i] = [
                match
                for match in found[i]
                if match.entity
                and dictionary.retired.may_mean(keys[i], [match.entity.id, *former_ids.get(match.entity.id, ())])
            ]


def _nearest(index: ListIndex, phrases: Sequence[StandardName]) -> dict[tuple[int, int], float]:
    """Return the cosine of each near (phrase, entry). Namesakes count as one name, as do one id's inversions."""
    numbers, entries, cosines = index.nearest([" ".join(phrase.spelt_out) for phrase in phrases])
    firsts, is_new = np.arange(len(numbers)) - rank_in_run(numbers), run_starts(numbers) | run_starts(cosines)
    ranks, floors = is_new.cumsum(), np.maximum(_SHARE_OF_BEST * cosines[firsts], _LEAST_COSINE)
    kept = (ranks - ranks[firsts] < _NEAREST) & (cosines >= floors) & (is_new | run_starts(index.main_entries[entries]))
    pairs = zip(numbers[kept].tolist(), entries[kept].tolist(), strict=True)
    return dict(zip(pairs, cosines[kept].tolist(), strict=True))


def _spelt_alike(index: ListIndex, phrases: Sequence[StandardName]) -> Iterator[tuple[int, int]]:
    """Yield the (phrase, entry) pairs within a typo of each other. Trigrams miss many: typos make rare ones."""
    spellings, by_spelling = objects([phrase.spelling for phrase in phrases]), index.by_spelling
    is_wanted, close = np.array([[len(spelling) >= _FEWEST_LETTERS] for spelling in spellings]), set()
    search = SpellingQuery(spellings, is_wanted, _SPELT_ALIKE, most_unmatched=_UNMATCHED_IN_TYPO)
    numbers, entries, _ = by_spelling.spelt_alike(search)
    for i, other in zip(numbers.tolist(), spellings_of_lines(index.dictionary.names.take(entries)), strict=True):
        if 0 < OSA.distance(spellings[i], other) <= most_edits(len(other)):
            close.add((i, other))
    if pairs := sorted(close):
        namesakes = index.entries_spelt([other for _, other in pairs])
        yield from ((i, entry) for (i, _), entries in zip(pairs, namesakes, strict=True) for entry in entries)
