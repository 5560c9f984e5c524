"""What the benchmark and the experiments share: sampling, training each system, scoring and tables."""

import random
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from statistics import mean, stdev
from typing import Any, NamedTuple

import numpy as np
import spacy
from spacy.tokens import Doc
from spacy.training import Example
from spacy.util import minibatch

from spacy_semicrf import read_corpus, read_list

NLP = spacy.blank("xx")
Entity = tuple[int, int, str]
Tagger = Callable[[list[Doc]], list[list[Entity]]]
DEFAULT_GROUPS = ("words", "segments", "document", "dictionaries", "similar_words")


class Text(NamedTuple):
    """A labelled document, light enough to copy and sample."""

    words: list[str]
    starts: list[bool]
    entities: list[Entity]

    def doc(self, vocab: Any = NLP.vocab) -> Doc:
        return Doc(vocab, words=self.words, sent_starts=list(self.starts))

    def example(self, vocab: Any = NLP.vocab) -> Example:
        reference = self.doc(vocab)
        reference.ents = [(label, start, end) for start, end, label in self.entities]
        return Example(self.doc(vocab), reference)

    def sentences(self) -> Iterable["Text"]:
        bounds = [i for i, opens in enumerate(self.starts) if opens] + [len(self.words)]
        for a, b in zip(bounds, bounds[1:], strict=False):
            yield Text(
                self.words[a:b], self.starts[a:b], [(s - a, e - a, y) for s, e, y in self.entities if a <= s < e <= b]
            )

    def only(self, label: str) -> "Text":
        return self._replace(entities=[entity for entity in self.entities if entity[2] == label])


def entities_of(doc: Doc) -> list[Entity]:
    return [(span.start, span.end, span.label_) for span in doc.ents]


def load(*paths: Path, lang: str = "en") -> list[Text]:
    docs = [example.reference for path in paths for example in read_corpus(path, spacy.blank(lang))]
    return [
        Text([t.text for t in doc], [bool(t.is_sent_start) or t.i == 0 for t in doc], entities_of(doc))
        for doc in docs
        if len(doc)
    ]


def sentences_of(texts: Iterable[Text]) -> list[Text]:
    return [sentence for text in texts for sentence in text.sentences()]


def shuffled(texts: Sequence[Text], seed: int) -> list[Text]:
    return random.Random(seed).sample(texts, len(texts))


def paths(listed: str) -> list[Path]:
    """Files separated by commas; "none" for no file."""
    return [Path(name) for name in listed.split(",") if name not in ("", "none", "null", "None")]


def misc(name: str, **settings: Any) -> dict[str, Any]:
    return {"@misc": f"spacy_semicrf.{name}.v1", **settings}


def only_groups(**groups: Any) -> dict[str, Any]:
    return dict.fromkeys(DEFAULT_GROUPS) | groups


@dataclass
class SemiCRF:
    """Our component with its resources, which are read once however often it is trained."""

    config: dict[str, Any]
    lists: Sequence[Path] = ()
    unlabelled: Path | None = None
    nlp: Any = None

    def __post_init__(self) -> None:
        self.nlp = self.nlp or spacy.blank("xx")
        self.ner = self.nlp.add_pipe("semicrf_ner", config=self.config)
        for path in self.lists:
            self.ner.add_dictionary(path.name, path)
        if self.unlabelled:
            self.ner.add_unlabelled(self.unlabelled)

    def __call__(self, train: Sequence[Text]) -> Tagger:
        with warnings.catch_warnings(action="ignore"):
            self.ner.fit([text.example(self.nlp.vocab) for text in train])
        return self.tag

    def tag(self, docs: list[Doc]) -> list[list[Entity]]:
        return [entities_of(doc) for doc in self.nlp.pipe(docs)]


def train_spacy_ner(train: Sequence[Text], epochs: int) -> Any:
    """spaCy's default `ner`, without vectors."""
    spacy.util.fix_random_seed(0)
    nlp = spacy.blank("xx")
    nlp.add_pipe("ner")
    examples = [sentence.example(nlp.vocab) for sentence in sentences_of(train)]
    optimizer = nlp.initialize(lambda: examples)
    for _ in range(epochs):
        random.shuffle(examples)
        for batch in minibatch(examples, 8 if len(examples) < 2000 else 32):
            nlp.update(batch, sgd=optimizer, drop=0.1)
    return nlp


@cache
def _word_attributes(word: str) -> tuple[list[str], list[tuple[str, str]], str]:
    """Those of the word itself, those that it gives from each of five offsets, and its shape."""
    kinds = ("X" if c.isupper() else "x" if c.islower() else "9" if c.isdigit() else c for c in word)
    shape, lower = "".join(kind + "+" * (len(list(run)) > 1) for kind, run in groupby(kinds)), word.lower()
    affixes = [f"start{n}:{lower[:n]}" for n in range(2, 5)] + [f"end{n}:{lower[-n:]}" for n in range(1, 5)]
    return ["bias", f"form:{word}", *affixes], [(f"word{at}:{lower}", f"shape{at}:{shape}") for at in range(5)], shape


class CRFsuite:
    """Words and shapes two either side, shape triples, affixes, exact list matches by position, and list words."""

    def __init__(self, lists: Sequence[Path] = ()) -> None:
        entries = [[name.lower().split() for name, _ in read_list(path)] for path in lists]
        self._phrases = [set(map("".join, names)) for names in entries]
        self._words = [{word for name in names for word in name} for names in entries]

    def _attributes(self, words: list[str]) -> list[list[str]]:
        padded = [_word_attributes(word) for word in ["<", "<", *words, ">", ">"]]
        rows = []
        for i in range(len(words)):
            a, b, c, d, e = padded[i : i + 5]
            rows.append([*c[0], *a[1][0], *b[1][1], *c[1][2], *d[1][3], *e[1][4], f"shapes:{b[2]} {c[2]} {d[2]}"])
        for start in range(len(words)) if self._phrases else ():
            phrase = ""
            rows[start] += [f"listed{n}" for n, known in enumerate(self._words) if words[start].lower() in known]
            for end, word in enumerate(words[start : start + 6], start + 1):
                phrase += word.lower()
                for n in [n for n, known in enumerate(self._phrases) if phrase in known]:
                    for row, place in zip(rows[start:end], _places(end - start), strict=True):
                        row.append(f"match{n}{place}{words[start][0].isupper()}")
        return rows

    def __call__(self, train: Sequence[Text]) -> Tagger:
        import pycrfsuite

        trainer, tagger = pycrfsuite.Trainer(verbose=False), pycrfsuite.Tagger()
        for words, _, entities in sentences_of(train):
            tags = ["O"] * len(words)
            for start, end, label in entities:
                tags[start:end] = [f"{place}-{label}" for place in _places(end - start)]
            trainer.append(self._attributes(words), tags)
        trainer.set_params({"c1": 0.05, "c2": 0.05, "max_iterations": 100, "feature.possible_transitions": True})
        with tempfile.TemporaryDirectory() as folder:
            trainer.train(f"{folder}/model")
            tagger.open(f"{folder}/model")

        def tag(doc: Doc) -> list[Entity]:
            found: list[Entity] = []
            tags = [tag for s in doc.sents for tag in tagger.tag(self._attributes([token.text for token in s]))]
            for i, tag in enumerate(tags):
                if tag[0] in "IL" and found and found[-1][1:] == (i, tag[2:]):
                    found[-1] = (found[-1][0], i + 1, tag[2:])
                elif tag != "O":
                    found.append((i, i + 1, tag[2:]))
            return found

        return lambda docs: list(map(tag, docs))


def _places(size: int) -> str:
    return "U" if size == 1 else "B" + "I" * (size - 2) + "L"


def score(test: Sequence[Text], found: list[list[Entity]], label: str | None = None) -> tuple[float, float, float]:
    """Precision, recall and F1 of whole entities, in percent."""
    gold, guessed = (
        {(i, e) for i, es in enumerate(side) for e in es if label in (None, e[2])}
        for side in ([t.entities for t in test], found)
    )
    right = 100 * len(gold & guessed)
    return right / max(len(guessed), 1), right / max(len(gold), 1), 2 * right / max(len(gold) + len(guessed), 1)


def evaluate(tagger: Tagger, test: Sequence[Text]) -> tuple[float, float, float]:
    return score(test, tagger([text.doc() for text in test]))


class Reliability(NamedTuple):
    """Per tenth of the range of confidence: the predicted entities, their summed confidence, and the right ones."""

    counts: np.ndarray
    claimed: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, nlp: Any, test: Sequence[Text]) -> "Reliability":
        docs = list(nlp.pipe(text.doc() for text in test))
        confidence = np.array([span._.semicrf_confidence for doc in docs for span in doc.ents])
        is_right = [e in text.entities for doc, text in zip(docs, test, strict=True) for e in entities_of(doc)]
        bins = np.minimum(confidence * 10, 9).astype(int)
        return cls(*(np.bincount(bins, weights, 10) for weights in (None, confidence, is_right)))

    @property
    def error(self) -> float:
        """The expected calibration error."""
        return abs(self.claimed - self.right).sum() / max(self.counts.sum(), 1)


class Table:
    """A Markdown table, printed and saved a row at a time."""

    def __init__(self, path: Path, *headings: str) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("")
        self.row(*headings)
        self.row(*["---"] * len(headings))

    def row(self, *cells: object) -> None:
        line = "| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"
        print(line, flush=True)
        with open(self.path, "a", encoding="utf-8") as file:
            print(line, file=file)

    def scores(self, names: Sequence[object], runs: Sequence[tuple[float, float, float]]) -> None:
        """Mean precision, recall and F1, with the standard deviation of F1."""
        precision, recall, f1 = zip(*runs, strict=True)
        self.row(
            *names, mean(precision), mean(recall), f"{mean(f1):.1f}" + (f" ± {stdev(f1):.1f}" if len(f1) > 1 else "")
        )
