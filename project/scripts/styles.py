"""Trains on clean text, and tags the test text as people type it, beside CRFsuite."""

import random
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import mean

from command_line import run
from measuring import CRFsuite, Reliability, SemiCRF, Table, Text, evaluate, load, paths, sentences_of, shuffled

Style = Callable[[Text, random.Random], list[str]]  # gives the words as they are typed

_SLOPPY = 0.3  # of the long words are misspelt, or of the names lose their capitals
_LONG_WORD = 5  # letters


def misspelt(word: str, rng: random.Random) -> str:
    """Anywhere in the word, a letter is lost, struck twice or struck wrong, or two change places."""
    i = rng.randrange(len(word))
    j = min(i, len(word) - 2)
    wrong = rng.choice("abcdefghijklmnopqrstuvwxyz".replace(word[i].lower(), ""))
    slips = [word[:i] + letters + word[i + 1 :] for letters in ("", 2 * word[i], wrong)]
    typed = rng.choice([*slips, word[:j] + word[j + 1] + word[j] + word[j + 2 :]])
    return typed.upper() if word.isupper() else typed.capitalize() if word.istitle() else typed


def with_typos(text: Text, rng: random.Random) -> list[str]:
    return [
        misspelt(word, rng) if len(word) >= _LONG_WORD and word.isalpha() and rng.random() < _SLOPPY else word
        for word in text.words
    ]


def with_some_names_in_lower_case(text: Text, rng: random.Random) -> list[str]:
    lowered = {i for start, end, _ in text.entities if rng.random() < _SLOPPY for i in range(start, end)}
    return [word.lower() if i in lowered else word for i, word in enumerate(text.words)]


def as_on_a_phone(text: Text, _: random.Random) -> list[str]:
    return [word.capitalize() if opens else word.lower() for word, opens in zip(text.words, text.starts, strict=True)]


STYLES: dict[str, Style] = {
    "Clean": lambda text, _: text.words,
    "Typos": with_typos,
    "Some names": with_some_names_in_lower_case,
    "Lower": lambda text, _: [word.lower() for word in text.words],
    "Phone": as_on_a_phone,
    "Upper": lambda text, _: [word.upper() for word in text.words],
    "Title": lambda text, _: [word.capitalize() for word in text.words],
}


def main(
    train: Path, test: Path, output: Path, lists: str = "none", size: int = 500, runs: int = 3, lang: str = "en"
) -> None:
    sentences, testing, rng = sentences_of(load(train, lang=lang)), load(test, lang=lang), random.Random(0)
    typed = {name: [text._replace(words=style(text, rng)) for text in testing] for name, style in STYLES.items()}
    ours = SemiCRF({}, paths(lists))
    systems = {
        "semicrf_ner": ours,
        "with robust = false": SemiCRF({"robust": False}, paths(lists)),
        "CRFsuite": CRFsuite(paths(lists)),
    }
    table, errors = Table(output, "F1", *STYLES), defaultdict(list)
    for system_name, system in systems.items():
        scores = defaultdict(list)
        for seed in range(runs):
            tagger = system(shuffled(sentences, seed)[:size])
            for name, texts in typed.items():
                _, _, f1 = evaluate(tagger, texts)
                scores[name].append(f1)
                if system is ours:
                    errors[name].append(Reliability.of(ours.nlp, texts).error)
        table.row(system_name, *map(mean, scores.values()))
    table.row("calibration error of semicrf_ner", *(f"{mean(values):.3f}" for values in errors.values()))


if __name__ == "__main__":
    run(main)
