"""Named entities by a semi-Markov CRF. `nlp.add_pipe("semicrf_ner")` needs no import of this package."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import factory as _factory  # noqa: F401

if TYPE_CHECKING:
    from .formats.corpora.reader import read_corpus
    from .formats.lists.reader import read_list
    from .formats.text import read_texts
    from .pipeline.tokenising import adapt_tokenizer

__all__ = ["adapt_tokenizer", "read_corpus", "read_list", "read_texts"]

# spaCy imports this package whenever it makes a pipeline, so these are imported on first use.
_MODULES = {
    "adapt_tokenizer": ".pipeline.tokenising",
    "read_corpus": ".formats.corpora.reader",
    "read_list": ".formats.lists.reader",
    "read_texts": ".formats.text",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
