"""What the pipeline has computed anyway: its static vectors, `doc.tensor`, and the entities of earlier components.

A source that reads annotation has the *fingerprint* of the trained components that gave it in training. With other
weights, they would give numbers that mean something else.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from spacy.attrs import LOWER, ORTH
from spacy.tokens import Doc

from ..numeric.arrays import Array, where
from ..text.notes import RECOGNISED, has_note
from ..vectors.space import Space
from .base import DenseSource, DocWords

_DEVIATION = 0.35  # vectors and tensors say less than an encoder's states, and overfit at its deviation of 1


@dataclass(frozen=True, eq=False)
class StaticVectors(DenseSource):
    """The model's own reduced copy of them, so they are never missing."""

    kind, name = "vectors", "the word vectors"

    space: Space

    @property
    def width(self) -> int:
        return self.space.table.shape[1]

    def scales(self, deviations: Array) -> Array:
        return _DEVIATION / deviations

    def rows(self, docs: Sequence[DocWords]) -> Iterator[tuple[slice, Array]]:
        numbers: dict[str, int] = {}  # so that each distinct word is looked up once
        order = []
        for each in docs:
            forms, strings = np.asarray(each.doc.to_array([ORTH, LOWER]))[each.tokens], each.doc.vocab.strings
            keys = np.where(each.case_is_hidden, forms[:, 1], forms[:, 0]).tolist()
            words = [strings[key] for key in keys]
            for i in where(each.is_mended).tolist():
                words[i] = each.texts[i].lower() if each.case_is_hidden[i] else each.texts[i]
            order += [numbers.setdefault(word, len(numbers)) for word in words]
        yield slice(0, len(order)), self.space.vectors(list(numbers))[order]


@dataclass(frozen=True)
class Annotation(DenseSource):
    reads_annotation = True

    fingerprint: str

    def describe(self) -> dict[str, Any]:
        return super().describe() | asdict(self)


@dataclass(frozen=True)
class Tensor(Annotation):
    kind, name = "tensor", "doc.tensor"

    columns: int

    @property
    def width(self) -> int:
        return self.columns

    def scales(self, deviations: Array) -> Array:
        return _DEVIATION / deviations

    def is_on(self, doc: Doc) -> bool:
        return not len(doc) or (np.shape(doc.tensor) == (len(doc), self.columns) and np.isfinite(_tensor_of(doc)).all())

    def rows(self, docs: Sequence[DocWords]) -> Iterator[tuple[slice, Array]]:
        if tensors := [_tensor_of(each.doc)[each.tokens] for each in docs if len(each.tokens)]:
            rows = np.concatenate(tensors)
            yield slice(0, len(rows)), rows


def _tensor_of(doc: Doc) -> Array:
    """A GPU's array is fetched by `get`."""
    tensor: Any = doc.tensor
    return np.asarray(tensor.get() if hasattr(tensor, "get") else tensor)


@dataclass(frozen=True)
class EarlierEntities(Annotation):
    """A word's row says which label its entity has, and whether the word is its first, its last, or in one at all."""

    kind, name = "entities", "the earlier entities"

    labels: list[str]

    @property
    def width(self) -> int:
        return len(self.labels) + 3

    def scales(self, deviations: Array) -> Array:
        """One for all columns, or a rare label would be all but free of the penalty."""
        return np.full_like(deviations, 1 / np.sqrt(np.mean(deviations**2)))

    def is_on(self, doc: Doc) -> bool:
        """A trained recogniser leaves a note. A ruler marks every token."""
        return not len(doc) or (has_note(doc, RECOGNISED) if self.fingerprint else doc.has_annotation("ENT_IOB"))

    def rows(self, docs: Sequence[DocWords]) -> Iterator[tuple[slice, Array]]:
        rows, offset = np.zeros((sum(len(each.tokens) for each in docs), self.width), np.float32), 0
        columns, (first, last, inside) = {label: i for i, label in enumerate(self.labels)}, range(-3, 0)
        for each in docs:
            for span in each.entities:
                start, end = (offset + each.tokens.searchsorted([span.start, span.end])).tolist()
                if start < end and span.label_ in columns:
                    rows[start:end, [columns[span.label_], inside]] = rows[start, first] = rows[end - 1, last] = 1
            offset += len(each.tokens)
        yield slice(0, len(rows)), rows


ANNOTATIONS = {source.kind: source for source in (Tensor, EarlierEntities)}
