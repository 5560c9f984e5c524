"""A user's function of a Span, as a feature group."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real

import numpy as np
from spacy.tokens import Span

from ..errors import excerpt
from ..text.batch import Batch
from ..text.spans import Spans
from .base import FeatureGroup, Features

SegmentFunction = Callable[[Span], Mapping[str, float] | Iterable[str] | None]
_EMPHASIS = 3.0  # the prior suits the many overlapping built-in features, and would stifle a lone one


class CustomFeatures(FeatureGroup):
    def __init__(self, name: str, function: SegmentFunction) -> None:
        self.name, self.function = name, function

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        found: dict[str, list[tuple[int, float]]] = {}
        for owner, (doc, start, end) in enumerate(zip(*batch.tokens_of(spans), strict=True)):
            for feature, value in self._call(batch.docs[doc][start:end]).items():
                found.setdefault(feature, []).append((owner, value))
        for feature in sorted(found):
            owners, values = map(np.array, zip(*found[feature], strict=True))
            out.add(f"{self.name}: {feature}", np.zeros_like(owners), owners=owners, values=_EMPHASIS * values)

    def _call(self, span: Span) -> Mapping[str, float]:
        result = self.function(span)
        features = [] if result is None else [result] if isinstance(result, str) else result
        if isinstance(features, Iterable):
            values = features if isinstance(features, Mapping) else dict.fromkeys(features, 1.0)
            if all(
                isinstance(k, str) and isinstance(v, Real | np.bool_) and math.isfinite(v) for k, v in values.items()
            ):
                return values
        raise ValueError(
            f"The feature function {self.name!r} returned {excerpt(result)} for {excerpt(span.text)}. "
            "Return a list of names, or a dict from names to finite numbers."
        )


def as_group(name: str, group: object) -> FeatureGroup:
    if isinstance(group, FeatureGroup):
        return group
    if callable(group):
        return CustomFeatures(name, group)
    raise ValueError(
        f'`features.{name}` must name a registered function, as {{"@misc": "..."}}, or be null; it is {group!r}.'
    )
