"""Ranks the names of raw text by how much an answer about each would change.

A classifier says how likely each phrase is a name. It learns from the answers, from the names that the model finds, and
from a sample of the other phrases, most of which are none (positive-unlabelled learning). An answer is worth the
occurrences that it is likely to put right: missed ones, found ones without an id, and ones that are wrongly found.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from operator import is_
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Doc, Span
from spacy.vocab import Vocab

from ..dictionaries.reviews import comparable
from ..formats.text import TextSource, each_text
from ..linking.linker import Link, links_in
from ..model.model import Model
from ..numeric.arrays import Array, log_softmax, where
from ..tagging.analysis import rankings_of
from ..tagging.tagger import Tagger
from .phrase_classifier import PhraseClassifier
from .phrases import Counts, Phrase, phrases_in

_UNANSWERED = -1
_SAMPLED, _WEIGHT_OF_SAMPLED = 3000, 0.1  # of the phrases that are neither found nor answered
_POWER_OF_COUNT = 0.6  # below 1, since a rare name also teaches, and new text has other frequent words
_WORTH_OF_ID, _WORTH_OF_DOUBT = 0.5, 0.3  # against that of a missed occurrence
_LINKS = 3


class Suggestion(NamedTuple):
    """A name that is worth an answer.

    Attributes:
        name: As it would be answered: in lower case for any case.
        label: Its likeliest label.
        count: How often the texts have it.
        examples: Up to three snippets of them.
        links: Up to three likely ids, as `link` gives them.
    """

    name: str
    label: str
    count: int  # type: ignore[assignment]
    examples: list[str]
    links: list[Link]


class Suggester:
    """The phrases of some texts, which are ranked anew as answers come."""

    def __init__(self, phrases: Sequence[Phrase], model: Model) -> None:
        self._phrases, self._classifier = phrases, PhraseClassifier(phrases, model) if phrases else None
        self._by_name = {comparable(phrase.name).lower(): i for i, phrase in enumerate(phrases)}
        self._by_words = {phrase.words: i for i, phrase in enumerate(phrases)}
        self._counts = Counts.of(phrases)
        self._is_found = 2 * self._counts.found > self._counts.free
        self._found_labels = np.array([each.marginals.argmax() for each in phrases])

    def best(self, model: Model, count: int, *, excluded: Iterable[str] = ()) -> list[Suggestion]:
        """Return the names that are most worth an answer, but for the answered and the `excluded` ones."""
        if not self._classifier:
            return []
        answers = self._answers(model)
        chances = self._chances(self._classifier, answers, len(model.labels))
        values, is_open = self._values(chances.sum(axis=1), answers), answers == _UNANSWERED
        is_open[[i for name in excluded if (i := self._by_name.get(comparable(name).lower())) is not None]] = False
        offered = where(is_open & (values > 0))
        chosen = offered[np.argsort(-values[offered], kind="stable")[:count]].tolist()
        labels = np.where(self._is_found, self._found_labels, chances.argmax(axis=1))
        return [_suggestion(self._phrases[i], model.labels[labels[i]], model) for i in chosen]

    def _answers(self, model: Model) -> Array:
        """Return each phrase's class by the answers: 0 if it is rejected, and from 1 on its label if it is accepted."""
        classes = np.full(len(self._phrases), _UNANSWERED)
        for name, review in model.resources.reviews.by_name.items():
            if (i := self._by_name.get(name.lower())) is not None:
                classes[i] = max(classes[i], model.labels.index(review.label) + 1 if review.is_accepted else 0)
        return classes

    def _chances(self, classifier: PhraseClassifier, answers: Array, label_count: int) -> Array:
        """Return the probability that each phrase is a name with each label."""
        is_answered = answers != _UNANSWERED
        classes = np.where(is_answered, answers, self._is_found * (self._found_labels + 1))
        weights = (self._is_found | is_answered).astype(float)
        weights[np.random.default_rng(0).permutation(where(weights == 0))[:_SAMPLED]] = _WEIGHT_OF_SAMPLED
        return np.exp(log_softmax(classifier.logits(classes, weights, label_count + 1))).T[:, 1:]

    def _values(self, chances: Array, answers: Array) -> Array:
        outside = self._counts.free - self._counts.found
        missed = outside.copy()
        for i in where(answers > 0).tolist():  # the parts of an accepted name are no longer missed there
            words = self._phrases[i].words
            parts = {words[start:end] for end in range(len(words) + 1) for start in range(end)} - {words}
            missed[[self._by_words[part] for part in parts if part in self._by_words]] -= outside[i]
        if_right = (missed.clip(0) + _WORTH_OF_ID * self._counts.unlinked) ** _POWER_OF_COUNT
        return chances * if_right + (1 - chances) * _WORTH_OF_DOUBT * self._counts.found**_POWER_OF_COUNT


def _suggestion(phrase: Phrase, label: str, model: Model) -> Suggestion:
    name, links = phrase.name, []
    if label in model.linker.finders:
        span = Span(Doc(Vocab(), words=[phrase.usual_form]), 0, 1, label)
        links = links_in(rankings_of([span], model)[0])[:_LINKS]
    count = int(Counts(*phrase.counts).total) if name == name.lower() else phrase.forms[name]
    return Suggestion(name, label, count, phrase.examples.copy(), links)


class LastPoolCache:
    """Keeps the Suggester of the latest texts, since answers come in rounds. A pickled cache is empty."""

    def __init__(self) -> None:
        self._latest: tuple[object, tuple[object, ...], Suggester] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LastPoolCache, ()

    def suggester_for(self, texts: TextSource, tagger: Tagger) -> Suggester:
        """Return the kept one, unless the texts, the settings or more of the model than its answers have changed."""
        model = tagger.model
        inputs = object() if isinstance(texts, Iterator) else (_checksum(each_text(texts)), dict(tagger.cfg))
        parts = model.weights, model.history, model.linking.names, model.resources.lists, model.resources.patterns
        if not (self._latest and self._latest[0] == inputs and all(map(is_, self._latest[1], parts))):
            self._latest = inputs, parts, Suggester(phrases_in(each_text(texts), tagger), model)
        return self._latest[2]


def _checksum(texts: Iterable[str | Doc]) -> bytes:
    checksum = hashlib.blake2b()
    for text in texts:
        checksum.update(f"{text}\0".encode(errors="replace"))
    return checksum.digest()
