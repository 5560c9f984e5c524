"""Docs with what is known about their entities."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress
from typing import NamedTuple

import numpy as np
from spacy.attrs import ORTH, SENT_START
from spacy.tokens import Doc, Span

from ..features.base import Labelled
from ..model.model import Model
from ..numeric.arrays import Array
from ..numeric.hashing import digest
from ..text.batch import Batch
from ..text.identity import documents, sentences, text_keys
from ..text.lexicon import Lexicon
from ..text.spans import Constraints, Entities, Spans
from ..text.words import line_breaks


class Mark(NamedTuple):
    """A labelled range of a Doc's tokens."""

    start: int
    end: int
    label: str


class Variant(NamedTuple):
    """How a copy of a Doc is to be retyped."""

    style: int
    seed: int


class Origin(IntEnum):
    """Where a Doc's labels come from."""

    USER = 0
    REPEAT = 1  # one of the user's, given again so that it counts more
    TEACHER = 2
    ECHO = 3  # the teacher's, but with a passage of the user's text in it, which it would give away to a trial


class LabelledDoc(NamedTuple):
    doc: Doc
    outside: Array  # per token: known to be in no entity
    entities: list[Mark]
    wrong: list[Mark]  # known not to be entities with that label
    variant: Variant | None = None  # None for an original
    origin: Origin = Origin.USER

    @property
    def key(self) -> int:
        """The same for the same tokens, sentences, annotation and variant."""
        tokens = self.doc.to_array([ORTH, SENT_START]).tobytes()
        marks = ascii((self.entities, self.wrong)).encode()
        return digest(tokens + self.outside.tobytes() + marks + (ascii(self.variant).encode() if self.variant else b""))


@dataclass(frozen=True)
class Corpus:
    items: Sequence[LabelledDoc]

    @property
    def docs(self) -> list[Doc]:
        return [item.doc for item in self.items]

    @property
    def entities(self) -> list[Mark]:
        return [entity for item in self.items for entity in item.entities]

    @property
    def has_entity_across_blank_line(self) -> bool:
        return any(_holds_blank_line(item.doc[start:end]) for item in self.items for start, end, _ in item.entities)

    def part(self, is_chosen: Array) -> "Corpus":
        return Corpus(list(compress(self.items, is_chosen)))

    def as_labelled(self, model: Model) -> Labelled:
        """What feature groups learn from: the text as it was written, with its entities."""
        text = model.as_written(self.docs, Lexicon())
        return Labelled(text, self.constraints(text, model).entities, model.labels)

    def labelled_texts(self, batch: Batch) -> Array:
        """The keys of the Docs that the user has labelled, and of their sentences. `batch` is made of `docs`."""
        is_labelled = np.array(
            [item.origin == Origin.USER and bool(item.entities or item.outside.any()) for item in self.items]
        )
        parts = sentences(batch)
        wholes, parts = documents(batch)[is_labelled], parts[is_labelled[batch.doc_at[parts.starts]]]
        return text_keys(batch, Spans.concatenate([wholes, parts]))

    def is_copy(self, batch: Batch) -> Array:
        """Per position. `batch` is made of `docs`."""
        return np.array([item.variant is not None for item in self.items])[batch.doc_at]

    def origins(self, batch: Batch) -> Array:
        """Per position. `batch` is made of `docs`."""
        return np.array([item.origin for item in self.items])[batch.doc_at]

    def constraints(self, batch: Batch, model: Model) -> Constraints:
        """What the model's paths must agree with. `batch` is made of `docs`."""
        entities = _in_batch(batch, [item.entities for item in self.items], model.labels)
        wrong = _in_batch(batch, [item.wrong for item in self.items], model.labels)
        wrong = wrong.take(wrong.spans.total(batch.is_boundary) == 0)  # those across a blank line are ruled out already
        is_outside = np.concatenate([_outside(item, model) for item in self.items])
        outside = batch.spread(is_outside[batch.tokens]) & ~entities.spans.cover(batch.size)
        # While only new labels are being annotated, a word left out is merely not one of them.
        outside_labels = np.arange(len(model.labels)) >= model.settled_labels
        return Constraints(entities, outside, outside_labels, wrong)


def _holds_blank_line(span: Span) -> bool:
    return len(span) > 2 and any(line_breaks(gap) > 1 for gap in re.findall(r"\s+", span.text))


def _outside(item: LabelledDoc, model: Model) -> Array:
    marks_only_entities = bool(item.entities) and not item.outside.any()
    if model.settled_labels and marks_only_entities:
        return np.ones_like(item.outside)
    return item.outside


def _in_batch(batch: Batch, marks_per_doc: Iterable[list[Mark]], labels: Sequence[str]) -> Entities:
    numbers = {label: number for number, label in enumerate(labels)}
    rows = [
        (offset + mark.start, offset + mark.end, numbers[mark.label])
        for offset, marks in zip(batch.doc_offsets.tolist(), marks_per_doc, strict=False)
        for mark in marks
        if mark.label in numbers
    ]
    tokens = Entities.of(rows)
    return Entities(batch.spans_of(tokens.spans.starts, tokens.spans.ends), tokens.labels)
