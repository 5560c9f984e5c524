"""Trains the pruner, and keeps the number of spans that it leaves within a budget."""

import numpy as np

from ..model import pruning
from ..model.featuriser import Featuriser
from ..model.weights import ForWords, Layer
from ..numeric.arrays import Array, log_softmax
from ..numeric.sparse import Sparse, csr
from ..text.batch import Batch
from ..text.spans import OUTSIDE, TAG_COUNT, Constraints, bilou_tags
from .adagrad import AdaGrad
from .instances import Design, gather

_STEPS = 20  # at least, where there are words enough; fewer leave the pruner poor on unusual case
_MIN_WORDS, _MAX_WORDS = 50, 1000  # in a step
_SURELY_OUTSIDE = 0.9  # while only new labels are annotated, less certain words may be old entities
_BUDGET = 50  # words in candidate spans, for each word of the text; without it, references train 3 times as long
_SCALES = [1.1**step for step in range(10)]


class PrunerTrainer:
    """Trains the layers that it is given, in place, a batch of text at a time."""

    def __init__(self, layers: ForWords[Layer], rng: np.random.Generator) -> None:
        self.layers, self._rng = layers, rng
        self._optimiser = AdaGrad(learn_rate=0.25, l2=3.0)

    def train(self, batch: Batch, gold: Constraints, word_features: ForWords[Sparse], *, corpus_words: int) -> Array:
        """Make one pass, and return the log probabilities that each word had just before it was learned.

        So spans are pruned in training as those of new text will be, by a pruner that has not seen them.
        """
        for layer in self.layers:
            layer.grow()
        classes = bilou_tags(gold.entities, batch.size)[batch.positions]
        in_entity = classes != OUTSIDE
        is_annotated = gold.outside[batch.positions] | in_entity
        unseen = np.zeros((TAG_COUNT, len(classes)), np.float32)
        for words in self._minibatches(batch, corpus_words // _STEPS):
            design = self._design(batch, words, word_features)
            weights = gather(design.rows)
            unseen[:, words] = logs = log_softmax(design.scores(weights))
            if not gold.outside_labels.all():
                # These words are outside the new labels only, so the pruner keeps its view of the old ones.
                is_annotated[words] &= in_entity[words] | (logs[OUTSIDE] > np.log(_SURELY_OUTSIDE))
            d_logits = np.exp(logs.T)
            d_logits[np.arange(len(words)), classes[words]] -= 1
            gradients = design.gradient(d_logits * is_annotated[words, None])
            self._optimiser.step(design.rows, weights, gradients, share=len(words) / max(corpus_words, 1))
        return unseen

    def _minibatches(self, batch: Batch, size: int) -> list[Array]:
        """Shuffle the Docs into minibatches of word numbers. Copies stay with their Doc, lest they leak."""
        numbers: dict[int, int] = {}
        originals = [numbers.setdefault(id(doc), len(numbers)) for doc in batch.docs]
        doc_ranks = self._rng.permutation(len(numbers))[originals]
        order = doc_ranks[batch.doc_at[batch.positions]].argsort(kind="stable")
        size = min(_MAX_WORDS, max(_MIN_WORDS, size))
        return np.split(order, range(size, len(order), size))

    def _design(self, batch: Batch, words: Array, word_features: ForWords[Sparse]) -> Design:
        columns = pruning.neighbours(batch, batch.positions[words]).T.ravel()
        offsets = np.arange(len(words) + 1) * len(pruning.OFFSETS)
        roles = csr(np.ones(len(columns), np.float32), columns, offsets, len(batch.lexicon) * len(pruning.OFFSETS))
        return Design(roles, word_features, self.layers, segment_features={})


def scale_within_budget(featuriser: Featuriser, batch: Batch, log_probabilities: Array) -> float:
    """Return the least `prune_scale` with which the candidate spans keep to the budget.

    It is 1 for names in running text. Long fields that touch leave a span between any two likely edges.
    """
    budget, floor = _BUDGET * len(batch.positions), featuriser.structure.prune
    for scale in _SCALES:
        scaled = pruning.sharpened(log_probabilities, scale)
        if pruning.prune(batch, scaled, floor=floor, max_length=featuriser.max_length).plausible.sizes.sum() <= budget:
            break
    return scale
