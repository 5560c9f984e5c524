"""What linking costs as a list grows, and how it deals with typos and with names that the list lacks.

This script is for contributors. To time a batch without tagging it, it calls the linker, which is no public interface.
"""

import random
import re
import resource
import string
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path
from time import process_time
from typing import Any

import spacy
from command_line import run
from measuring import Table
from rapidfuzz.distance import OSA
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


def real_misspellings(path: Path) -> dict[str, list[str]]:
    """Read codespell's dictionary.txt, whose lines are "misspelling->word", by word."""
    by_word = defaultdict(list)
    for line in path.read_text("utf-8").splitlines():
        typed, _, word = line.partition("->")
        if word.isalpha() and typed.isalpha():
            by_word[word].append(typed)
    return by_word


def really_misspelt(name: str, misspellings: dict[str, list[str]], rng: random.Random) -> str:
    """One of the name's words is misspelt as someone has done, in its case. Return "" if none is on record."""
    if not (words := [word for word in re.finditer(r"\w+", name) if word[0].lower() in misspellings]):
        return ""
    word = rng.choice(words)
    typed = rng.choice(misspellings[word[0].lower()])
    return name[: word.start()] + (typed.title() if word[0].istitle() else typed) + name[word.end() :]


def look_alikes(entries: Entries) -> Entries:
    """Return one of each pair of names that are one edit apart and have different ids. The other's id is in no pair."""
    by_deletion, chosen, taken = defaultdict(list), [], set()
    for name, id_ in entries:
        for i in range(len(name) + 1):
            by_deletion[(name[:i] + name[i + 1 :]).casefold()].append((name, id_))
    for (name, id_), (other, other_id) in (pair for each in by_deletion.values() for pair in pairwise(each)):
        letters = ["".join(filter(str.isalnum, each.casefold())) for each in (name, other)]
        is_alike = OSA.distance(*letters) == 1 and all(each.isascii() and each.isalpha() for each in letters)
        if is_alike and id_ != other_id and taken.isdisjoint((id_, other_id)):
            chosen.append((name, id_))
            taken |= {id_, other_id}
    return chosen


def typos(names: Path, misspellings: Path, output: Path, id_column: str = "id", count: int = 4000) -> None:
    """On unique names of six letters or more: some are misspelt, and others are taken out of the list."""
    rng, entries = random.Random(0), read_list(names, id_column=id_column)
    uses, real = Counter(name.casefold() for name, _ in entries), real_misspellings(misspellings)
    unique = [(name, id_) for name, id_ in entries if len(name) >= 6 and uses[name.casefold()] == 1]
    rng.shuffle(unique)
    table, whole = Table(output, "Names", "Count", "Get their id", "Get another", "Get none"), with_list(entries)

    def row(kind: str, component: tuple[spacy.Language, Any], typed: Entries) -> None:
        found = linked(*component, [name for name, _ in typed])
        right, none = sum(given == id_ for given, (_, id_) in zip(found, typed, strict=True)), found.count("")
        shares = (f"{each / max(len(typed), 1):.1%}" for each in (right, len(typed) - right - none, none))
        table.row(kind, f"{len(typed):,}", *shares)

    really = ((really_misspelt(name, real, rng), id_) for name, id_ in unique)
    row(
        "With a real misspelling",
        whole,
        [each for each in really if each[0] and each[0].casefold() not in uses][:count],
    )
    row("With a random edit", whole, [(misspelt(name, rng), id_) for name, id_ in unique[:count]])
    for kind, removed in (
        ("Unlisted look-alikes", look_alikes(unique)),
        ("Any unlisted ones", unique[: len(unique) // 8]),
    ):
        ids = {id_ for _, id_ in removed[:count]}
        row(kind, with_list([entry for entry in entries if entry[1] not in ids]), removed[:count])


if __name__ == "__main__":
    run(cost, typos)
