"""How tagging and loading scale with entries, labels, entity length and Doc length. Most figures are ratios."""

import random
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import spacy
from benchmark import timed
from command_line import run
from measuring import SemiCRF, Table, Text, load, paths, shuffled
from spacy.tokens import Doc

from spacy_semicrf import read_list


def tagging_time(system: SemiCRF, train: list[Text], test: list[Text]) -> float:
    tagger, docs = system(train), [text.doc(system.nlp.vocab) for text in test]
    return timed(lambda: tagger(docs))[1]


def peak_memory() -> str:
    if sys.platform == "win32":
        return "not measured"
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30:.2f}"


def relabelled(texts: list[Text], count: int) -> list[Text]:
    """Labels by the entity's first letter."""
    return [t._replace(entities=[(a, b, f"L{ord(t.words[a][0]) % count}") for a, b, _ in t.entities]) for t in texts]


def with_entities_of(texts: list[Text], size: int) -> list[Text]:
    """Nothing longer than `size`, and in every tenth text a new sentence that is one entity of just that length."""
    rng, words = random.Random(0), [word for t in texts for a, b, _ in t.entities for word in t.words[a:b]]
    changed = []
    for i, text in enumerate(texts):
        entities = [entity for entity in text.entities if entity[1] - entity[0] <= size]
        if i % 10 == 0 and entities:
            entities.append((len(text.words), len(text.words) + size, entities[0][2]))
            text = Text(text.words + rng.choices(words, k=size), text.starts + [True] + [False] * (size - 1), [])
        changed.append(text._replace(entities=entities))
    return changed


def main(
    train: Path,
    test: Path,
    output: Path,
    lists: str = "none",
    lang: str = "en",
    entries: int = 1_000_000,
    tokens: int = 100_000,
) -> None:
    warnings.simplefilter("ignore")
    training, testing = load(train, lang=lang), load(test, lang=lang)
    training = shuffled(training, 0)[: len(training) // 5 + 1]
    table = Table(output, "Measure", "Value")

    def ratio(measure: str, large: float, small: float) -> None:
        table.row(measure, f"{large / small:.2f}")

    names = [name for path in paths(lists) for name, _ in read_list(path)]
    words, rng, times = [word for name in names for word in name.split()], random.Random(0), []
    for size in (entries // 100, entries) if names else ():
        system = SemiCRF({})
        made_up = (" ".join(rng.choices(words, k=rng.randint(2, 3))) for _ in range(size - len(names)))
        system.ner.add_dictionary("names", [*rng.sample(names, min(size, len(names))), *made_up])
        times.append(tagging_time(system, training, testing))
    if names:
        ratio(f"tagging time, {entries:,} entries against {entries // 100:,}", times[1], times[0])
        table.row("peak memory of that process, GB", peak_memory())
        system = SemiCRF({}, paths(lists))
        system(training)

        def read_sets() -> list:
            lines = [
                [line.split("\t")[0].lower().split() for line in path.read_text("utf-8", "replace").splitlines()]
                for path in paths(lists)
            ]
            return [({" ".join(n) for n in part}, {word for n in part for word in n}) for part in lines]

        with tempfile.TemporaryDirectory() as folder:
            system.nlp.to_disk(folder)
            loading = timed(lambda: spacy.load(folder)("A first text"))[1]
            nlp = spacy.load(folder)
            size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
        table.row("size of the saved pipeline with the lists, MB", f"{size / 1e6:.0f}")
        adding = timed(partial(nlp.get_pipe("semicrf_ner").add_entries, paths(lists)[0].name, ["A new name"]))[1]
        table.row("adding a name to it, ms", f"{1000 * adding:.0f}")
        remove = partial(nlp.get_pipe("semicrf_ner").remove_entries, paths(lists)[0].name, names=["A new name"])
        table.row("removing a name from it, ms", f"{1000 * timed(remove)[1]:.0f}")
        ratio(
            f"loading {len(names):,} entries and tagging a text, against reading them into sets",
            loading,
            timed(read_sets)[1],
        )
    ratio(
        "tagging time, 18 labels against 4",
        *(tagging_time(SemiCRF({}), relabelled(training, n), testing) for n in (18, 4)),
    )
    ratio(
        "tagging time, longest entity 40 against 8",
        *(tagging_time(SemiCRF({}), with_entities_of(training, n), with_entities_of(testing, n)) for n in (40, 8)),
    )
    system, words = SemiCRF({}), [word for text in testing for word in text.words]
    system(training)
    system.nlp(Doc(system.nlp.vocab, words=words))
    for kind, source in (("tokens", words), ("identical capitalised tokens", ["London"])):
        docs = [Doc(system.nlp.vocab, words=(source * (n // len(source) + 1))[:n]) for n in (tokens, tokens // 4)]
        times = [timed(partial(system.nlp, doc))[1] for doc in docs]
        ratio(f"tagging time, one Doc of {tokens:,} {kind} against {tokens // 4:,}", *times)


if __name__ == "__main__":
    run(main)
