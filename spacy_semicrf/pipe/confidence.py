"""Finds what a component recorded when it predicted a span: the getter of `span._.semicrf_confidence`."""

import math

from spacy.tokens import Span

from .notes import noted_prediction
from .predictions import Prediction
from .span_group import prediction_in


def prediction_of(span: Span) -> Prediction | None:
    """The latest one for this place and label, whatever ids the span has since been given."""
    for group in span.doc.spans.values():
        if prediction := prediction_in(group, span):
            return prediction
    return noted_prediction(span)


def confidence_of(span: Span) -> float | None:
    prediction = prediction_of(span)
    return None if prediction is None or math.isnan(prediction.score) else prediction.score
