"""Makes one corpus for a student, of a teacher's labels and the user's own, which count most."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from spacy.training import Example

from ..inference.analysis import Analysis
from ..inference.presets import Presets
from ..model.model import Model
from ..training.corpus import Corpus, LabelledDoc, Mark, Origin
from ..training.gold import GoldReader
from .phrases import Phrase, Phrases, words_of

_OWN_SHARE = 0.1  # the user's Docs are repeated until they are about so much beside the teacher's
_FEWEST_REPEATS, _MOST_REPEATS = 2, 10
_DOCS_AT_ONCE = 200
_PASSAGE = 10  # tokens: so many are seldom alike by chance


def student_corpus(
    own: Corpus, lessons: Iterable[Sequence[Example]], reader: GoldReader, *, train: Callable[[Corpus], Model]
) -> Corpus:
    """`train` fits a throw-away model, which is needed only for labels that the teacher does not know."""
    labelled = {words_of(item) for item in own.items}
    taught = [item for batch in lessons for item in reader.read(batch, quietly=True).items]
    if not Corpus(taught).entities:
        raise ValueError(
            f"The teacher found no entities in the {len(taught):,} texts. Give more text, or a teacher that sets "
            "`doc.ents`."
        )
    passages = {passage for item in own.items for passage in _passages(item)}
    taught = [
        item._replace(origin=Origin.TEACHER if passages.isdisjoint(_passages(item)) else Origin.ECHO)
        for item in taught
        if words_of(item) not in labelled
    ]
    if unknown := {mark.label for mark in own.entities} - {mark.label for mark in Corpus(taught).entities}:
        taught = list(_with_own_labels(taught, train(own), unknown))
    verdicts = _Verdicts(own, Corpus(taught))
    taught = [verdicts.without_contradictions(item) for item in taught]

    ratio = sum(len(item.doc) for item in taught) / max(sum(map(len, own.docs)), 1)
    repeats = int(np.clip(_OWN_SHARE * ratio, _FEWEST_REPEATS, _MOST_REPEATS))
    return Corpus([*taught, *own.items, *[item._replace(origin=Origin.REPEAT) for item in own.items] * (repeats - 1)])


def _passages(item: LabelledDoc) -> Iterator[Phrase]:
    words = words_of(item)
    return (words[start : start + _PASSAGE] for start in range(len(words) - _PASSAGE + 1))


def _overlaps(first: Mark, second: Mark) -> bool:
    return first.start < second.end and second.start < first.end


def _with_own_labels(taught: list[LabelledDoc], model: Model, labels: set[str]) -> Iterator[LabelledDoc]:
    """The teacher leaves such entities outside, and the student would learn from that never to find one."""
    for first in range(0, len(taught), _DOCS_AT_ONCE):
        items, found = taught[first : first + _DOCS_AT_ONCE], defaultdict(list)
        with model.batch_of([item.doc for item in items]) as batch:
            entities = Analysis(model, Presets.none(batch)).best()
            for doc, start, end, label in np.array([*batch.tokens_of(entities.spans), entities.labels]).T.tolist():
                if model.labels[label] in labels:
                    found[doc].append(Mark(start, end, model.labels[label]))
        for i, item in enumerate(items):
            # Where the teacher has an entity too, only its label can be in doubt, and it is left as it is.
            added = [mark for mark in found[i] if not any(_overlaps(mark, other) for other in item.entities)]
            yield item._replace(entities=sorted([*item.entities, *added]))


class _Verdicts:
    """How the user has labelled the phrases that are entities anywhere."""

    def __init__(self, own: Corpus, taught: Corpus) -> None:
        self._phrases = Phrases([*own.items, *taught.items])
        self._labels: dict[Phrase, set[str]] = defaultdict(set)
        for item in own.items:
            for phrase, mark in self._phrases.occurrences(item):
                self._labels[phrase].add(mark.label)

    def without_contradictions(self, item: LabelledDoc) -> LabelledDoc:
        """A phrase that the teacher labels as the user never does is left unlabelled."""
        doubted = {
            mark
            for phrase, mark in self._phrases.occurrences(item)
            if mark.label not in self._labels.get(phrase, {mark.label})
        }
        outside = item.outside.copy()
        for start, end, _ in doubted:
            outside[start:end] = False
        return item._replace(outside=outside, entities=[mark for mark in item.entities if mark not in doubted])
