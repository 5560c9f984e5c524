"""The sources of a vector for each word: their interface, and what the app's pipeline has computed anyway.

A source that reads annotation keeps the *fingerprint* of the trained components that gave it in training. With other
weights, they would give numbers that mean something else.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.attrs import LOWER, ORTH
from spacy.tokens import Doc, Span

from ..numeric.arrays import Array, where
from ..text.batch import Batch
from .vectors import VectorTable

_DEVIATION = 0.35  # vectors and tensors say less than an encoder's states, and overfit at its deviation of 1


class DocWords(NamedTuple):
    """A Doc, and which of its tokens are words."""

    doc: Doc
    entities: Sequence[Span]  # that earlier components had set
    # Per word.
    tokens: Array
    texts: list[str]  # as they were written, even if `doc` has the typos of an augmented copy
    case_is_hidden: Array
    is_mended: Array  # its text is not that of its token


class DenseSource(ABC):
    kind: ClassVar[str]  # saved models know the source by it
    name: ClassVar[str]  # for explanations and warnings
    reads_annotation: ClassVar[bool] = False  # it needs an earlier component to have run
    sees_typos: ClassVar[bool] = True  # it is quick enough to be given augmented copies as Docs of their own

    @property
    @abstractmethod
    def width(self) -> int: ...

    @property
    def sees_case(self) -> bool:
        """True if its rows differ when the case of a text is hidden."""
        return True

    @abstractmethod
    def rows(self, docs: Sequence[DocWords]) -> Iterator[tuple[slice, Array]]:
        """Yield ranges of words, numbered through all the Docs, with their [words, width]. Each word comes once."""

    def scales(self, deviations: Array) -> Array:
        """Return the head's factor for each column. Under its L2 penalty, a smaller one is a stronger prior."""
        return 1 / deviations

    def is_on(self, doc: Doc) -> bool:
        """Return True if the Doc has what this source reads."""
        return True

    def expect_repeats(self) -> None:  # noqa: B027
        """Note that the text may come again, as in cross-validation, so that a slow source caches more."""

    def describe(self) -> dict[str, Any]:
        """Return what the head saves about this source."""
        return {"kind": self.kind}


def words_by_doc(batch: Batch) -> list[DocWords]:
    texts = [batch.lexicon.texts[word] for word in batch.written_types[batch.positions].tolist()]
    is_hidden, bounds = batch.case_is_hidden[batch.positions], batch.tokens.searchsorted(batch.doc_offsets).tolist()
    return [
        DocWords(
            doc,
            entities,
            batch.tokens[start:end] - offset,
            texts[start:end],
            is_hidden[start:end],
            batch.is_mended[start:end],
        )
        for doc, entities, offset, (start, end) in zip(
            batch.docs, batch.earlier_entities, batch.doc_offsets, pairwise(bounds), strict=False
        )
    ]


@dataclass(frozen=True, eq=False)
class StaticVectors(DenseSource):
    """The pipeline's word vectors. The model has its own reduced copy, so they are never missing."""

    kind, name = "vectors", "the word vectors"

    space: VectorTable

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
class AnnotationSource(DenseSource):
    reads_annotation = True

    fingerprint: str
    vector_rows: int  # how many rows of the static vectors the fingerprint covers; merging tokens adds more

    def describe(self) -> dict[str, Any]:
        return super().describe() | asdict(self)


@dataclass(frozen=True)
class Tensor(AnnotationSource):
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
    """Return the Doc's tensor, fetched from the GPU if it is there."""
    tensor: Any = doc.tensor
    return np.asarray(tensor.get() if hasattr(tensor, "get") else tensor)


@dataclass(frozen=True)
class EarlierEntities(AnnotationSource):
    """The entities of earlier components: for each word its label, and whether it is first, last or inside."""

    kind, name = "entities", "the earlier entities"

    labels: list[str]

    @property
    def width(self) -> int:
        return len(self.labels) + 3

    def scales(self, deviations: Array) -> Array:
        """Return one factor for all columns, or a rare label would be all but free of the penalty."""
        return np.full_like(deviations, 1 / np.sqrt(np.mean(deviations**2)))

    def is_on(self, doc: Doc) -> bool:
        """Return True if some component has marked the tokens as inside or outside entities."""
        return not len(doc) or doc.has_annotation("ENT_IOB")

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


ANNOTATION_SOURCES = {source.kind: source for source in (Tensor, EarlierEntities)}
