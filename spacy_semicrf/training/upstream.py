"""What training takes from the pipeline: its vectors, and what the components before ours say about the text."""

from collections.abc import Sequence
from typing import Protocol

from spacy.tokens import Doc, Span
from spacy.vectors import BaseVectors

from ..dense.base import DenseSource, DocWords, words_by_doc
from ..text.batch import Batch
from ..text.docs import without_entities
from .augmentation import as_typed
from .corpus import Corpus


class Pipeline(Protocol):
    """Only its components that are not being trained."""

    @property
    def vectors(self) -> BaseVectors: ...

    def annotated(self, docs: Sequence[Doc]) -> list[Doc]:
        """Copies with the same tokens, as the components leave them."""

    def completed(self, docs: Sequence[Doc]) -> Sequence[Doc]:
        """The same for the Docs of the Examples, on which some or all of the components have run."""

    def sources_on(self, docs: Sequence[Doc]) -> list[DenseSource]:
        """The dense sources that these annotated Docs have."""

    def guesses_among(self, spans: Sequence[Span]) -> list[Span]:
        """The entities that a trained component has set."""


def words_for_head(
    corpus: Corpus, batch: Batch, sources: Sequence[DenseSource], pipeline: Pipeline
) -> list[DocWords] | None:
    """With Docs that have what the sources read; None if the pipeline cannot provide that.

    An augmented copy gets a Doc of its own. So the head learns how far to trust the pipeline on badly typed text.
    """

    def is_complete(doc: Doc) -> bool:
        return all(source.is_on(doc) for source in sources)

    words, sees_typos = words_by_doc(batch), any(source.sees_typos for source in sources)
    remade = {}
    for i, item in enumerate(corpus.items):
        if item.augmentation and sees_typos:
            remade[i] = as_typed(item)
        elif not is_complete(item.doc):
            remade[i] = without_entities(item.doc)
    needs_pipeline = any(source.reads_annotation for source in sources)
    for i, doc in zip(
        remade, pipeline.annotated(list(remade.values())) if needs_pipeline else remade.values(), strict=True
    ):
        if len(doc) == len(words[i].doc) and is_complete(doc):
            words[i] = words[i]._replace(doc=doc, entities=doc.ents)
    return words if all(is_complete(each.doc) for each in words) else None


def contradicted_labels(corpus: Corpus, docs: Sequence[Doc], pipeline: Pipeline) -> tuple[str, ...]:
    """Those of the guesses in the annotated Docs that overlap a gold entity, with another label or other edges."""
    contradicted: list[Span] = []
    for item, doc in zip(corpus.items, docs, strict=True):
        is_taken, gold = item.tokens_in_entities(), {entity[:3] for entity in item.entities}
        overlapping = [span for span in doc.ents if is_taken[span.start : span.end].any()]
        contradicted += [span for span in overlapping if (span.start, span.end, span.label_) not in gold]
    return tuple(sorted({span.label_ for span in pipeline.guesses_among(contradicted)}))
