"""The components that stand before ours: running them in training, and what they give the head."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
from spacy.language import Language
from spacy.pipeline import EntityRecognizer, TrainablePipe
from spacy.tokens import Doc, Span
from spacy.training import Example

from ..dense.sources import AnnotationSource, EarlierEntities, Tensor
from ..errors import excerpt, warn
from ..numeric.hashing import digest
from ..text.docs import copy_of
from ..text.invisible import glued_tokens, split_copy
from .guesses import guesses_among, is_ruler
from .notes import without_entities
from .vocab import with_own_vocab

_PROBED_DOCS = 3


@dataclass(frozen=True)
class Upstream:
    """The enabled components that stand before ours in a pipeline."""

    nlp: Language
    components: Mapping[str, Any]
    in_training: frozenset[str] = frozenset()  # their output keeps changing, so the head does not learn from it
    skipped: frozenset[str] = frozenset()  # they are not run

    @classmethod
    def of(cls, component: object, nlp: Language, *, with_disabled: bool = False) -> Self:
        components = nlp.components
        place = next((i for i, (_, other) in enumerate(components) if other is component), 0)
        disabled = nlp.disabled if place and not with_disabled else ()
        return cls(nlp, {name: other for name, other in components[:place] if name not in disabled})

    def skipping(self, names: Iterable[str]) -> Self:
        return replace(self, skipped=self.skipped.union(names))

    def during_update(self, losses: Collection[str], *, reads_annotation: bool) -> Self:
        """Mark the components that the same update trains. spaCy's own have by now put their loss among `losses`.

        They are run only if our features read annotation. Even then, a first guess at sentences would only do harm.
        """

        def is_in_training(name: str, component: object) -> bool:
            if isinstance(component, TrainablePipe):
                return name in losses
            is_trainable = getattr(component, "is_trainable", False)
            return is_trainable and name not in self.nlp.config["training"]["frozen_components"]

        names = frozenset(name for name, component in self.components.items() if is_in_training(name, component))
        sets_sentences = {name for name in names if "token.is_sent_start" in self.nlp.get_pipe_meta(name).assigns}
        skipped = sets_sentences if reads_annotation else names
        return replace(self, in_training=names).skipping(skipped)

    def runnable(self, docs: Sequence[Doc]) -> Self:
        """Try the components on a few Docs, and skip with a warning any that fails, as an untrained one does."""
        sample, failed = list(islice(filter(len, docs), _PROBED_DOCS)) or [self.nlp.make_doc("text")], []
        for name in self._running:
            try:
                sample = self._run([name], list(map(copy_of, sample)))
            except Exception as error:  # another component may raise anything
                failed.append(name)
                warn(
                    f"The earlier component {name!r} cannot run, so training does not see what it would set "
                    f"({excerpt(error, 150)}). Train or mend it first, or disable it."
                )
        return self.skipping(failed)

    @cached_property
    def private(self) -> Self:
        """A copy whose Docs leave no words in the user's vocab."""
        nlp = with_own_vocab(self.nlp, self.components)
        return replace(self, nlp=nlp, components={name: nlp.get_pipe(name) for name in self.components})

    # Running them

    @property
    def _running(self) -> list[str]:
        return [name for name in self.components if name not in self.skipped]

    def _run(self, names: list[str], docs: Iterable[Doc]) -> list[Doc]:
        for component in (self.components[name] for name in names):
            has_pipe = hasattr(component, "pipe")
            docs = component.pipe(docs, batch_size=self.nlp.batch_size) if has_pipe else map(component, docs)
        return list(docs)

    def run(self, texts: Iterable[str | Doc]) -> list[Doc]:
        """Run the components on texts, or on copies of Docs."""
        docs = (self.nlp.make_doc(text) if isinstance(text, str) else copy_of(text) for text in texts)
        return self._run(self._running, docs)

    def run_keeping_tokens(self, docs: Iterable[Doc]) -> list[Doc]:
        """Run the components on copies of Docs whose tokens have been merged or split already."""
        meta = self.nlp.get_pipe_meta
        # A semicrf_ner splits only the tokens that are split already, and its entities are needed.
        retokenising = [name for name in self._running if meta(name).retokenizes and not self._sets_entities(name)]
        return self.skipping(retokenising).run(docs)

    def as_handed_over(self, docs: Sequence[Doc]) -> list[Doc]:
        """Return the Docs as our component would read them: annotated, and with their glued tokens split."""
        annotated = self.run(docs) if self._running else docs
        return [split_copy(doc, glued_tokens(doc, self.nlp.make_doc)) for doc in annotated]

    def annotate(self, examples: Sequence[Example]) -> list[Example]:
        """Return the Examples with predicted Docs as our component would read them."""
        # Gold entities on a predicted Doc would pass for an earlier component's.
        docs = [
            without_entities(each.predicted) if self._running and _holds_gold(each) else each.predicted
            for each in examples
        ]
        return list(map(Example, self.as_handed_over(docs), (example.reference for example in examples)))

    def may_assign(self, attribute: str) -> bool:
        """Return True if a component declares the attribute, or declares nothing, as a user's function may."""
        declared = (self.nlp.get_pipe_meta(name).assigns for name in self.components)
        return any(attribute in assigns or not assigns for assigns in declared)

    def guesses_among(self, spans: Sequence[Span]) -> list[Span]:
        """Return the entities that a trained component has set, and that ours may therefore replace."""
        return guesses_among(spans, [self.components[name] for name in self._running])

    # What the head takes from them

    def sources_on(self, docs: Sequence[Doc], *, with_rulers: bool) -> list[AnnotationSource]:
        """Return the dense sources that these annotated Docs have, from components whose output will stay the same."""
        sources: list[AnnotationSource] = []
        rows = _rows_in_use(self.nlp.vocab.vectors)
        if shape := next((np.shape(doc.tensor) for doc in docs if np.size(doc.tensor)), None):
            sources.append(Tensor(self._fingerprint(Tensor.kind, rows), rows, columns=shape[-1]))
        setters = [self.components[name] for name in self._running if self._sets_entities(name)]
        labels = sorted({span.label_ for doc in docs for span in doc.ents})
        if labels and any(with_rulers or not is_ruler(component) for component in setters):
            sources.append(EarlierEntities(self._fingerprint(EarlierEntities.kind, rows), rows, labels))
        unstable = self.in_training | self.skipped
        return [
            each for each in sources if unstable.isdisjoint(self._producers(each.kind)) and all(map(each.is_on, docs))
        ]

    def provides(self, source: AnnotationSource) -> bool:
        """Return True if the components and vectors behind a source are those that it was learned from."""
        of_weights = self._fingerprint_of_weights(source.kind)
        return source.fingerprint in (of_weights, f"{of_weights} {self._fingerprint_of_vectors(source.vector_rows)}")

    def _sets_entities(self, name: str) -> bool:
        return "doc.ents" in self.nlp.get_pipe_meta(name).assigns or is_ruler(self.components[name])

    def _producers(self, kind: str) -> list[str]:
        """Return the names of the trained components that give a source."""
        if kind == EarlierEntities.kind:
            return [name for name, component in self.components.items() if isinstance(component, EntityRecognizer)]
        trained = (name for name, component in self.components.items() if isinstance(component, TrainablePipe))
        return [name for name in trained if "doc.tensor" in self.nlp.get_pipe_meta(name).assigns]

    def _fingerprint(self, kind: str, vector_rows: int) -> str:
        layers = (layer for name in self._producers(kind) for layer in self.components[name].model.walk())
        reads_vectors = any(layer.name == "static_vectors" for layer in layers)
        of_weights = self._fingerprint_of_weights(kind)
        return f"{of_weights} {self._fingerprint_of_vectors(vector_rows)}" if reads_vectors else of_weights

    def _fingerprint_of_weights(self, kind: str) -> str:
        """Hash one layer of each producer. Training changes every layer, so one is enough."""
        return " ".join(_sampled_hash(_first_weights(self.components[name].model)) for name in self._producers(kind))

    def _fingerprint_of_vectors(self, rows: int) -> str:
        return _sampled_hash(getattr(self.nlp.vocab.vectors, "data", ())[:rows])


def _rows_in_use(vectors: Any) -> int:
    """Count the rows of the static vectors, without the spare ones that spaCy fills when it merges tokens."""
    rows_by_key = getattr(vectors, "key2row", None)
    return max(rows_by_key.values()) + 1 if rows_by_key else len(getattr(vectors, "data", ()))


def _first_weights(model: Any) -> Any:
    return next(
        (layer.get_param("W") for layer in model.walk() if "W" in layer.param_names and layer.has_param("W")), ()
    )


def _sampled_hash(array: Any) -> str:
    """Hash about a hundred of an array's numbers. It may be on a GPU."""
    numbers = array.ravel()[:: array.size // 101 + 1].astype(np.float64).tobytes() if len(array) else b""
    return f"{digest(numbers) % 2**32:08x}"


def _holds_gold(example: Example) -> bool:
    predicted, gold = ([(span.text, span.label) for span in doc.ents] for doc in (example.predicted, example.reference))
    return bool(gold) and predicted == gold
