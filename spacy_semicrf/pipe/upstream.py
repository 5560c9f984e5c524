"""The components that stand before ours: running them in training, and what they give the head."""

from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from spacy.language import Language
from spacy.pipeline import EntityRecognizer, TrainablePipe
from spacy.tokens import Doc, Span
from spacy.training import Example
from spacy.vectors import BaseVectors

from ..dense.base import DenseSource
from ..dense.pipeline import Annotation, EarlierEntities, Tensor
from ..errors import excerpt, warn
from ..numeric.hashing import digest
from ..text.docs import without_entities
from ..text.invisible import glued_tokens, split_tokens
from . import guesses

_ATTRIBUTES = ("SENT_START", "TAG", "POS", "MORPH", "LEMMA", "DEP", "ENT_IOB", "ENT_KB_ID")


class Upstream(NamedTuple):
    """Some of the components that stand before ours."""

    nlp: Language
    earlier: dict[str, Any]  # all that do, the disabled ones too
    names: list[str]  # those that are to run
    pending: Collection[str] = ()  # those of them that have not run on the Examples
    overwrite: bool = False  # ours has `overwrite_ents`

    @classmethod
    def of(cls, component: Any, nlp: Language) -> "Upstream":
        """All that are enabled."""
        components = nlp.components
        place = next((i for i, (_, other) in enumerate(components) if other is component), 0)
        earlier, disabled = dict(components[:place]), nlp.disabled if place else ()
        return cls(nlp, earlier, [name for name in earlier if name not in disabled], overwrite=component.overwrite_ents)

    def only(self, names: Collection[str]) -> "Upstream":
        return self._replace(names=[name for name in self.names if name in names])

    # Running them

    def annotating(self, examples: Sequence[Example]) -> list[str]:
        """Those that have annotated the Examples of an update: running them again adds no kind of annotation."""
        docs, names = [example.predicted for example in examples], []
        for name in self.names:
            with suppress(Exception):  # one that cannot run has not run
                again = self.only([name]).run(docs)
                if all(_annotations(after) <= _annotations(doc) for doc, after in zip(docs, again, strict=True)):
                    names.append(name)
        return names

    def frozen(self, losses: Collection[str]) -> "Upstream":
        """Without those that are being trained. In an update, spaCy's own have by now put their loss among `losses`."""

        def is_in_training(name: str) -> bool:
            if isinstance(self.earlier[name], TrainablePipe):
                return name in losses
            return _is_trainable(self.earlier[name]) and name not in self.nlp.config["training"]["frozen_components"]

        return self.only([name for name in self.names if not is_in_training(name)])

    def run(self, texts: Sequence[str | Doc]) -> list[Doc]:
        """The Docs that are given stay as they are."""
        docs = [self.nlp.make_doc(text) if isinstance(text, str) else text.copy() for text in texts]
        others = [other for other in self.nlp.pipe_names if other not in self.names]
        return list(self.nlp.pipe(docs, disable=others)) if self.names else docs

    def annotate(self, examples: Sequence[Example], *, reads_annotation: bool) -> Sequence[Example]:
        """Copies of the Examples, with predicted Docs as our component would be handed them."""
        return list(map(self._with_glued_tokens_split, self._after_components(examples, reads_annotation)))

    def _with_glued_tokens_split(self, example: Example) -> Example:
        if not (pieces := glued_tokens(example.predicted, self.nlp.make_doc)):
            return example
        split_tokens(doc := example.predicted.copy(), pieces)
        return Example(doc, example.reference)

    def _after_components(self, examples: Sequence[Example], reads_annotation: bool) -> Sequence[Example]:
        if not self.names:
            return examples
        # Gold entities on a predicted Doc would pass for an earlier component's.
        docs = [without_entities(each.predicted) if _holds_gold(each) else each.predicted for each in examples]
        docs, errors = self._run_all_that_can(docs)
        for name, error in errors.items():
            if reads_annotation or self._may_set_boundaries(name):
                warn(
                    f"The earlier component {name!r} cannot run, so training does not see what it would set "
                    f"({excerpt(error, 150)}). Train or mend it first, or disable it."
                )
        return [Example(doc, example.reference) for doc, example in zip(docs, examples, strict=True)]

    def _run_all_that_can(self, docs: Sequence[Doc]) -> tuple[list[Doc], dict[str, Exception]]:
        """A component that fails is left out, since it may just not be trained yet."""
        self.watch()
        with suppress(Exception):
            return self.run(docs), {}
        docs, errors = list(docs), {}
        for name in self.names:
            try:
                docs = self.only([name]).run(docs)
            except Exception as error:
                errors[name] = error
        return docs, errors

    def _may_set_boundaries(self, name: str) -> bool:
        """Of tokens or sentences, which are all that the built-in features read. Trainable components declare it."""
        meta = self.nlp.get_pipe_meta(name)
        return meta.retokenizes or "token.is_sent_start" in meta.assigns or not _is_trainable(self.earlier[name])

    def may_assign(self, attribute: str) -> bool:
        """One that declares nothing, as an attribute ruler or a user's function, may assign anything."""
        declared = (self.nlp.get_pipe_meta(name).assigns for name in self.earlier)
        return any(attribute in assigns or not assigns for assigns in declared)

    # What training takes from them

    @property
    def vectors(self) -> BaseVectors:
        return self.nlp.vocab.vectors

    def annotated(self, docs: Sequence[Doc]) -> list[Doc]:
        keeping_tokens = [name for name in self.names if not self.nlp.get_pipe_meta(name).retokenizes]
        return self.only(keeping_tokens)._run_all_that_can(docs)[0]

    def completed(self, docs: Sequence[Doc]) -> Sequence[Doc]:
        return self.only(self.pending).annotated(docs) if self.pending else docs

    def sources_on(self, docs: Sequence[Doc]) -> list[DenseSource]:
        """A ruler's entities count only if ours may overwrite them. Nothing counts that is still being trained."""
        sources: list[Annotation] = []
        if shape := next((np.shape(doc.tensor) for doc in docs if np.size(doc.tensor)), None):
            sources.append(Tensor(self._fingerprint_in_training(Tensor.kind), columns=shape[-1]))
        setters = [self.earlier[name] for name in self.names if self._sets_entities(name)]
        labels = sorted({span.label_ for doc in docs for span in doc.ents})
        if labels and any(self.overwrite or not guesses.is_ruler(component) for component in setters):
            sources.append(EarlierEntities(self._fingerprint_in_training(EarlierEntities.kind), labels))
        is_stable = {source.kind: set(self._producers(source.kind)) <= set(self.names) for source in sources}
        return [source for source in sources if is_stable[source.kind] and all(map(source.is_on, docs))]

    def _sets_entities(self, name: str) -> bool:
        return "doc.ents" in self.nlp.get_pipe_meta(name).assigns or guesses.is_ruler(self.earlier[name])

    def watch(self) -> None:
        for name in self._producers(EarlierEntities.kind):
            guesses.watch(self.earlier[name])

    def guesses_among(self, spans: Sequence[Span]) -> list[Span]:
        return guesses.guesses_among(spans, list(self.earlier.values()))

    # Whether they are still the same

    def _producers(self, kind: str) -> list[str]:
        """The trained components that give a source."""
        if kind == EarlierEntities.kind:
            return [name for name, component in self.earlier.items() if isinstance(component, EntityRecognizer)]
        trained = (name for name, component in self.earlier.items() if isinstance(component, TrainablePipe))
        return [name for name in trained if "doc.tensor" in self.nlp.get_pipe_meta(name).assigns]

    def _fingerprints(self, kind: str) -> tuple[str, str]:
        """Of their weights, and of those with the static vectors. Training changes every layer, so one tells."""
        of_weights = " ".join(_sampled(_first_weights(self.earlier[name].model)) for name in self._producers(kind))
        return of_weights, f"{of_weights} {_sampled(getattr(self.vectors, 'data', ()))}"

    def _fingerprint_in_training(self, kind: str) -> str:
        layers = (layer for name in self._producers(kind) for layer in self.earlier[name].model.walk())
        return self._fingerprints(kind)[any(layer.name == "static_vectors" for layer in layers)]

    def provides(self, source: Annotation) -> bool:
        return source.fingerprint in self._fingerprints(source.kind)


def _first_weights(model: Any) -> Any:
    return next(
        (layer.get_param("W") for layer in model.walk() if "W" in layer.param_names and layer.has_param("W")), ()
    )


def _sampled(array: Any) -> str:
    """A hash of some hundred of its numbers, which may be on a GPU."""
    numbers = array.ravel()[:: array.size // 101 + 1].astype(np.float64).tobytes() if len(array) else b""
    return f"{digest(numbers) % 2**32:08x}"


def _holds_gold(example: Example) -> bool:
    predicted, gold = ([(span.text, span.label) for span in doc.ents] for doc in (example.predicted, example.reference))
    return bool(gold) and predicted == gold


def _is_trainable(component: object) -> bool:
    return bool(getattr(component, "is_trainable", False))


def _annotations(doc: Doc) -> set[Hashable]:
    """The kinds that it has, and its number of tokens."""
    extensions = (key[:2] if isinstance(key, tuple) else key for key in doc.user_data)
    tensor = ["tensor"] if doc.tensor.size else []
    return {len(doc), *filter(doc.has_annotation, _ATTRIBUTES), *doc.spans, *doc.cats, *extensions, *tensor}
