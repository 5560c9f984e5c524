"""What the rest of a Doc says about a mention's candidates: its words, and its other names."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from spacy.tokens import Doc, Span

from ..dictionaries.details import ContextValue, key_of_terms
from ..dictionaries.normalise import fold
from ..text.reading import as_read
from .candidates import NameMatch
from .features import LinkFeatures
from .matching import StandardName, name_of, word_features
from .ranker import Candidate, Ranker, Ranking, best_of_each_id

_FOLLOWING_TOKENS = 7
_SLIGHT = 0.01  # a probability that lends no support
_MOST_TAIL_WORDS = 3  # in a surname
_PERSON = re.compile(r"(PER|PERS|PERSON(S|EN|A|NE)?)(NAME)?(?![A-Z])")  # the labels of people, and not PERFUME
_STEM = 3  # letters that each of them shares with a word of the full name, whatever its ending


class Phrase(NamedTuple):
    """A mention's label and text. Mentions with the same phrase have the same candidates in one Doc."""

    label: str
    text: str
    long_form: str  # the same, unless it has an abbreviation that the Doc defines


class Mention(NamedTuple):
    span: Span
    phrase: Phrase


class _DocText:
    """Finds the values of context columns in a Doc."""

    def __init__(self, doc: Doc) -> None:
        text = as_read(doc.text)
        self._terms, self._by_size = fold(text).split(), dict[int, set[int]]()
        in_capitals = {word for word in re.findall(r"\w+", text.replace(".", "")) if word.isupper()}
        self._codes = {key_of_terms([word.lower()]) for word in in_capitals}

    def names(self, value: ContextValue) -> bool:
        if value.is_code:
            return value.key in self._codes
        if value.size not in self._by_size:
            self._by_size[value.size] = _keys_in(self._terms, value.size)
        return value.key in self._by_size[value.size]


def _keys_in(terms: Sequence[str], size: int) -> set[int]:
    """Return the keys of all runs of so many terms."""
    return set(map(key_of_terms, set(zip(*(terms[start:] for start in range(size)), strict=False))))


class FirstPass(NamedTuple):
    """A phrase's candidates, ranked without the Doc's other names."""

    candidates: list[Candidate]
    ranking: Ranking
    support: dict[str | ContextValue, float]  # its probabilities for ids, and for their context values
    has_values: bool

    @classmethod
    def of(cls, candidates: list[Candidate], ranker: Ranker) -> "FirstPass":
        ranking = ranker.ranking(candidates)
        support: dict[str | ContextValue, float] = {}
        for candidate, probability in ranking:
            if candidate.entity and probability > _SLIGHT:
                keys: list[str | ContextValue] = [candidate.id, *_values_of(candidate)]
                for key in keys:
                    support[key] = support.get(key, 0.0) + probability
        return cls(candidates, ranking, support, has_values=any(map(_values_of, candidates)))


class DocContext:
    """Ranks the mentions of a Doc in two passes. In the second, each of its `names` supports the others' ids."""

    def __init__(
        self, doc: Doc, names: Sequence[Mention], without_context: Mapping[Phrase, FirstPass], ranker: Ranker
    ) -> None:
        self._doc, self._names, self._without_context, self._ranker = doc, names, without_context, ranker
        self._first_passes: dict[Phrase, FirstPass] = {}
        self._rankings: dict[object, Ranking] = {}
        self._support_of = {phrase: self._first_pass(phrase).support for _, phrase in names}
        self._support: dict[str | ContextValue, float] = {}
        for support in self._support_of.values():
            for key, probability in support.items():
                self._support[key] = self._support.get(key, 0.0) + probability

    @cached_property
    def _text(self) -> _DocText:
        return _DocText(self._doc)

    def _first_pass(self, phrase: Phrase) -> FirstPass:
        if not (plain := self._without_context[phrase]).has_values:
            return plain
        if phrase not in self._first_passes:
            own_words = fold(phrase.text).split()
            candidates = [self._with_named_values(each, own_words) for each in plain.candidates]
            self._first_passes[phrase] = FirstPass.of(candidates, self._ranker)
        return self._first_passes[phrase]

    def _with_named_values(self, candidate: Candidate, own_words: list[str]) -> Candidate:
        features: LinkFeatures = {}
        for value in _values_of(candidate):
            if self._text.names(value) and value.key not in _keys_in(own_words, value.size):
                _add(features, "named", value, _rarity(value, candidate))
        return self._ranker.with_features(candidate, features)

    def ranking(self, mention: Mention) -> Ranking:
        phrase, first = mention.phrase, self._first_pass(mention.phrase)
        if not first.has_values and self._support_of.keys() <= {phrase}:  # the Doc has no other name
            return first.ranking
        fuller = tuple(self._fuller_names(mention))
        is_repeated = any(self._support_by_others(candidate.id, phrase) for candidate in first.candidates)
        if not (first.has_values or fuller or is_repeated):
            return first.ranking
        has_named_value = first.has_values and any("named" in each.features for each in first.candidates)
        following = _following(mention.span) if has_named_value else ()
        key = phrase, fuller, following
        if key not in self._rankings:
            candidates = self._with_fuller_names(phrase, fuller) if fuller else first.candidates
            supported = [self._supported(candidate, phrase, following) for candidate in candidates]
            self._rankings[key] = self._ranker.ranking(supported)
        return self._rankings[key]

    def _supported(self, candidate: Candidate, phrase: Phrase, following: tuple[str, ...]) -> Candidate:
        features: LinkFeatures = {}
        if support := self._support_by_others(candidate.id, phrase):
            features["repeated"] = support
        for value in _values_of(candidate):
            if support := self._support_by_others(value, phrase):
                _add(features, "shared", value, support * _rarity(value, candidate))
            if following and self._text.names(value) and _begin_with(following, value):
                features["next"] = 1.0
        return self._ranker.with_features(candidate, features)

    def _support_by_others(self, key: str | ContextValue, phrase: Phrase) -> float:
        if key not in self._support:
            return 0.0
        support = self._support[key] - self._support_of.get(phrase, {}).get(key, 0.0)
        return min(support, 1.0) if support > _SLIGHT else 0.0

    # Surnames

    @cached_property
    def _by_tail(self) -> dict[tuple[str, ...], dict[Phrase, int]]:
        """The Doc's names by the label and stems of their last words, with the token at which each first ends."""
        found: dict[tuple[str, ...], dict[Phrase, int]] = defaultdict(dict)
        for span, phrase in self._names:
            words = name_of(phrase.text).words
            for size in range(1, min(len(words), _MOST_TAIL_WORDS + 1)):
                ends = found[_stems(phrase.label, words[-size:])]
                ends[phrase] = min(ends.get(phrase, span.end), span.end)
        return found

    def _fuller_names(self, mention: Mention) -> Iterator[Phrase]:
        """Yield the earlier names that end as this mention does, but for an inflection."""
        label, text, _ = mention.phrase
        if not text.islower() or _is_person(label):
            for other, end in self._by_tail.get(_stems(label, name_of(text).words), {}).items():
                if end <= mention.span.start and _tail_features(name_of(text), name_of(other.text)):
                    yield other

    def _with_fuller_names(self, phrase: Phrase, fuller: Sequence[Phrase]) -> list[Candidate]:
        """Add the candidates of the fuller names to a phrase's own, with their chance of having no id."""
        matches, probabilities = [], dict[str, float]()
        for other in fuller:
            features = _tail_features(name_of(phrase.text), name_of(other.text))
            for candidate, probability in self._first_pass(other).ranking:
                if probability > _SLIGHT:
                    probabilities[candidate.id] = probabilities.get(candidate.id, 0.0) + probability / len(fuller)
                    matches.append(NameMatch(candidate.entity, other.text, features))
        surname = {"surname": 1.0} | ({"person": 1.0} if _is_person(phrase.label) else {})
        return [
            self._ranker.with_features(each, surname | {"fuller name": math.log(probabilities[each.id])})
            if each.id in probabilities
            else each
            for each in best_of_each_id([*self._first_pass(phrase).candidates, *self._ranker.candidates(matches)])
        ]


def _values_of(candidate: Candidate) -> tuple[ContextValue, ...]:
    entity = candidate.entity
    return entity.dictionary.details.values(entity.entry) if entity else ()


def _rarity(value: ContextValue, candidate: Candidate) -> float:
    return candidate.entity.dictionary.details.rarity(value) if candidate.entity else 0.0


def _add(features: LinkFeatures, kind: str, value: ContextValue, amount: float) -> None:
    for key in (kind, f"{kind}\t{value.column}"):
        features[key] = features.get(key, 0.0) + amount


def _following(span: Span) -> tuple[str, ...]:
    return tuple(fold(span.doc[span.end : span.end + _FOLLOWING_TOKENS].text).split())


def _begin_with(terms: Sequence[str], value: ContextValue) -> bool:
    """Return True if a value is the first of these terms, or the second: "Paris, Texas", "Paris in Texas"."""
    return value.key in _keys_in(terms[: value.size + 1], value.size)


def _stems(label: str, words: Sequence[str]) -> tuple[str, ...]:
    return label, *(word[:_STEM] for word in words)


def _is_person(label: str) -> bool:
    return bool(_PERSON.match(label.upper()))


def _tail_features(name: StandardName, fuller: StandardName) -> LinkFeatures:
    """Describe how a name matches the last words of a fuller one. The result is empty if it does not."""
    tail = fuller.words[-len(name.words) :]
    features = word_features(
        name,
        StandardName(" ".join(tail), "".join(tail), tail, fuller.spelt_out[-len(tail) :], name.signs),
        is_known=False,
    )
    return {} if features.keys() & {"extra", "missing", "misspelt", "prefix", "conflict"} else features | {"tail": 1.0}
