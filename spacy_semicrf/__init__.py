"""Named entities by a semi-Markov CRF. `nlp.add_pipe("semicrf_ner")` needs no import of this package."""

from typing import TYPE_CHECKING, Any

from . import factory as _factory  # noqa: F401

if TYPE_CHECKING:
    from .formats.corpora.reader import read_corpus

__all__ = ["read_corpus"]


def __getattr__(name: str) -> Any:
    if name == "read_corpus":
        from .formats.corpora.reader import read_corpus

        return read_corpus
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
