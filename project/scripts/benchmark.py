"""Accuracy and speed beside CRFsuite and spaCy's `ner`, on one core and in one run."""

from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any

import spacy
import typer
from measuring import CRFsuite, SemiCRF, Table, entities_of, load, paths, score, sentences_of, train_spacy_ner


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = process_time()
    return work(), process_time() - started


def main(train: Path, test: Path, output: Path, lists: str = "none", spacy_epochs: int = 10, lang: str = "en") -> None:
    training, testing = load(train, lang=lang), load(test, lang=lang)
    tokens = sum(len(text.words) for text in testing)
    table = Table(output, "System", "P", "R", "F1", "Training, s", "Tokens/s", "One sentence, ms", "One long Doc, s")
    pipelines = {}

    def ours() -> Callable:
        system = SemiCRF({}, paths(lists))
        pipelines["semicrf_ner"] = system.nlp
        return system(training)

    def spacy_ner() -> Callable:
        nlp = pipelines["spaCy ner"] = train_spacy_ner(training, spacy_epochs)
        return lambda docs: [entities_of(doc) for doc in nlp.pipe(docs, batch_size=256)]

    words = [word for text in testing for word in text.words]
    short = [" ".join(s.words[:20]) for s in sentences_of(testing) if len(s.words) >= 20][:300] or [
        " ".join(words[:20])
    ]
    long = (words * (100_000 // len(words) + 1))[:100_000]
    for name, trainer in (
        ("semicrf_ner", ours),
        ("CRFsuite", lambda: CRFsuite(paths(lists))(training)),
        ("spaCy ner", spacy_ner),
    ):
        tagger, training_time = timed(trainer)
        nlp = pipelines.get(name)
        docs = [text.doc(nlp.vocab) if nlp else text.doc() for text in testing]
        found, tagging_time = timed(lambda: tagger(docs))  # noqa: B023
        extremes = ["", ""]
        if nlp:
            doc = spacy.tokens.Doc(nlp.vocab, words=long)
            sentence_time, doc_time = timed(lambda: list(map(nlp, short)))[1], timed(lambda: nlp(doc))[1]  # noqa: B023
            extremes = [f"{1000 * sentence_time / len(short):.2f}", f"{doc_time:.2f}"]
        table.row(name, *score(testing, found), training_time, f"{tokens / tagging_time:,.0f}", *extremes)


if __name__ == "__main__":
    typer.run(main)
