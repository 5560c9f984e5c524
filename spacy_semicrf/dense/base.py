"""The interface of a source of dense evidence."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

from spacy.tokens import Doc, Span

from ..numeric.arrays import Array
from ..text.batch import Batch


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
        """Do its rows differ when the case of a text is hidden?"""
        return True

    @abstractmethod
    def rows(self, docs: Sequence[DocWords]) -> Iterator[tuple[slice, Array]]:
        """Ranges of words, numbered through all the Docs, with their [words, width]. Each word comes once."""

    def scales(self, deviations: Array) -> Array:
        """What the head multiplies each column by. Under its L2 penalty, a smaller factor is a stronger prior."""
        return 1 / deviations

    def is_on(self, doc: Doc) -> bool:
        """Does the Doc have what it reads?"""
        return True

    def expect_repeats(self) -> None:  # noqa: B027
        """Training calls this, since its text may come again in cross-validation. A slow source can cache more."""

    def describe(self) -> dict[str, Any]:
        """What the head saves of it."""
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
