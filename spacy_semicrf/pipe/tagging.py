"""Tags Docs with any model, as the component's settings say."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from spacy.tokens import Doc

from ..inference.analysis import Analysis
from ..model.model import Model
from .annotations import Annotator

Item = TypeVar("Item")

_TOKENS_AT_ONCE = 10_000  # more would only spill out of the processor's cache


class Tagger(NamedTuple):
    name: str
    threshold: float
    confidence: bool
    spans_key: str | None
    overwrite: bool

    @contextmanager
    def reading(self, model: Model, docs: list[Doc]) -> Iterator[Annotator]:
        with model.batch_of(docs) as batch:
            source = f"{self.name} {model.identity}"
            yield Annotator(batch, source=source, spans_key=self.spans_key, overwrite=self.overwrite)

    def tag(self, model: Model, docs: list[Doc]) -> None:
        with self.reading(model, docs) as annotator:
            analysis = Analysis(model, annotator.presets)
            entities, confidences = analysis.best(), None
            if self.confidence or self.threshold:
                confidences = analysis.probabilities(entities)
            if self.threshold and confidences is not None:
                is_sure = confidences.astype(float) >= self.threshold
                entities, confidences = entities.take(is_sure), confidences[is_sure]
            annotator.write(entities.spans, analysis.to_spans(entities), confidences if self.confidence else None)


def in_groups(
    items: Iterable[Item], size_of: Callable[[Item], int], *, full_at: int = _TOKENS_AT_ONCE
) -> Iterator[list[Item]]:
    """By default the sizes are in tokens, and the groups those that tag fastest."""
    group, size = [], 0
    for item in items:
        group.append(item)
        size += size_of(item)
        if size >= full_at:
            yield group
            group, size = [], 0
    if group:
        yield group
