"""Reads the labelled text that a command is given in several files."""

from collections.abc import Sequence
from typing import NamedTuple

from spacy.language import Language
from spacy.training import Example

from ..formats.corpora.places import Places
from .console import say
from .inputs import InputFile, corpus_in


class Labelled(NamedTuple):
    examples: list[Example]
    places: list[Places]  # per Example


def without_spaces(text: str) -> str:
    """By this a text is known again, since files of tokens do not keep its spaces."""
    return "".join(text.split())


def labelled_in(files: Sequence[InputFile], nlp: Language) -> Labelled:
    """A text that a later file labels in full is dropped from the earlier ones, so that corrections count."""
    kept: list[tuple[Example, Places]] = []
    for file in files:
        corpus = corpus_in(file, nlp)
        references = (example.reference for example in corpus.examples if kept)
        newer = {without_spaces(doc.text) for doc in references if doc.has_annotation("ENT_IOB", require_complete=True)}
        older = [(example, places) for example, places in kept if without_spaces(example.reference.text) not in newer]
        if len(older) < len(kept):
            say(f"  Its labels replace those of {len(kept) - len(older):,} earlier examples with the same text")
        kept = older + list(zip(corpus.examples, corpus.places, strict=True))
    return Labelled([example for example, _ in kept], [places for _, places in kept])
