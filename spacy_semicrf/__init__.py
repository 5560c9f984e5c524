"""Named entities by a semi-Markov CRF. `nlp.add_pipe("semicrf_ner")` needs no import of this package."""

from . import factory as _factory  # noqa: F401
from .formats.corpus import read_corpus

__all__ = ["read_corpus"]
