"""F1 from no labels on, with one list for one label, beside looking that list up."""

import random
import warnings
from pathlib import Path
from statistics import mean
from typing import Any

import spacy
from command_line import run
from measuring import Table
from spacy.language import Language
from spacy.training import Example

from spacy_semicrf import read_corpus, read_list


def f1(nlp: Language, test: list[Example], label: str) -> float:
    docs = nlp.pipe(example.reference.text for example in test)
    given, found = (
        {(i, span.start_char, span.end_char) for i, doc in enumerate(side) for span in doc.ents if span.label_ == label}
        for side in ([example.reference for example in test], docs)
    )
    return 200 * len(given & found) / max(len(given) + len(found), 1)


def add_component(nlp: Language, names: Path, label: str) -> Any:
    """Add a sentencizer and an untrained component with one labelled list, and return that component."""
    nlp.add_pipe("sentencizer")
    ner: Any = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("names", names, label=label)
    return ner


def look_up(names: Path, label: str, lang: str) -> Language:
    nlp = spacy.blank(lang)
    ruler: Any = nlp.add_pipe("entity_ruler", config={"phrase_matcher_attr": "LOWER"})
    ruler.add_patterns([{"label": label, "pattern": name} for name, _ in read_list(names)])
    return nlp


def plot(curves: dict[str, list[float]], counts: list[int], baseline: float, path: Path) -> None:
    from matplotlib.figure import Figure

    axes = Figure((6.5, 3.6), layout="tight").subplots()
    for (name, curve), dashes in zip(curves.items(), ("-", "--"), strict=True):
        axes.plot(counts, curve, dashes, color="C0", marker="o", label=f"semicrf_ner, {name} texts")
    axes.axhline(baseline, color="C1", label="entity_ruler with the list")
    axes.set(xlabel="Labelled texts", ylabel="F1", xticks=counts)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    axes.figure.savefig(path, dpi=100)


def main(
    train: Path,
    test: Path,
    output: Path,
    names: Path,
    label: str,
    pool: int = 800,
    step: int = 25,
    rounds: int = 6,
    runs: int = 3,
    lang: str = "en",
) -> None:
    """The training text serves as raw text, whose labels are seen once it is taken. A plot goes beside the table."""
    nlp = spacy.blank(lang)
    ner = add_component(nlp, names, label)
    training, testing = read_corpus(train, nlp), read_corpus(test, nlp)

    def curve(seed: int, is_chosen: bool) -> list[float]:
        drawn = random.Random(seed).sample(training, min(pool, len(training)))
        left, taken = {example.reference.text: example for example in drawn}, []
        ner.fit([], texts=list(left))
        scores = [f1(nlp, testing, label)]
        for _ in range(rounds):
            texts = [doc.text for doc in ner.choose(list(left), step)] if is_chosen else list(left)[:step]
            taken += map(left.pop, texts)
            ner.fit(taken)
            scores.append(f1(nlp, testing, label))
        return scores

    counts, curves = [step * done for done in range(rounds + 1)], {}
    table, baseline = (
        Table(output, "Labelled texts", *map(str, counts)),
        f1(look_up(names, label, lang), testing, label),
    )
    table.row("look-up", *[baseline] * len(counts))
    for name in ("chosen", "random"):
        with warnings.catch_warnings(action="ignore"):
            draws = [curve(seed, is_chosen=name == "chosen") for seed in range(runs)]
        curves[name] = list(map(mean, zip(*draws, strict=True)))
        table.row(name, *curves[name])
    plot(curves, counts, baseline, output.with_suffix(".png"))


if __name__ == "__main__":
    run(main)
