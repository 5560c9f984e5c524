"""Checks of the component's own claims on any corpus: calibration, the index, pruning and each feature group."""

import random
from pathlib import Path

import numpy as np
import spacy
from command_line import run
from measuring import (
    DEFAULT_GROUPS,
    Reliability,
    SemiCRF,
    Table,
    evaluate,
    load,
    misc,
    paths,
    sentences_of,
    shuffled,
)
from spacy.tokens import Doc, Span

SIMILARITIES = ("Jaccard", "TF-IDF", "Jaro-Winkler")


def calibration(train: Path, test: Path, output: Path, lang: str = "en") -> None:
    """Expected calibration error of predicted entities in ten bins, and a reliability plot beside the table."""
    from matplotlib.figure import Figure

    training, testing = load(train, lang=lang), load(test, lang=lang)
    table, axes = Table(output, "Trained on", "Expected calibration error"), Figure((4.2, 4), layout="tight").subplots()
    axes.plot([0, 1], [0, 1], color="grey", linewidth=1)
    for name, texts in (("everything", training), ("200 sentences", shuffled(sentences_of(training), 0)[:200])):
        system = SemiCRF({})
        system(texts)
        counts, claimed, right = reliability = Reliability.of(system.nlp, testing)
        table.row(name, f"{reliability.error:.3f}")
        shown = counts >= 10
        axes.plot(claimed[shown] / counts[shown], right[shown] / counts[shown], marker="o", label=name)
    axes.set(xlabel="Confidence", ylabel="Share of entities that are right")
    axes.legend(title="Trained on")
    axes.figure.savefig(output.with_suffix(".png"), dpi=90)


def shortcuts(
    train: Path,
    test: Path,
    output: Path,
    lists: str = "none",
    sentences: int = 1000,
    runs: int = 3,
    lang: str = "en",
    spans: int = 3000,
) -> None:
    """What the index and pruning lose against their exhaustive references."""
    training, testing = sentences_of(load(train, lang=lang)), load(test, lang=lang)
    table = Table(output, "Measure", "Value")
    for name, structure in (("without", misc("SemiCRF", prune=0.0)), ("with", misc("SemiCRF"))):
        system = SemiCRF({"structure": structure, "confidence": False}, paths(lists))
        scores = [evaluate(system(shuffled(training, seed)[:sentences]), testing)[2] for seed in range(runs)]
        table.row(f"F1 {name} pruning", f"{np.mean(scores):.2f} ± {np.std(scores):.2f}")
    texts = sorted({span.text for text in testing for span, _ in system.ner.candidates(text.doc(), 0)})
    texts = random.Random(0).sample(texts, min(len(texts), spans))
    scanning = SemiCRF({"features": {"dictionaries": misc("Dictionaries", exhaustive=True)}})
    scanning.ner.from_bytes(system.ner.to_bytes())
    found, true = nearest_entries(system, texts), nearest_entries(scanning, texts)
    for measure in SIMILARITIES:
        hits = [np.isclose(found[measure].get(key, 0), similarity) for key, similarity in true[measure].items()]
        table.row(f"true nearest entry found by {measure}", f"{sum(hits) / max(len(hits), 1):.1%} of {len(hits)}")


def nearest_entries(system: SemiCRF, texts: list[str]) -> dict[str, dict[tuple[str, str], float]]:
    """Per measure, and per text and list, the similarity of the nearest entry above the cut-off."""
    nearest: dict[str, dict[tuple[str, str], float]] = {measure: {} for measure in SIMILARITIES}
    for text in texts:
        doc = Doc(system.nlp.vocab, words=[text])
        for match in system.ner.explain(Span(doc, 0, 1, system.ner.labels[0])).matches:
            for measure in [match.measure] if match.measure in SIMILARITIES else SIMILARITIES:  # else it is exact
                nearest[measure][text, match.dictionary] = match.similarity
    return nearest


def ablation(
    train: Path,
    dev: Path,
    output: Path,
    lists: str = "none",
    unlabelled: str = "none",
    share: float = 0.1,
    runs: int = 3,
    lang: str = "en",
) -> None:
    """The defaults with one thing changed at a time, trained on a share of the documents."""
    training, testing, raw = load(train, lang=lang), load(dev, lang=lang), next(iter(paths(unlabelled)), None)
    changes = {"defaults": {}} | {
        f"without {group}": {group: None} for group in DEFAULT_GROUPS if raw or group != "similar_words"
    }
    changes["exact lists only"] = {"dictionaries": misc("Dictionaries", fuzzy=False)}
    changes["with the internal dictionary"] = {"internal": misc("InternalDictionary", readable=True)}
    if raw:
        changes["with similar segments"] = {"similar_words": misc("SimilarWords", segments=True)}
    table = Table(output, "Features", "P", "R", "F1")
    for name, features in changes.items():
        system = SemiCRF({"features": features}, paths(lists), raw)
        samples = (shuffled(training, seed)[: max(1, round(share * len(training)))] for seed in range(runs))
        table.scores([name], [evaluate(system(sample), testing) for sample in samples])


def vectors(
    train: Path, dev: Path, output: Path, pipeline: str, sentences: int = 200, runs: int = 3, lang: str = "en"
) -> None:
    """What the vectors of a spaCy pipeline add, with few labelled sentences."""
    training, testing = sentences_of(load(train, lang=lang)), load(dev, lang=lang)
    table, with_vectors = Table(output, "Vectors", "P", "R", "F1"), spacy.blank("xx", vocab=spacy.load(pipeline).vocab)
    for name, system in (("none", SemiCRF({})), (pipeline, SemiCRF({}, nlp=with_vectors))):
        table.scores([name], [evaluate(system(shuffled(training, seed)[:sentences]), testing) for seed in range(runs)])


if __name__ == "__main__":
    run(calibration, shortcuts, ablation, vectors)
