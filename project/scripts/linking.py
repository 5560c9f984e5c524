"""What linking costs as a list grows, and how it deals with typos and with names that the list lacks.

This script is for contributors. To time a batch without tagging it, it calls the linker, which is no public interface.
"""

import random
import resource
import string
from collections import Counter
from pathlib import Path
from time import process_time
from typing import Any

import spacy
from command_line import run
from measuring import Table
from spacy.tokens import Doc, Span
from spacy.training import Example

from spacy_semicrf import read_list

Entries = list[tuple[str, str]]
LABEL = "NAME"


def misspelt(name: str, rng: random.Random) -> str:
    """A letter is dropped, added or replaced, or two are swapped."""
    i, letter = rng.randrange(len(name) - 1), rng.choice(string.ascii_lowercase)
    middle = rng.choice([name[i + 1], letter + name[i : i + 2], letter + name[i + 1], name[i + 1] + name[i]])
    return name[:i] + middle + name[i + 2 :]


def with_list(entries: Entries) -> tuple[spacy.Language, Any]:
    """A component with an untrained linker, whose list is indexed for tagging."""
    nlp = spacy.blank("xx")
    ner: Any = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("names", [("Oslo", "1")])
    ner.fit([Example.from_dict(nlp.make_doc("To Oslo now"), {"entities": [(3, 7, LABEL)]})])
    ner.add_dictionary("names", entries)
    return nlp, ner


def linked(nlp: spacy.Language, ner: Any, names: list[str]) -> list[str]:
    """Each in a Doc of its own, and all in one batch, as in tagging."""
    spans = [Span(Doc(nlp.vocab, words=[name]), 0, 1, LABEL) for name in names]
    ner.crf.linker.set_ids(spans, spans, threshold=ner.link_threshold)
    return [span.kb_id_ for span in spans]


def peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def cost(names: Path, output: Path, size: int = 170_000, phrases: int = 5000) -> None:
    """A list that is too short is filled up with names made of the halves of two of its own. Run each size apart."""
    rng, own = random.Random(0), [name for name, _ in read_list(names) if len(name) > 3]
    made = rng.sample(own, min(size, len(own)))
    while len(made) < size:
        first, second = rng.choices(own, k=2)
        made.append(first[: len(first) // 2] + second[len(second) // 2 :])
    memory = peak_memory()
    table, started = Table(output, "Measure", f"{size:,} names"), process_time()
    nlp, ner = with_list([(name, str(i)) for i, name in enumerate(made)])
    table.row("Indexing for tagging, s", f"{process_time() - started:.1f}")
    started = process_time()
    linked(nlp, ner, [misspelt(made[0], rng)])
    table.row("Indexing for linking, s", f"{process_time() - started:.1f}")
    listed, unlisted = rng.sample(made, phrases), [misspelt(name, rng) for name in rng.sample(made, phrases)]
    for kind, texts in (("new phrases with a typo", unlisted), ("the same again", unlisted), ("listed names", listed)):
        started = process_time()
        for first in range(0, phrases, 500):
            linked(nlp, ner, texts[first : first + 500])
        table.row(f"Links a second: {kind}", f"{round(phrases / (process_time() - started), -2):,.0f}")
    table.row("Growth of the peak memory, for both, MB", f"{peak_memory() - memory:.0f}")


def typos(names: Path, output: Path, id_column: str = "id", count: int = 4000) -> None:
    """On unique names of six letters or more: some get a random edit, and others are taken out of the list."""
    rng, entries = random.Random(0), read_list(names, id_column=id_column)
    uses = Counter(name.casefold() for name, _ in entries)
    unique = [(name, id_) for name, id_ in entries if len(name) >= 6 and uses[name.casefold()] == 1]
    chosen = rng.sample(unique, 2 * count)
    kept, removed = chosen[:count], {id_: name for name, id_ in chosen[count:]}
    nlp, ner = with_list([entry for entry in entries if entry[1] not in removed])
    found = linked(nlp, ner, [misspelt(name, rng) for name, _ in kept])
    right = sum(given == id_ for given, (_, id_) in zip(found, kept, strict=True))
    table = Table(output, "Names", "Share")
    table.row("With a typo, that get their id", f"{right / count:.1%}")
    table.row("With a typo, that get another", f"{(sum(map(bool, found)) - right) / count:.1%}")
    table.row(
        "Not in the list, that get an id",
        f"{sum(map(bool, linked(nlp, ner, list(removed.values())))) / len(removed):.1%}",
    )


if __name__ == "__main__":
    run(cost, typos)
