"""Remembers the analysis of one Doc, since its spans are usually explained one after another."""

from collections.abc import Callable
from typing import Any

from spacy.attrs import ENT_IOB, ENT_TYPE, ORTH, SENT_START, SPACY
from spacy.tokens import Doc

from ..inference.analysis import Analysis
from ..model.model import Model


class LatestAnalysis:
    def __init__(self) -> None:
        self._analysis: Analysis | None = None
        self._key: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return LatestAnalysis, ()

    def of(self, doc: Doc, model: Model, settings: object, analyse: Callable[[], Analysis]) -> Analysis:
        """The analysis holds on to its Doc and its model, so no others can have their ids."""
        tokens = doc.to_array([ORTH, SPACY, SENT_START, ENT_IOB, ENT_TYPE]).tobytes()
        key = (id(doc), id(model), model.changes, settings, tokens, len(doc.user_data), len(doc.spans))
        if self._analysis is None or key != self._key or model.reads_annotation:
            self._analysis, self._key = analyse(), key
        return self._analysis
