"""Turns annotated Docs into Instances, giving the model a row of weights for each new feature."""

import numpy as np

from ..features.base import Labelled
from ..features.collecting import Features
from ..model.head import Opinion
from ..model.model import Model
from ..model.pruning import harsher, harshness_for
from ..model.scoring import Scorer, in_pieces
from ..model.weights import ForWords, Layer
from ..numeric.arrays import Array
from ..numeric.sparse import Sparse, csr, stack_rows
from ..text.batch import Batch
from ..text.lexicon import Lexicon
from ..text.spans import Constraints, Entities, Spans
from .coarse import CoarseTrainer
from .corpus import Corpus
from .head import teach_head
from .instances import Instances
from .variation import vary

_LENIENCY = 0.8  # scales log probabilities: spans just beyond the limit of tagging teach where entities end
_ISOLATED = 0.15  # of sentences are learned without their documents, so that the model can do without
# How many words the candidate spans may hold, for each word of the text; and in all, however short the text.
_BUDGET, _BUDGET_OF_COPIES, _LEAST_BUDGET = 50, 20, 400_000


class Featuriser:
    """All its Instances share one numbering of word types, and so one matrix of their features."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._lexicon = Lexicon()
        self._coarse = CoarseTrainer(model.weights, rng)
        no_words = csr(np.zeros(0, np.float32), np.zeros(0), np.zeros(1), width=1)
        self.word_features = ForWords(no_words, no_words)  # [types, rows]
        self.latest_opinion: Opinion | None = None  # the encoder's, of the last batch

    def batch_of(self, corpus: Corpus) -> Batch:
        batch = self._model.as_written(corpus.docs, self._lexicon)
        if self._model.conventions.robust:
            vary(batch, corpus)
        return batch

    def featurise(self, batch: Batch, gold: Constraints, *, is_copy: Array) -> Instances:
        """For text that is new to the model. The feature groups, head and coarse pass learn from it on the way."""
        model = self._model
        batch.isolate_sentences(_ISOLATED, self._rng)
        originals = gold.entities.take(~is_copy[gold.entities.spans.starts])
        self._tally_lists(batch, originals)
        for group in model.groups.values():
            group.observe(Labelled(batch, originals, model.labels))
        self._add_new_words()
        model.weights.words_seen += int((~is_copy[batch.positions]).sum())
        if encoder := model.encoder:
            self.latest_opinion = teach_head(model, encoder, batch, gold)
        coarse = self._teach_coarse_pass(batch, gold, is_copy) if model.structure.prune else None
        scorer = Scorer(model, batch)
        spans = scorer.candidates(gold.entities.spans, gold.wrong.spans, coarse=coarse)
        allowed = model.structure.allowed(spans, gold)
        touches_entity = spans.total(gold.entities.spans.cover(batch.size)) > 0
        return self._instances(scorer, spans, allowed=allowed, known=allowed & touches_entity[:, None])

    def featurise_again(self, batch: Batch, spans: Spans, *, allowed: Array, known: Array) -> Instances:
        """For spans that `featurise` gave earlier, in Docs that other components have since annotated otherwise."""
        batch.isolate_sentences(_ISOLATED, self._rng)
        return self._instances(Scorer(self._model, batch), spans, allowed=allowed, known=known)

    def _teach_coarse_pass(self, batch: Batch, gold: Constraints, is_copy: Array) -> Array:
        """Its opinion of the words, by which their spans are pruned. Originals and copies have a budget each."""
        model, in_copy = self._model, is_copy[batch.positions]
        opinion = _LENIENCY * self._coarse.teach(batch, gold, self.word_features)
        if self.latest_opinion:
            opinion = np.maximum(opinion, self.latest_opinion.for_pruning(batch))
        of_originals = self._harshness(batch, opinion, ~in_copy, _BUDGET)
        of_copies = self._harshness(batch, opinion, in_copy, _BUDGET_OF_COPIES)
        if not model.trained:
            model.harshness = of_originals**0.5  # tagging has a pass that is fully trained, and can afford more
        return np.where(in_copy, harsher(opinion, of_copies), harsher(opinion, of_originals))

    def _harshness(self, batch: Batch, opinion: Array, is_counted: Array, per_word: int) -> float:
        model, count = self._model, int(is_counted.sum())
        words = max(per_word * count, _LEAST_BUDGET)
        words_in_every_span = count * model.max_length * (model.max_length + 1) // 2  # at most
        if words_in_every_span <= words:
            return 1.0
        counted = np.where(is_counted, opinion, -np.inf)
        return harshness_for(batch, counted, words=words, floor=model.structure.prune, max_length=model.max_length)

    def _instances(self, scorer: Scorer, spans: Spans, *, allowed: Array, known: Array) -> Instances:
        layer = self._model.weights.segment
        segments = stack_rows([self._matrix(scorer.segment_features(piece), layer) for piece in in_pieces(spans)])
        return Instances(spans, allowed, known, links=scorer.link_matrix(spans).tocsr(), segments=segments)

    def _tally_lists(self, batch: Batch, gold: Entities) -> None:
        model = self._model
        if model.resources.dictionaries:
            rows = zip(gold.spans.starts.tolist(), gold.spans.ends.tolist(), gold.labels.tolist(), strict=True)
            entities = sorted({(batch.text(start, end), model.labels[label]) for start, end, label in rows})
            model.use(model.resources.with_tallies_of(entities, complain=not model.trained))

    def _add_new_words(self) -> None:
        known, layers = self.word_features, self._model.weights.words
        done = known.anywhere.shape[0]
        if done < len(self._lexicon):
            new = self._model.word_features(self._lexicon.words_from(done))
            self.word_features = ForWords(
                anywhere=stack_rows([known.anywhere, self._matrix(new.anywhere, layers.anywhere)]),
                inside=stack_rows([known.inside, self._matrix(new.inside, layers.inside)]),
            )

    def _matrix(self, features: Features, layer: Layer) -> Sparse:
        matrix = features.matrix(layer.table, grow=True).tocsr()
        self._model.weights.grow()
        return matrix
