"""A user's function of a Span, as a feature group."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from spacy.tokens import Span

from ..errors import excerpt
from ..text.batch import Batch
from ..text.spans import Spans
from .base import FeatureGroup
from .collector import Features, Kind, Template

SegmentFunction = Callable[[Span], Mapping[str, float] | Iterable[str] | None]

# The braces take the group's name, and the name that the function gave.
_FEATURE = Template(key="{}: {}", wording="{}: {}", kind=Kind.OWN_FEATURE)
EMPHASIS = 3.0  # the L2 penalty suits the many overlapping built-in features, and would stifle a lone one


def _as_values(result: object) -> Mapping[Any, Any] | None:
    if result is None:
        return {}
    if isinstance(result, str):
        return {result: 1.0}
    if isinstance(result, Mapping):
        return result
    return dict.fromkeys(result, 1.0) if isinstance(result, Iterable) else None


def _is_feature(name: object, value: Any) -> bool:
    return isinstance(name, str) and isinstance(value, Real | np.bool_) and math.isfinite(value)


class CustomFeatures(FeatureGroup[Batch]):
    def __init__(self, name: str, function: SegmentFunction) -> None:
        self.name, self.function = name, function

    @property
    def reads_annotation(self) -> bool:
        return True

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        values_by_owner: dict[str, dict[int, float]] = defaultdict(dict)  # per feature
        for owner, (doc, start, end) in enumerate(zip(*batch.tokens_of(spans), strict=True)):
            excerpts = batch.generated_docs.get(doc)
            span = excerpts.in_source(start, end) if excerpts else batch.docs[doc][start:end]
            for feature, value in self._call(span).items() if span is not None else ():
                values_by_owner[feature][owner] = value
        for feature, found in sorted(values_by_owner.items()):
            owners, values = np.array(list(found)), np.array(list(found.values()))
            template = _FEATURE.about(self.name, feature)
            out.add(template, np.zeros_like(owners), owners=owners, values=EMPHASIS * values)

    def _call(self, span: Span) -> Mapping[str, float]:
        result = self.function(span)
        values = _as_values(result)
        if values is None or not all(_is_feature(name, value) for name, value in values.items()):
            raise ValueError(
                f"The feature function {self.name!r} returned {excerpt(result)} for {excerpt(span.text)}. "
                "Return a list of names, or a dict from names to finite numbers."
            )
        return values


def as_group(name: str, group: object) -> FeatureGroup:
    """Turn what the config has under `features.<name>` into a feature group."""
    if isinstance(group, FeatureGroup):
        return group
    if callable(group):
        return CustomFeatures(name, group)
    raise ValueError(
        f'`features.{name}` must name a registered function, as {{"@misc": "..."}}, or be null; it is {group!r}.'
    )
