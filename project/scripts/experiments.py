"""The experiments of the three papers, on any corpus. Each writes a Markdown table."""

from itertools import product
from pathlib import Path
from statistics import mean
from time import process_time
from typing import Any

from command_line import run
from measuring import (
    CRFsuite,
    SemiCRF,
    Table,
    Text,
    entities_of,
    evaluate,
    load,
    misc,
    only_groups,
    paths,
    score,
    sentences_of,
    shuffled,
    train_spacy_ner,
)

from spacy_semicrf import read_texts

STRUCTURES = {"CRF/1": misc("ChainCRF", tags="IO"), "CRF/4": misc("ChainCRF", tags="BCEU"), "semi-CRF": misc("SemiCRF")}
LIKELIHOOD = misc("LBFGS", iterations=40, l2=0.5)
AS_IN_THE_PAPERS = {"robust": False, "confidence": False}  # no varied copies of the text, and no calibration


def semi_crf_paper(
    structure: dict[str, Any], internal: bool = False, trainer: dict[str, Any] = LIKELIHOOD
) -> dict[str, Any]:
    """Sarawagi and Cohen's features, without our additions."""
    features = only_groups(
        words=misc("Words", affixes=0, ngrams=0, frequency=False),
        segments=misc("Segments", conjunctions=False),
        dictionaries=misc("Dictionaries", word_level=False, whole_entries=False, any_slip=False, selective=False),
        internal=misc("InternalDictionary", readable=True) if internal else None,
    )
    return AS_IN_THE_PAPERS | {"structure": structure, "features": features, "trainer": trainer}


def splits(texts: list[Text], runs: int, train: float, test: float) -> list[tuple[list[Text], list[Text]]]:
    orders = [shuffled(texts, seed) for seed in range(runs)]
    return [
        (order[: max(1, round(train * len(texts)))], order[-max(1, round(test * len(texts))) :]) for order in orders
    ]


def dictionaries(corpus: str, output: Path, label: str, lists: str = "none", runs: int = 7, lang: str = "en") -> None:
    """Tables 1 and 2 of the semi-CRF paper and its perceptron, for one label: 10% to train and 30% held out."""
    texts = [text.only(label) for text in load(*paths(corpus), lang=lang)]
    if not any(text.entities for text in texts):
        raise SystemExit(f"Error: {corpus} has no entity labelled {label}. Set the label.")
    table, draws = Table(output, "Model", "Dictionaries", "P", "R", "F1"), splits(texts, runs, 0.1, 0.3)

    def measure(name: str, kind: str, config: dict[str, Any]) -> None:
        system = SemiCRF(config, paths(lists) if kind in ("external", "both") else ())
        table.scores([name, kind], [evaluate(system(train), test) for train, test in draws])

    for (name, structure), kind in product(STRUCTURES.items(), ("none", "internal", "external", "both")):
        measure(name, kind, semi_crf_paper(structure, internal=kind in ("internal", "both")))
    for name, order in product(("CRF/1", "CRF/4"), (2, 3)):
        measure(f"{name}, order {order}", "none", semi_crf_paper(STRUCTURES[name] | {"order": order}))
    measure("semi-CRF, perceptron", "none", semi_crf_paper(STRUCTURES["semi-CRF"], trainer=misc("Perceptron")))


def curves(
    train: Path,
    test: Path,
    output: Path,
    lists: str = "none",
    sizes: str = "50,100,200,500,1000",
    runs: int = 3,
    spacy_epochs: int = 20,
    lang: str = "en",
) -> None:
    """Figure 1 of the semi-CRF paper, with our defaults, CRFsuite and spaCy's `ner`. A plot goes beside the table."""
    from matplotlib.figure import Figure

    sentences, testing, counts = (
        sentences_of(load(train, lang=lang)),
        load(test, lang=lang),
        list(map(int, sizes.split(","))),
    )

    def spacy_ner(texts: list[Text]) -> Any:
        nlp = train_spacy_ner(texts, spacy_epochs)
        return lambda _: [entities_of(doc) for doc in nlp.pipe(text.doc(nlp.vocab) for text in testing)]

    systems = {
        "semicrf_ner + lists": (SemiCRF({}, paths(lists)), "C0", "-"),
        "semicrf_ner": (SemiCRF({}), "C0", "--"),
        "CRFsuite + lists": (CRFsuite(paths(lists)), "C1", "-"),
        "CRFsuite": (CRFsuite(), "C1", "--"),
        "paper's semi-CRF + both dictionaries": (
            SemiCRF(semi_crf_paper(STRUCTURES["semi-CRF"], True), paths(lists)),
            "C7",
            "-",
        ),
        "paper's CRF/4": (SemiCRF(semi_crf_paper(STRUCTURES["CRF/4"])), "C7", "--"),
        "spaCy ner": (spacy_ner, "C3", "--"),
    }
    table, axes = Table(output, "System", "Sentences", "P", "R", "F1"), Figure((8, 4.2), layout="tight").subplots()
    for name, (system, colour, dashes) in systems.items():
        curve = []
        for count in counts:
            results = [evaluate(system(shuffled(sentences, seed)[:count]), testing) for seed in range(runs)]
            table.scores([name, count], results)
            curve.append(mean(f1 for _, _, f1 in results))
        axes.plot(counts, curve, dashes, color=colour, marker="o", label=name, linewidth=2.5 if colour == "C0" else 1.3)
    axes.set(xscale="log", xlabel="Labelled sentences", ylabel="F1")
    axes.set_xticks(counts, map(str, counts))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes.figure.savefig(output.with_suffix(".png"), dpi=100)


def similar(corpus: str, output: Path, unlabelled: Path, runs: int = 1, max_k: int = 10, lang: str = "en") -> None:
    """Tables 2 and 3 of the k-similar paper: each k, the plain CRF and self-training, at 10% and 90% of the data."""
    texts, table = load(*paths(corpus), lang=lang), Table(output, "Training data", "Model", "Label", "P", "R", "F1")
    labels = sorted({label for text in texts for _, _, label in text.entities})

    def system_with(k: int) -> SemiCRF:
        group = misc(
            "SimilarWords", k=k, threshold=0.7, contexts=400, ppmi=False, classes=False, dense=False, capitals=False
        )
        features = only_groups(words=misc("Words", ngrams=0, frequency=False), similar_words=group if k else None)
        config = {"structure": misc("ChainCRF", tags="BIO", window=2), "features": features, "trainer": LIKELIHOOD}
        return SemiCRF(AS_IN_THE_PAPERS | config, unlabelled=unlabelled if k else None)

    def self_trained(train: list[Text]) -> Any:
        """Adds the raw sentences that the plain CRF is surest of, as many as there are labelled ones."""
        plain = system_with(0)
        plain(train)
        raw = (piece + "." for text in read_texts(unlabelled) for piece in text.split(". ") if 40 < len(piece) < 300)
        docs = [doc for doc in plain.nlp.pipe(s for s, _ in zip(raw, range(5 * len(train)), strict=False)) if doc.ents]
        surest = sorted(docs, key=lambda doc: -plain.ner.nbest(doc, 1)[0][1])[: len(train)]
        return plain(train + [Text([t.text for t in d], [t.i == 0 for t in d], entities_of(d)) for d in surest])

    for k in (0, None, *range(1, max_k + 1)):
        system, name = (
            (self_trained, "self-training") if k is None else (system_with(k), f"k = {k}" if k else "plain CRF")
        )
        for share in (0.1, 0.9):
            found = [
                (test, system(train)([t.doc() for t in test])) for train, test in splits(texts, runs, share, 1 - share)
            ]
            for label in [None, *labels] if k in (0, 3) else [None]:
                table.scores([f"{share:.0%}", name, label or "all"], [score(*pair, label) for pair in found])


def induction(
    train: Path, test: Path, output: Path, lists: str = "none", rounds: int = 15, prune: float = 0.04, lang: str = "en"
) -> None:
    """The induction paper's table by label, and induced against fixed conjunctions.

    The pruner has only letter patterns. Where capitals do not mark out names, as in German, give a `prune` of 0.005.
    """
    training, testing = load(train, lang=lang), load(test, lang=lang)
    table = Table(output, "Conjunctions", "Label", "P", "R", "F1", "Features", "Training, s")
    config = AS_IN_THE_PAPERS | {"structure": misc("SemiCRF", prune=prune)}
    for name, trainer in (
        ("induced", misc("Induction", rounds=rounds)),
        ("fixed", misc("LBFGS", iterations=60, margin=1.0)),
    ):
        features = only_groups(induced=misc("Induced", fixed=name == "fixed"))
        system, started = (
            SemiCRF(config | {"features": features, "trainer": trainer}, paths(lists)),
            process_time(),
        )
        tagger, seconds = system(training), process_time() - started
        found = tagger([text.doc() for text in testing])
        count = system.ner.feature_counts["segments"] - 1  # the labels' bias is no conjunction
        for label in system.ner.labels:
            table.row(name, label, *score(testing, found, label), "", "")
        table.row(name, "all", *(f"{value:.2f}" for value in score(testing, found)), f"{count:,}", round(seconds))


if __name__ == "__main__":
    run(dictionaries, curves, similar, induction)
