"""What the model makes of some Docs: the best entities, their probabilities, and the alternatives."""

from functools import cached_property

import numpy as np
from spacy.tokens import Span

from ..dictionaries.linking import link
from ..lattice import Lattice, Posterior, best_paths
from ..model.scoring import Model
from ..numeric.arrays import Array, where
from ..pipe.annotations import Annotator
from ..text.spans import Entities

_PRUNED_COST = 40.0  # in logs: too much for a pruned span to move any probability


class Analysis:
    def __init__(self, model: Model, annotator: Annotator, *, restore_pruned: bool = False) -> None:
        self.model, self.annotator, self.batch = model, annotator, annotator.batch
        constraints = annotator.constraints(model.labels, model.max_length)
        forced = [constraints.entities.spans] if constraints else []
        kept = model.candidates(self.batch, *forced)
        self.spans = model.candidates(self.batch, kept, prune=False) if restore_pruned else kept
        self.scores = model.scores(self.batch, self.spans)
        if restore_pruned:
            pruned = kept.find(self.spans) < 0
            self.scores[pruned, 1:] -= _PRUNED_COST + self.scores[pruned, 1:].max(initial=0)
        if constraints:
            self.scores[~model.structure.allowed(self.spans, constraints)] = -np.inf
        self.lattice = Lattice(self.spans.starts, self.spans.ends)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.lattice, self.scores, self.model.transitions)

    def _on_path(self, segments: Array, states: Array) -> Entities:
        entities = self.model.structure.entities(self.spans, segments, states)
        return entities.take(self.annotator.is_free(entities))

    def best(self) -> Entities:
        """Presets apart."""
        return self._on_path(*self.lattice.best_path(self.scores, self.model.transitions))

    def probabilities(self, entities: Entities) -> Array:
        return np.minimum(self.model.structure.marginals(self.spans, self.posterior, entities), 1).astype(np.float32)

    def nbest(self, k: int) -> list[tuple[list[Span], float]]:
        log_total, presets = self.posterior.log_totals.sum(), [span for _, span in self.annotator.presets]
        return [
            (
                sorted(presets + self.to_spans(self._on_path(*path))[0], key=lambda s: s.start),
                min(float(np.exp(score - log_total)), 1.0),
            )
            for score, *path in best_paths(self.lattice, self.scores, self.model.transitions, k)
        ]

    def candidates(self, floor: float) -> list[tuple[Span, float]]:
        entities, probabilities = self.model.structure.likely(self.spans, self.posterior, floor)
        free = self.annotator.is_free(entities)
        found = zip(self.to_spans(entities.take(free))[0], np.minimum(probabilities[free], 1).tolist(), strict=True)
        presets = [(span, 1.0) for _, span in self.annotator.presets if floor < 1]
        return sorted([*presets, *found], key=lambda pair: -pair[1])

    def to_spans(self, entities: Entities) -> tuple[list[Span], list[int]]:
        """spaCy Spans, linked; those of Doc i are spans[bounds[i]:bounds[i + 1]]."""
        docs, labels = self.batch.docs, self.model.labels
        owners, starts, ends = self.batch.tokens_of(entities.spans)
        rows = zip(owners.tolist(), starts.tolist(), ends.tolist(), entities.labels.tolist(), strict=True)
        spans = [Span(docs[owner], start, end, labels[label]) for owner, start, end, label in rows]
        for number, label in enumerate(labels):
            if dictionaries := self.model.resources.linking(label, labels):
                chosen = [spans[i] for i in where(entities.labels == number).tolist()]
                texts = [span.text for span in chosen]
                distinct_texts = list(dict.fromkeys(texts))
                ids = dict(zip(distinct_texts, link(distinct_texts, dictionaries), strict=True)) if texts else {}
                for span, text in zip(chosen, texts, strict=True):
                    if ids[text]:
                        span.kb_id_ = ids[text]
        return spans, owners.searchsorted(np.arange(len(docs) + 1)).tolist()
