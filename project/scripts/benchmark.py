"""Accuracy and speed beside CRFsuite and spaCy's `ner`, on one core and in one run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

from command_line import run
from measuring import CRFsuite, SemiCRF, Table, entities_of, load, paths, score, sentences_of, train_spacy_ner
from spacy.tokens import Doc


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = process_time()
    return work(), process_time() - started


def in_turns(systems: dict[str, Callable], inputs: dict[str, list], turns: int = 10) -> tuple[dict, dict]:
    """Results and seconds. The systems take slices in turn, so that a busy machine slows them alike."""
    results, seconds = {name: [] for name in systems}, dict.fromkeys(systems, 0.0)
    for turn in range(turns):
        for name, system in systems.items():
            size = len(inputs[name]) // turns + 1
            found, spent = timed(partial(system, inputs[name][turn * size : (turn + 1) * size]))
            results[name] += found
            seconds[name] += spent
    return results, seconds


def main(
    train: Path,
    test: Path,
    output: Path,
    lists: str = "none",
    spacy_epochs: int = 20,
    lang: str = "en",
    tokens: int = 100_000,
) -> None:
    training, testing, pipelines = load(train, lang=lang), load(test, lang=lang), {}
    words = [word for text in testing for word in text.words]

    def ours() -> Callable:
        system = SemiCRF({}, paths(lists))
        pipelines["semicrf_ner"] = system.nlp
        return system(training)

    def spacy_ner() -> Callable:
        nlp = pipelines["spaCy ner"] = train_spacy_ner(training, spacy_epochs)
        return lambda docs: [entities_of(doc) for doc in nlp.pipe(docs, batch_size=256)]

    trainers = {"semicrf_ner": ours, "CRFsuite": lambda: CRFsuite(paths(lists))(training), "spaCy ner": spacy_ner}
    trained = {name: timed(trainer) for name, trainer in trainers.items()}
    docs = {name: [t.doc(pipelines[name].vocab) if name in pipelines else t.doc() for t in testing] for name in trained}
    found, seconds = in_turns({name: tagger for name, (tagger, _) in trained.items()}, docs, turns=2)
    long_enough = [sentence.words for sentence in sentences_of(testing) if len(sentence.words) >= 20] or [words]
    short = [" ".join(sentence[:20]) for sentence in long_enough[:300]]
    one_by_one = {name: lambda texts, nlp=nlp: list(map(nlp, texts)) for name, nlp in pipelines.items()}
    _, short_seconds = in_turns(one_by_one, dict.fromkeys(pipelines, short))
    long = (words * (tokens // len(words) + 1))[:tokens]
    _, long_seconds = in_turns(one_by_one, {name: [Doc(nlp.vocab, words=long)] for name, nlp in pipelines.items()})
    table = Table(output, "System", "P", "R", "F1", "Training, s", "Tokens/s", "One sentence, ms", "One long Doc, s")
    for name, (_, training_seconds) in trained.items():
        extremes = ["", ""]
        if name in pipelines:
            extremes = [f"{1000 * short_seconds[name] / len(short):.2f}", f"{long_seconds[name]:.2f}"]
        table.row(name, *score(testing, found[name]), training_seconds, f"{len(words) / seconds[name]:,.0f}", *extremes)


if __name__ == "__main__":
    run(main)
