"""Teaches the model lists, tables and wrapped lines, which few corpora have, from text that it generates.

Only the weights of layout learn from that text. If the others did too, plain text would be tagged worse.
"""

from collections.abc import Iterator
from itertools import filterfalse, islice, pairwise
from random import Random
from typing import Any, Self

import numpy as np
from spacy.tokens import Doc

from ..features.collector import Kind
from ..model import pruning
from ..model.featuriser import BatchFeatures, Featuriser
from ..model.weights import ForWords, Weights, score_types
from ..numeric.arrays import Array
from ..numeric.sparse import Sparse
from ..text.batch import Batch
from ..text.docs import Excerpts
from .adagrad import AdaGrad
from .corpus import Corpus, GoldSpan, LabelledDoc
from .featurising import read_text
from .instances import FeatureIndexer, PerLayer
from .objective import Objective

_TEXTS = 40  # with names, that are laid out anew
_CELLS = 8  # in a table
_OTHER_CELLS = 0.3  # hold words that are no name, or the model would take every cell for one
_LONGEST_OTHER = 3  # words
_COLUMNS = (1, 1, 2, 3)
_WRAPPED_CONTEXT = 8  # tokens on either side of a line break
_ATTRIBUTES: Any = ["TAG", "POS", "MORPH", "LEMMA"]  # for patterns

_Excerpt = tuple[int, int, str]  # a range of tokens, and the whitespace token after it, if any

_DROPOUT = 0.4  # the other weights know these names, as they will not know new ones


def laid_out(corpus: Corpus, *, seed: int) -> Corpus:
    """Generate tables and wrapped lines from some labelled Docs, but not from those with layout in their names."""
    rng = Random(seed)
    labelled = [item for item in corpus.items if item.entities and item.outside.any() and not item.augmentation]
    usable = list(islice(filterfalse(_has_broken_name, rng.sample(labelled, len(labelled))), _TEXTS))
    return Corpus([_generated(item, pieces) for item in usable for pieces in _layouts(item, rng)])


def _has_broken_name(item: LabelledDoc) -> bool:
    return any(token.is_space for start, end, *_ in item.entities for token in item.doc[start:end])


def _layouts(item: LabelledDoc, rng: Random) -> Iterator[list[_Excerpt]]:
    names = [(start, end) for start, end, *_ in item.entities]
    if others := _runs_outside(item, rng):
        columns, cells = rng.choice(_COLUMNS), (others if rng.random() < _OTHER_CELLS else names for _ in range(_CELLS))
        yield [(*rng.choice(each), "\t" if number % columns else "\n") for number, each in enumerate(cells, 1)]
    start, end = max(rng.sample(names, min(len(names), 3)), key=lambda name: name[1] - name[0])
    first, last = _window(item, start, end)
    yield [(first, start, ""), (*rng.choice(names), ""), (start, last, "")]  # side by side
    line_break = rng.randrange(start + 1, end) if end - start > 1 else rng.choice((start, end))
    if first + _LONGEST_OTHER < line_break < last:
        yield [(first, line_break, "\n"), (line_break, last, "")]


def _window(item: LabelledDoc, start: int, end: int) -> tuple[int, int]:
    """Return a range of tokens around a name, which cuts no other name."""
    first, last = max(start - _WRAPPED_CONTEXT, 0), min(end + _WRAPPED_CONTEXT, len(item.doc))
    touched = [name for name in item.entities if name.start < last and first < name.end]
    return min(first, touched[0].start), max(last, touched[-1].end)


def _runs_outside(item: LabelledDoc, rng: Random) -> list[tuple[int, int]]:
    """Sample a few short runs of words that are in no entity."""
    runs = []
    for start in rng.choices(item.outside.nonzero()[0].tolist(), k=_CELLS):
        run = item.doc[start : start + rng.randint(1, _LONGEST_OTHER)]
        is_plain = run[0].text[0].isalnum() and not any(token.is_space for token in run)
        if is_plain and item.outside[start : run.end].all():
            runs.append((start, run.end))
    return runs


def _generated(item: LabelledDoc, pieces: list[_Excerpt]) -> LabelledDoc:
    source, words, tokens = item.doc, list[str](), list[int]()
    for start, end, gap in pieces:
        words += [token.text for token in source[start:end]] + [gap] * bool(gap)
        tokens += [*range(start, end)] + [-1] * bool(gap)
    spaces = [
        min(token, following) >= 0 and (following != token + 1 or bool(source[token].whitespace_))
        for token, following in pairwise([*tokens, -1])
    ]
    doc = Doc(source.vocab, words=words, spaces=spaces)
    annotation: Any = source.to_array(_ATTRIBUTES)[tokens]
    doc.from_array(_ATTRIBUTES, annotation)
    names = {name.start: name for name in item.entities}
    entities = [
        GoldSpan(place, tokens.index(names[token].end - 1, place) + 1, names[token].label)
        for place, token in enumerate(tokens)
        if token in names
    ]
    return LabelledDoc(
        doc, np.append(item.outside, False)[tokens], entities, wrong=[], excerpts=Excerpts(source, tokens)
    )


class LayoutTrainer:
    """Fits the weights of layout to text that it generates from a corpus.

    A weight is held to what the corpus has taught it, the more firmly the larger its summed squared gradients are.
    That is elastic weight consolidation (Kirkpatrick et al., 2017).
    """

    def __init__(
        self,
        generated: Corpus,
        featuriser: Featuriser,
        weights: Weights,
        *,
        margin: float,
        seed: int,
        frozen_labels: int,
    ) -> None:
        self._rng, indexer = np.random.default_rng(seed), FeatureIndexer(weights.tables)
        text = read_text(generated, featuriser, indexer.lexicon, self._rng, frozen_labels=frozen_labels)
        text.batch.generated_docs = {i: item.excerpts for i, item in enumerate(generated.items) if item.excerpts}
        word_features = indexer.word_features(featuriser)
        weights.grow()
        logs = _pruner_logs(text.batch, word_features, weights) if featuriser.structure.prune else None
        features = BatchFeatures(featuriser, text.batch, logs)
        instances = indexer.instances(features, text.gold)
        weights.grow()
        self._layer = weights.segment
        self._objective = Objective(featuriser.structure, weights, instances, margin=margin)
        layout_keys = features.segment_features(instances.spans).only(Kind.LAYOUT).flatten().keys
        self._is_layout = np.isin(self._objective.rows[self._layer], self._layer.table.find(layout_keys))

    @classmethod
    def of(
        cls,
        corpus: Corpus,
        featuriser: Featuriser,
        weights: Weights,
        *,
        margin: float,
        seed: int,
        frozen_labels: int = 0,
    ) -> Self | None:
        """Return a trainer for these weights, or None if the model is not to learn from generated text."""
        conventions = featuriser.conventions
        if not (conventions.robust and conventions.reads_layout and (generated := laid_out(corpus, seed=seed)).items):
            return None
        return cls(generated, featuriser, weights, margin=margin, seed=seed, frozen_labels=frozen_labels)

    def train(self, optimiser: AdaGrad, *, steps: int, trainable: PerLayer | None = None) -> None:
        layer, objective = self._layer, self._objective
        rows = objective.rows[layer][self._is_layout]
        taught, firmness = layer.values[rows], layer.squares[rows, None, None]
        for _ in range(steps if len(rows) else 0):
            with objective.design.dropout(_DROPOUT, self._rng), np.errstate(over="ignore", invalid="ignore"):
                _, gradients = objective.likelihood(objective.gather())
            weights = layer.values[rows]
            gradient = gradients[layer][self._is_layout] + firmness * (weights - taught)
            optimiser.step({layer: rows}, {layer: weights}, {layer: gradient}, share=0.0, trainable=trainable)


def _pruner_logs(batch: Batch, word_features: ForWords[Sparse], weights: Weights) -> Array:
    """Return the log probabilities by which tagging would prune the batch."""
    anywhere, inside = (
        layer.values[: matrix.shape[1]] for layer, matrix in zip(weights.pruner, word_features, strict=True)
    )
    type_scores = score_types(word_features, ForWords(anywhere, inside))
    return pruning.sharpened(pruning.classify(batch, type_scores), weights.prune_scale)
