"""What ten times the corpus, the list, the Doc, its entities, the pool and the answers cost, after another pipeline."""

import random
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import spacy
from benchmark import timed
from command_line import run
from measuring import Table
from spacy.tokens import Doc
from spacy.training import Example

from spacy_semicrf import read_corpus, read_list

TRIES = 3  # of a timing that is short enough to be noisy
CONTEXT = 4  # tokens on either side of a name


def trained(base: str, examples: Sequence[Example], entries: list[tuple[str, str]]) -> tuple[spacy.Language, float]:
    """With the time of adding the list and training."""
    nlp = spacy.load(base)
    ner = nlp.add_pipe("semicrf_ner")
    copies = [Example(nlp.make_doc(example.text), example.reference) for example in examples]
    return nlp, timed(lambda: (ner.add_dictionary("names", entries), ner.fit(copies)))[1]


def tagging_time(nlp: spacy.Language, texts: Sequence[str], tries: int = 1) -> float:
    """Of our component alone. Further tries meet no new words, and the quickest counts."""
    ner = nlp.get_pipe("semicrf_ner")
    docs = list(nlp.pipe(texts, disable=["semicrf_ner"]))
    copies = ([doc.copy() for doc in docs] for _ in range(tries))
    return min(timed(partial(list, ner.pipe(each)))[1] for each in copies)


def answering_times(nlp: spacy.Language, names: Sequence[str], texts: Sequence[str]) -> tuple[float, float]:
    """Of accepting these names one by one, and of tagging with those answers. They are then taken back."""
    ner: Any = nlp.get_pipe("semicrf_ner")
    before = ner.to_bytes()
    giving = timed(lambda: [ner.accept(name, label=ner.labels[0]) for name in names])[1]
    tagging = tagging_time(nlp, texts)
    ner.from_bytes(before)
    return giving, tagging


def running_text(docs: Sequence[Doc], tokens: int) -> str:
    return "".join(token.text_with_ws or " " for token in islice((t for doc in cycle(docs) for t in doc), tokens))


def text_with(names: Sequence[str], docs: Sequence[Doc]) -> str:
    """Each name stands in the place of a labelled one."""
    spans = [span for doc in docs for span in doc.ents]
    places = [(s.doc[max(s.start - CONTEXT, 0) : s.start], s.doc[s.end : s.end + CONTEXT]) for s in spans]
    return " ".join(f"{before} {name} {after}." for name, (before, after) in zip(names, cycle(places)))


def main(
    train: Path,
    test: Path,
    output: Path,
    names: Path,
    base: str = "en_core_web_md",
    tokens: int = 40_000,
    entities: int = 4000,
    answers: int = 5000,
) -> None:
    """`tokens` and `entities` are those of the larger Docs, and `answers` is the larger number of them."""
    warnings.simplefilter("ignore")
    rng, tokeniser = random.Random(0), spacy.load(base)
    examples, entries = read_corpus(train, tokeniser), read_list(names)
    docs = [example.reference for example in read_corpus(test, tokeniser)]
    texts, few_examples = [doc.text for doc in docs], examples[: len(examples) // 10]
    table = Table(output, "Ten times the", "Takes so many times as long")

    def row(measure: str, small: float, large: float) -> None:
        table.row(measure, f"{large / small:.1f}")

    with_short_list, short_list_time = trained(base, few_examples, rng.sample(entries, len(entries) // 10))
    with_few_examples, few_examples_time = trained(base, few_examples, entries)
    nlp, whole_time = trained(base, examples[: 10 * len(few_examples)], entries)
    row("corpus, in training", few_examples_time, whole_time)
    row("list, in training", short_list_time, few_examples_time)
    row("list, in tagging", tagging_time(with_short_list, texts), tagging_time(with_few_examples, texts))

    row("Doc", *(tagging_time(nlp, [running_text(docs, size)], TRIES) for size in (tokens // 10, tokens)))
    samples = ([name for name, _ in rng.choices(entries, k=size)] for size in (entities // 10, entities))
    row("entities in a Doc", *(tagging_time(nlp, [text_with(sample, docs)], TRIES) for sample in samples))

    ner: Any = nlp.get_pipe("semicrf_ner")
    ner.suggest(texts[-1:], 1)  # the first call copies the vocab
    pools = (texts[: max(len(texts) // 10, 1)], texts)
    row("pool of suggest", *(timed(partial(ner.suggest, pool, 20))[1] for pool in pools))
    distinct_names = sorted({name for name, _ in entries})
    costs = [answering_times(nlp, rng.choices(distinct_names, k=size), texts) for size in (answers // 10, answers)]
    row("answers, in giving them", *(giving for giving, _ in costs))
    row("answers, in tagging", *(tagging for _, tagging in costs))


if __name__ == "__main__":
    run(main)
