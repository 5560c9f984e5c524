"""F1 as a user answers for the names that `suggest` offers. The labels of the training text give the answers."""

import re
from collections import Counter
from pathlib import Path

import spacy
from command_line import run
from from_zero import add_component, f1
from measuring import Table
from spacy.tokens import Doc

from spacy_semicrf import read_corpus


def is_mostly_entity(name: str, label: str, pool: list[Doc]) -> bool:
    pattern = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE if name.islower() else 0)
    verdicts = Counter[bool]()
    for doc in pool:
        entities = {(span.start_char, span.end_char) for span in doc.ents if span.label_ == label}
        verdicts.update(match.span() in entities for match in pattern.finditer(doc.user_data["text"]))
    return verdicts[True] >= max(verdicts[False], 1)


def main(
    train: Path,
    test: Path,
    output: Path,
    names: Path,
    label: str,
    pool: int = 1100,
    step: int = 20,
    rounds: int = 10,
    vectors: str = "",
    lang: str = "en",
) -> None:
    """`vectors` names a pipeline whose word vectors are used, and none of its components."""
    nlp = spacy.blank(lang, vocab=spacy.load(vectors).vocab if vectors else True)
    ner = add_component(nlp, names, label)
    references, testing = [example.reference for example in read_corpus(train, nlp)[:pool]], read_corpus(test, nlp)
    texts = [doc.user_data.setdefault("text", doc.text) for doc in references]
    ner.fit([], texts=texts)
    table = Table(output, "Answers", "F1 at once", "F1 after training again")
    table.row("0", *[f1(nlp, testing, label)] * 2)
    for done in range(1, rounds + 1):
        for each in ner.suggest(texts, step):
            (ner.accept if is_mostly_entity(each.name, label, references) else ner.reject)(each.name)
        at_once, saved = f1(nlp, testing, label), ner.to_bytes()
        ner.fit([], texts=texts)
        table.row(str(done * step), at_once, f1(nlp, testing, label))
        ner.from_bytes(saved)


if __name__ == "__main__":
    run(main)
