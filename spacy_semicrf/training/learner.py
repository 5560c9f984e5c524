"""Takes Examples to the trainers, whether all at once or a batch at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from spacy.attrs import ORTH, SENT_START
from spacy.training import Example

from ..errors import MAX_ENTITY_LENGTH, require, warn
from ..model.scoring import Model
from ..numeric.arrays import distinct, expand
from ..numeric.hashing import digest
from ..text.batch import Batch
from ..text.spans import Constraints
from .adagrad import AdaGrad
from .base import Task, Trainer
from .calibration import Trial, best_temperature, held_out_trials, margin_from, temperature_from
from .design import Parts
from .featuriser import Featuriser
from .gold import Annotation, Report, constraints_of, read_annotation
from .objective import Instances, Objective
from .online import Online

_CACHED_WORDS = 1_000_000  # beyond the corpus that training started with
_SPARE_LENGTH = 1  # a small corpus seldom holds the longest name


def _key(example: Example, annotation: Annotation) -> int:
    tokens = example.predicted.to_array([ORTH, SENT_START]).tobytes()
    return digest(tokens + annotation.outside.tobytes() + ascii(annotation[1:]).encode())


@dataclass
class _Cache:
    """Featurised Examples, so that only the first epoch pays for features."""

    featuriser: Featuriser
    chunks: list[Instances] = field(default_factory=list)
    places: dict[int, tuple[int, int, int]] = field(default_factory=dict)  # key -> chunk, first row, rows
    room: int = _CACHED_WORDS

    def add(self, keys: Iterable[int], batch: Batch, instances: Instances) -> None:
        bounds = batch.doc_at[instances.spans.starts].searchsorted(np.arange(len(batch.docs) + 1)).tolist()
        self.places |= {key: (len(self.chunks), a, b - a) for key, a, b in zip(keys, bounds, bounds[1:], strict=False)}
        self.room -= len(batch.positions) * bool(self.chunks)
        self.chunks.append(instances)

    def get(self, keys: Iterable[int]) -> Instances:
        chunks, firsts, sizes = np.array(sorted({self.places[key] for key in keys})).T
        return Instances.join(
            [self.chunks[c][expand(firsts[chunks == c], sizes[chunks == c])[1]] for c in distinct(chunks)]
        )


class Learner:
    def __init__(
        self,
        model: Model,
        trainer: Trainer,
        *,
        max_length: int | None,
        wrong_key: str | None,
        calibrate: bool,
        seed: int,
    ) -> None:
        if not isinstance(trainer, Trainer):
            raise ValueError('`trainer` must name one, such as {"@misc": "spacy_semicrf.Online.v1"}.')
        if max_length is not None:
            require("max_length", max_length, 1, MAX_ENTITY_LENGTH)
        self.model, self.trainer = model, trainer
        self._max_length, self._wrong_key, self._calibrate, self._seed = max_length, wrong_key, calibrate, seed
        self._online = trainer if isinstance(trainer, Online) else Online()
        self.restart()

    def restart(self, corpus: Sequence[Example] = ()) -> None:
        """Begin a run. The corpus is only read here; the first update learns from it."""
        self._rng, self._report = np.random.default_rng(self._seed), Report()
        self._corpus = corpus, self._read(corpus)
        self._fitted: set[int] = set()
        self._optimiser: AdaGrad | None = None
        self.forget_features()

    def forget_features(self) -> None:
        self._cache: _Cache | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": None, "_optimiser": None}

    def add_label(self, label: str) -> None:
        self.model.add_label(label)
        self.forget_features()

    def _annotations(self, examples: Sequence[Example]) -> list[Annotation]:
        limit = (self._max_length or MAX_ENTITY_LENGTH) if self.model.structure.whole_entities else 2**31
        annotations = [read_annotation(example, limit, self._wrong_key, self._report) for example in examples]
        self._report.tell()
        return annotations

    def _read(self, examples: Sequence[Example]) -> list[Annotation]:
        """The annotations, after making room in the model for their labels and lengths."""
        model, annotations = self.model, self._annotations(examples)
        entities = [entity for annotation in annotations for entity in annotation.entities]
        labels = {label for _, _, label in entities}
        for label in sorted(labels.difference(model.labels)):
            self.add_label(label)
        if model.settled_labels and labels.intersection(model.labels[: model.settled_labels]):
            model.settled_labels = 0
            self.forget_features()
        longest = max((end - start + _SPARE_LENGTH for start, end, _ in entities), default=1)
        model.max_length = self._max_length or min(max(model.max_length, longest), MAX_ENTITY_LENGTH)
        return annotations

    def _prepare(
        self, examples: Sequence[Example], annotations: Sequence[Annotation]
    ) -> tuple[_Cache, Batch, Constraints]:
        model = self.model
        cache = self._cache = self._cache or _Cache(Featuriser(model, self._rng))
        if model.settled_labels:
            # Only new labels are being annotated, so a word left out is merely not one of them.
            annotations = [
                a if a.outside.any() or not a.entities else a._replace(outside=~a.outside) for a in annotations
            ]
        batch = Batch([example.predicted for example in examples], cache.featuriser.lexicon)
        gold = constraints_of(batch, annotations, model.labels)
        gold.outside &= ~gold.entities.spans.cover(batch.size)
        gold.outside_labels[: model.settled_labels] = False
        return cache, batch, gold

    def _start(self, examples: Sequence[Example], annotations: Sequence[Annotation], calibrate: bool) -> Task:
        """Everything that precedes the first step."""
        model = self.model
        cache, batch, gold = self._prepare(examples, annotations)
        for group in model.groups.values():
            group.start(batch, gold.entities, model.labels)
        keys = [_key(*pair) for pair in zip(examples, annotations, strict=True)]
        task = Task(model, cache.featuriser, batch, cache.featuriser.featurise(batch, gold), self._rng)
        cache.add(keys, batch, task.instances)
        if self.trainer is self._online and self._online.margin is None:
            trials = held_out_trials(task, self.trainer, gold, enough=50)
            model.weights.margin = margin_from(task, trials) or model.weights.margin
        if calibrate and self._calibrate:
            model.temperature = temperature_from(task, held_out_trials(task, self.trainer, gold, enough=250))
        model.identity = f"{digest(np.array(keys).tobytes()) % 2**32:08x}"
        self._corpus = (), []
        return task

    def fit(self, dev: Sequence[Example] = ()) -> float:
        """Train on the corpus given to `restart`."""
        model, (examples, annotations) = self.model, self._corpus
        if not any(annotation.entities for annotation in annotations):
            raise ValueError(
                f"The {len(examples)} training examples have no entities that can be learned. "
                "Set `ents` on each Example's reference Doc, with offsets that line up with its tokens."
            )
        try:
            loss = self.trainer.fit(self._start(examples, annotations, calibrate=not dev))
        except BaseException:
            model.identity = ""
            raise
        finally:
            model.changed()
            self.forget_features()
        if dev and self._calibrate:
            batch = Batch([example.predicted for example in dev], model.lexicon)
            spans, gold = model.candidates(batch), constraints_of(batch, self._annotations(dev), model.labels)
            model.temperature = best_temperature(
                model.structure, [Trial(spans, model.scores(batch, spans), model.transitions, gold)]
            )
            model.changed()
        model.warm_up([example.predicted for example in examples])
        return loss

    def update(self, examples: Sequence[Example]) -> float:
        model, annotations = self.model, self._read(examples)
        keys = [_key(*pair) for pair in zip(examples, annotations, strict=True)]
        if not model.trained:
            if not any(annotation.entities for annotation in self._corpus[1]):
                self._corpus = examples, annotations
                if not any(annotation.entities for annotation in annotations):
                    warn(
                        "No training example so far has an entity, so nothing is being learned. "
                        "Check the references' `ents`."
                    )
                    return 0.0
            if self.trainer is not self._online:
                self._fitted = {_key(*pair) for pair in zip(*self._corpus, strict=True)}
                return self.fit()
            self._start(*self._corpus, calibrate=True)
        if self._fitted.issuperset(keys):
            return 0.0
        if self._cache and self._cache.room < 0:
            self.forget_features()
        new = {key: i for i, key in enumerate(keys) if not (self._cache and key in self._cache.places)}
        if new:
            cache, batch, gold = self._prepare(
                [examples[i] for i in new.values()], [annotations[i] for i in new.values()]
            )
            cache.add(new, batch, cache.featuriser.featurise(batch, gold))
        try:
            return self._step(keys, sum(len(example.predicted) for example in examples))
        finally:
            model.changed()

    def _step(self, keys: list[int], words: int) -> float:
        assert self._cache
        model, online, instances = self.model, self._online, self._cache.get(keys)
        if not len(instances):
            return 0.0
        self._optimiser = self._optimiser or AdaGrad(model.weights, online.learn_rate, online.l2)
        movable: Parts | None = None
        if model.settled_labels:
            columns = model.structure.states.column_labels >= model.settled_labels
            movable = dict.fromkeys(("anywhere", "inside", "segment"), columns) | {"transition": np.zeros(1, bool)}
        parts = online.minibatches(instances, self._rng)
        share = words / max(model.weights.words_seen, 1) / len(parts)
        objectives = (
            Objective(model, part, self._cache.featuriser.word_features, online.margin_for(model)) for part in parts
        )
        return sum(online.step(objective, self._optimiser, share, self._rng, movable) for objective in objectives)
