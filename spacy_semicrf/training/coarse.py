"""Trains the coarse pass, which prunes spans."""

import numpy as np

from ..model import pruning
from ..model.weights import ForWords, Weights
from ..numeric.arrays import Array
from ..numeric.sparse import Sparse, csr
from ..text.batch import Batch
from ..text.spans import Constraints
from .adagrad import AdaGrad
from .design import Design, gather

_EPOCHS = 3
_STEPS = 20  # in an epoch at least, where there are words enough
_STEPS_FOR_RECORDS = 100  # where most words are in entities, a vague first opinion leaves too many spans
_MIN_WORDS, _MAX_WORDS = 50, 1000  # in a step
_SURELY_OUTSIDE = 0.9


class CoarseTrainer:
    def __init__(self, weights: Weights, rng: np.random.Generator) -> None:
        self._weights, self._rng = weights, rng
        self._optimiser = AdaGrad(learn_rate=0.25, l2=3.0)

    def teach(self, batch: Batch, gold: Constraints, word_features: ForWords[Sparse]) -> Array:
        """Return what the pass said of each word just before it first learned from it, as `pruning.classify` does.

        Spans are thus pruned in training as those of new text will be, by a pass that has not seen them.
        """
        classes = pruning.classes_of(gold.entities, batch.size)[batch.positions]
        in_entity = classes != pruning.OUTSIDE
        is_annotated = gold.outside[batch.positions] | in_entity
        minibatches = self._minibatches(batch, _STEPS_FOR_RECORDS if batch.is_mostly(gold.entities.spans) else _STEPS)
        steps = [(words, self._design(batch, words, word_features)) for words in minibatches]
        first_opinion = np.zeros((pruning.CLASSES, len(classes)), np.float32)
        for epoch in range(_EPOCHS):
            for words, design in steps:
                parts = gather(design.rows)
                logs = pruning.log_softmax(design.scores(parts))
                if epoch == 0:
                    first_opinion[:, words] = logs
                    if not gold.outside_labels.all():
                        # These words are outside the new labels only, so the pass keeps its view of the old ones.
                        is_annotated[words] &= in_entity[words] | (logs[pruning.OUTSIDE] > np.log(_SURELY_OUTSIDE))
                d_logits = np.exp(logs.T)
                d_logits[np.arange(len(words)), classes[words]] -= 1
                gradients = design.gradient(d_logits * is_annotated[words, None])
                share = len(words) / max(self._weights.words_seen, 1)
                self._optimiser.step(design.rows, parts, gradients, share=share)
        return first_opinion

    def _minibatches(self, batch: Batch, steps: int) -> list[Array]:
        """Word numbers, with the Docs in a random order. A Doc's copies stay with it, or they would give it away."""
        numbers: dict[int, int] = {}
        originals = [numbers.setdefault(id(doc), len(numbers)) for doc in batch.docs]
        doc_ranks = self._rng.permutation(len(numbers))[originals]
        order = doc_ranks[batch.doc_at[batch.positions]].argsort(kind="stable")
        size = min(_MAX_WORDS, max(_MIN_WORDS, self._weights.words_seen // steps))
        return np.split(order, range(size, len(order), size))

    def _design(self, batch: Batch, words: Array, word_features: ForWords[Sparse]) -> Design:
        columns = pruning.neighbours(batch, batch.positions[words]).T.ravel()
        offsets = np.arange(len(words) + 1) * len(pruning.OFFSETS)
        links = csr(np.ones(len(columns), np.float32), columns, offsets, len(batch.lexicon) * len(pruning.OFFSETS))
        return Design(links, word_features, self._weights.coarse, segment_features={})
