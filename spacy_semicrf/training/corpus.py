"""Docs with what is known about their entities."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from spacy.attrs import ORTH, SENT_START
from spacy.tokens import Doc, Span

from ..errors import warn
from ..features.base import LabelledBatch
from ..model.featuriser import Featuriser
from ..numeric.arrays import Array
from ..numeric.hashing import digest
from ..text.batch import Batch, documents, sentences, text_keys
from ..text.docs import Excerpts
from ..text.spans import Constraints, Entities, Spans
from ..text.words import Lexicon, line_breaks


class GoldSpan(NamedTuple):
    """A labelled range of a Doc's tokens."""

    start: int
    end: int
    label: str
    kb_id: str = ""


class Augmentation(NamedTuple):
    """How an augmented copy of a Doc is to be changed."""

    style: int
    seed: int


class LabelledDoc(NamedTuple):
    doc: Doc
    outside: Array  # per token: known to be in no entity
    entities: list[GoldSpan]
    wrong: list[GoldSpan]  # known not to be entities with that label
    augmentation: Augmentation | None = None  # None for an original
    is_pseudo_labelled: bool = False  # by a teacher
    excerpts: Excerpts | None = None  # if its Doc is generated

    @property
    def is_labelled(self) -> bool:
        return bool(self.entities or self.outside.any())

    def tokens_in(self, spans: Iterable[GoldSpan]) -> Array:
        """Return a mask of the tokens that are in any of these spans."""
        mask = np.zeros(len(self.doc), bool)
        for start, end, *_ in spans:
            mask[start:end] = True
        return mask

    @property
    def key(self) -> int:
        """A hash of the tokens, sentences, labels and augmentation.

        It seeds the augmentation. Its format is fixed, so that a seed draws the same copies in every release.
        """
        tokens = self.doc.to_array([ORTH, SENT_START]).tobytes() + self.outside.tobytes()
        entities, wrong = (
            ", ".join(f"Mark({start=}, {end=}, {label=!a})" for start, end, label, _ in spans)
            for spans in (self.entities, self.wrong)
        )
        return digest(tokens + f"([{entities}], [{wrong}]){self.augmentation or ''}".encode())


@dataclass(frozen=True)
class Corpus:
    items: Sequence[LabelledDoc]

    @property
    def docs(self) -> list[Doc]:
        return [item.doc for item in self.items]

    @property
    def entities(self) -> list[GoldSpan]:
        return [entity for item in self.items for entity in item.entities]

    @property
    def has_ids(self) -> bool:
        """True if the user has labelled any id."""
        return any(span.kb_id for item in self.items if not item.is_pseudo_labelled for span in item.entities)

    @property
    def has_entity_across_blank_line(self) -> bool:
        return any(_holds_blank_line(item.doc[start:end]) for item in self.items for start, end, *_ in item.entities)

    def require_entities(self, *, has_prior: bool = False) -> None:
        """Raise if there is no entity to learn. With a prior for lists or patterns, only warn."""
        if self.entities:
            return
        problem = f"The {len(self.items)} training examples have no entities that can be learned"
        remedy = "Set `ents` on each Example's reference Doc, with offsets that line up with its tokens."
        if not (has_prior and any(item.is_labelled and len(item.doc) for item in self.items)):
            raise ValueError(f"{problem}. {remedy}")
        warn(f"{problem}, so only what the lists and the patterns match will be found. {remedy}")

    @property
    def users_own(self) -> "Corpus":
        """The Docs that the user has labelled; or all, if those have no entity."""
        own = Corpus([item for item in self.items if not item.is_pseudo_labelled])
        return own if own.entities else self

    def part(self, is_chosen: Array) -> "Corpus":
        return Corpus(list(compress(self.items, is_chosen)))

    def as_written(self, featuriser: Featuriser) -> LabelledBatch:
        """Return what feature groups learn from: the text without augmentation, with its entities."""
        batch = featuriser.as_written(self.docs, Lexicon())
        return LabelledBatch(batch, self.constraints(batch, featuriser.labels).entities, featuriser.labels)

    def entity_spans(self) -> list[list[Span]]:
        """Return the entities that the user has labelled, for each original Doc that has any."""
        own = (item for item in self.items if item.entities and not (item.augmentation or item.is_pseudo_labelled))
        return [[Span(item.doc, *span[:3], kb_id=span.kb_id) for span in item.entities] for item in own]

    def labelled_texts(self, batch: Batch) -> Array:
        """Return the keys of the user's labelled Docs and their sentences. `batch` is made of `docs`."""
        is_labelled = np.array([item.is_labelled and not item.is_pseudo_labelled for item in self.items])
        parts = sentences(batch)
        wholes, parts = documents(batch)[is_labelled], parts[is_labelled[batch.doc_at[parts.starts]]]
        return text_keys(batch, Spans.concatenate([wholes, parts]))

    def is_augmented(self, batch: Batch) -> Array:
        """Mark the positions of augmented copies. `batch` is made of `docs`."""
        return np.array([item.augmentation is not None for item in self.items])[batch.doc_at]

    def is_pseudo_labelled(self, batch: Batch) -> Array:
        """Mark the positions of pseudo-labelled Docs. `batch` is made of `docs`."""
        return np.array([item.is_pseudo_labelled for item in self.items])[batch.doc_at]

    def constraints(self, batch: Batch, labels: Sequence[str], *, frozen_labels: int = 0) -> Constraints:
        """Return what the model's paths must agree with. `batch` is made of `docs`."""
        entities = _in_batch(batch, [item.entities for item in self.items], labels)
        wrong = _in_batch(batch, [item.wrong for item in self.items], labels)
        wrong = wrong.take(wrong.spans.total(batch.is_boundary) == 0)  # those across a blank line are ruled out already
        is_outside = np.concatenate([_outside(item, frozen_labels) for item in self.items])
        outside = ~batch.is_boundary & ~batch.any_token(~is_outside) & ~entities.spans.cover(batch.size)
        # While only new labels are being annotated, a word left out is merely not one of them.
        outside_labels = np.arange(len(labels)) >= frozen_labels
        return Constraints(entities, outside, outside_labels, wrong)


def _holds_blank_line(span: Span) -> bool:
    return len(span) > 2 and any(line_breaks(gap) > 1 for gap in re.findall(r"\s+", span.text))


def _outside(item: LabelledDoc, frozen_labels: int) -> Array:
    has_only_entities = bool(item.entities) and not item.outside.any()
    if frozen_labels and has_only_entities:
        return np.ones_like(item.outside)
    return item.outside


def _in_batch(batch: Batch, spans_per_doc: Iterable[list[GoldSpan]], labels: Sequence[str]) -> Entities:
    numbers = {label: number for number, label in enumerate(labels)}
    rows = [
        (offset + span.start, offset + span.end, numbers[span.label])
        for offset, labelled in zip(batch.doc_offsets.tolist(), spans_per_doc, strict=False)
        for span in labelled
        if span.label in numbers
    ]
    tokens = Entities.of(rows)
    tokens = tokens.take(~batch.splits_words(tokens.spans.starts, tokens.spans.ends))
    return Entities(batch.spans_of(tokens.spans.starts, tokens.spans.ends), tokens.labels)


def gold_spans(batch: Batch, entities: Entities, labels: Sequence[str]) -> list[list[GoldSpan]]:
    """Turn a batch's entities into labelled token ranges, for each of its Docs."""
    found: list[list[GoldSpan]] = [[] for _ in batch.docs]
    for doc, start, end, label in np.array([*batch.tokens_of(entities.spans), entities.labels]).T.tolist():
        found[doc].append(GoldSpan(start, end, labels[label]))
    return found
