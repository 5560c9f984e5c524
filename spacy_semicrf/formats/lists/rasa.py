"""Rasa's lookup tables and synonyms. The value that synonyms stand for is their id."""

from collections.abc import Iterator

from ..syntax.rasa import is_rasa, rasa_examples
from .request import Entry, ListFile, ListFormat


def _read(file: ListFile) -> Iterator[Entry]:
    """A `label` that names one of the lookup tables keeps only that, and its names' synonyms."""
    examples = list(rasa_examples(file))
    lookups = [example for example in examples if example.kind == "lookup"]
    synonyms = [example for example in examples if example.kind == "synonym" and file.wants_synonyms]
    if chosen := [example for example in lookups if example.name.casefold() == (file.label or "").casefold()]:
        names = {example.text for example in chosen}
        lookups, synonyms = chosen, [example for example in synonyms if names & {example.name, example.text}]
    file.details += [f"lookup {name!r}" for name in dict.fromkeys(example.name for example in lookups)]

    with_ids = {(name, example.name): example.line for example in synonyms for name in (example.name, example.text)}
    named = {name for name, _ in with_ids}
    yield from (Entry(example.text, "", example.line) for example in lookups if example.text not in named)
    yield from (Entry(name, id_, line) for (name, id_), line in with_ids.items())


FORMAT = ListFormat("rasa", is_rasa, _read)
