"""Turns annotated Docs into Instances, teaching the coarse pass on the way."""

import numpy as np

from ..model import pruning
from ..model.scoring import SPANS_AT_ONCE, Model
from ..numeric.arrays import Array, Sparse, csr, stack_rows
from ..text.batch import Batch
from ..text.spans import Constraints, Spans
from ..text.words import Lexicon
from .adagrad import AdaGrad
from .design import Design
from .objective import Instances

_LENIENCY = 0.8  # scales log probabilities: spans just beyond the limit of tagging teach where entities end
_ISOLATED = 0.15  # of sentences are learned without their documents, so that the model can do without
_COARSE_EPOCHS = 3
_COARSE_BATCH = 1000  # words at most
_COARSE_STEPS = 20  # in an epoch at least, where there are words enough


class Featuriser:
    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.lexicon = Lexicon()
        self.word_features: dict[str, Sparse] = {}  # per table, [types, rows]
        self._coarse = AdaGrad(model.weights, learn_rate=0.25, l2=3.0)

    def featurise(self, batch: Batch, gold: Constraints) -> Instances:
        model = self.model
        batch.isolate_sentences(_ISOLATED, self.rng)
        model.note_matches(batch, gold.entities)
        for group in model.groups.values():
            group.observe(batch, gold.entities, model.labels)
        self._add_new_words()
        model.weights.words_seen += len(batch.positions)
        coarse = _LENIENCY * self._teach_coarse(batch, gold) if model.structure.prune else None
        spans = model.candidates(batch, gold.entities.spans, gold.wrong.spans, coarse=coarse)
        allowed = model.structure.allowed(spans, gold)
        known = allowed & (spans.total(gold.entities.spans.cover(batch.size)) > 0)[:, None]
        return Instances(
            spans, allowed, known, model.link_matrix(batch, spans).tocsr(), self._segment_matrix(batch, spans)
        )

    def _segment_matrix(self, batch: Batch, spans: Spans) -> Sparse:
        model, table = self.model, self.model.weights.tables["segment"]
        pieces = (spans[first : first + SPANS_AT_ONCE] for first in range(0, max(len(spans), 1), SPANS_AT_ONCE))
        matrix = stack_rows([model.segment_features(batch, piece).matrix(table, grow=True).tocsr() for piece in pieces])
        model.weights.grow()
        return matrix

    def _add_new_words(self) -> None:
        done = self.word_features["inside"].shape[0] if self.word_features else 0
        if done < len(self.lexicon):
            for name, features in self.model.word_features(self.lexicon.words_from(done)).items():
                new = features.matrix(self.model.weights.tables[name], grow=True).tocsr()
                self.word_features[name] = stack_rows([self.word_features[name], new]) if done else new
            self.model.weights.grow()

    def _teach_coarse(self, batch: Batch, gold: Constraints) -> Array:
        """Train the coarse pass, and return what it said of each word just before it first learned from it.

        Spans are thus pruned in training as those of new text will be, by a pass that has not seen them.
        """
        count, weights = len(batch.positions), self.model.weights
        classes = pruning.classes_of(gold.entities, batch.size)[batch.positions]
        annotated = gold.outside[batch.positions] | (classes != pruning.OUTSIDE)
        order = self.rng.permutation(len(batch.docs))[batch.doc_at[batch.positions]].argsort(kind="stable")
        size = min(_COARSE_BATCH, max(50, weights.words_seen // _COARSE_STEPS))
        steps = [(words, self._coarse_design(batch, words)) for words in np.split(order, range(size, count, size))]
        first_opinion = np.zeros((pruning.CLASSES, count), np.float32)
        for epoch in range(_COARSE_EPOCHS):
            for words, design in steps:
                parts = design.gather(weights)
                logs = pruning.log_softmax(design.scores(parts))
                if epoch == 0:
                    first_opinion[:, words] = logs
                    if not gold.outside_labels.all():
                        # These words are outside the new labels only, so the pass keeps its view of the old ones.
                        annotated[words] &= (classes[words] != pruning.OUTSIDE) | (logs[pruning.OUTSIDE] > np.log(0.9))
                d_logits = np.exp(logs.T)
                d_logits[np.arange(len(words)), classes[words]] -= 1
                gradients = design.gradient(d_logits * annotated[words, None], parts)
                self._coarse.step(design.rows, parts, gradients, len(words) / max(weights.words_seen, 1))
        return first_opinion

    def _coarse_design(self, batch: Batch, words: Array) -> Design:
        roles = len(pruning.OFFSETS)
        columns = (batch.types[batch.positions[words, None] + pruning.OFFSETS] * roles + np.arange(roles)).ravel()
        links = csr(
            np.ones(len(columns), np.float32), columns, np.arange(len(words) + 1) * roles, len(self.lexicon) * roles
        )
        return Design(links, roles, self.word_features, layer="coarse ")
