"""Decodes a batch: the best entities, their probabilities, and the alternatives."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..lattice import ForwardBackward, Lattice, Path, k_best_paths
from ..model.model import Model, Scorer
from ..numeric.arrays import Array, rank_in_run, where
from ..text.batch import Batch
from ..text.spans import Constraints, Entities, Spans
from .closing_signs import SignedNames
from .match_priors import MatchPriors
from .presets import Preset, Presets

_PRUNED_COST = 40.0  # in logs: too much for a pruned span to move any probability


class ScoredSpans:
    """The candidate spans of a batch and their scores, with the prior of lists and patterns but without presets."""

    def __init__(self, model: Model, batch: Batch, required: Sequence[Spans], *, restore_pruned: bool) -> None:
        """Score a batch. `required` spans are never pruned; `restore_pruned` keeps all, the pruned at a cost."""
        self.scorer = Scorer(model, batch)
        features = self.scorer.features
        self.priors = MatchPriors.of(model, batch, features.labelled_matches) if model.prior.sources else None
        believed = [self.priors.entities.spans] if self.priors else []
        signed = features.signed_matches if model.structure.whole_entities else []
        if model.featuriser.length_is_capped:
            signed = [spans[spans.sizes <= model.featuriser.max_length] for spans in signed]
        self.signed = SignedNames.of(batch, signed) if any(signed) else None
        kept = features.candidates(features.overlong.spans, *believed, *(self.signed or ()), *required)
        self.spans = features.all_spans(kept) if restore_pruned else kept
        self.scores = self.scorer.scores(self.spans)
        if restore_pruned:
            pruned = kept.find(self.spans) < 0
            self.scores[pruned, 1:] -= _PRUNED_COST + self.scores[pruned, 1:].max(initial=0)
        if self.signed:
            self.gains_of_signed = self.signed.move_scores(self.spans, self.scores)
        if self.priors:
            self.shifts = self.priors.shifts(model, self.spans, self.lattice, self.scores)
            model.structure.add_to_scores(self.scores, self.spans, self.priors.entities, self.shifts)

    @cached_property
    def lattice(self) -> Lattice:
        """The lattice of the spans. It is built on first use, since text without a candidate needs none."""
        return Lattice(self.spans.starts, self.spans.ends)


class Decoder:
    """Decodes scored spans under presets. It never changes: `without` gives another, on the same scores."""

    def __init__(self, scored: ScoredSpans, presets: Presets, constraints: Constraints | None) -> None:
        self.scored, self.presets, self._constraints = scored, presets, constraints
        self.model, self.batch, self.spans = scored.scorer.model, presets.batch, scored.spans

    @classmethod
    def of(
        cls,
        model: Model,
        batch: Batch,
        presets: Presets | None = None,
        *,
        required: Sequence[Spans] = (),
        restore_pruned: bool = False,
    ) -> Self:
        """Score a batch. The keywords are those of `ScoredSpans`."""
        presets = presets or Presets.none(batch)
        constraints = presets.constraints(model.featuriser)
        forced = [constraints.entities.spans] if constraints else []
        return cls(ScoredSpans(model, batch, [*forced, *required], restore_pruned=restore_pruned), presets, constraints)

    def without(self, removed: Collection[Preset]) -> "Decoder":
        """Return a decoder for which these presets were never set."""
        presets = self.presets.without(removed)
        return Decoder(self.scored, presets, presets.constraints(self.model.featuriser))

    @cached_property
    def scores(self) -> Array:
        """The [spans, states] of the lattice, with what the presets rule out at minus infinity."""
        if not self._constraints:
            return self.scored.scores
        return np.where(self.model.structure.allowed(self.spans, self._constraints), self.scored.scores, -np.inf)

    @cached_property
    def posterior(self) -> ForwardBackward:
        return ForwardBackward(self.scored.lattice, self.scores, self.model.transitions)

    @cached_property
    def best(self) -> Entities:
        """The entities on the best path, presets apart."""
        if not len(self.spans):
            return Entities.of([])
        return self._on_path(self.scored.lattice.viterbi(self.scores, self.model.transitions))

    def probabilities(self, entities: Entities) -> Array:
        if not len(entities.spans):
            return np.zeros(0, np.float32)
        marginals = self.model.structure.marginals(self.spans, self.posterior, entities)
        return np.minimum(marginals, 1).astype(np.float32)

    def probabilities_of(self, labelled: Constraints, regions: Spans) -> Array:
        """Return Z(paths that agree with the labels in a region) / Z(all paths), for sorted regions within chains.

        Chains are independent, so one pass serves a region of each.
        """
        lattice, spans = self.scored.lattice, self.spans
        chains = lattice.chain[lattice.first[spans.starts.searchsorted(regions.starts)]]
        probabilities, ranks = np.ones(len(regions)), rank_in_run(chains)
        for chosen in (where(ranks == rank) for rank in range(ranks.max(initial=-1) + 1)):
            is_bound = regions[chosen].cover(len(labelled.outside))
            entities = labelled.entities.take(is_bound[labelled.entities.spans.starts])
            bound = replace(labelled, entities=entities, outside=labelled.outside & is_bound)
            scores = np.where(self.model.structure.allowed(spans, bound), self.scores, -np.inf)
            log_partition = ForwardBackward(lattice, scores, self.model.transitions).log_partition
            probabilities[chosen] = np.exp(log_partition - self.posterior.log_partition)[chains[chosen]]
        return np.minimum(probabilities, 1)

    def k_best(self, k: int) -> Iterator[tuple[Entities, float]]:
        """Yield the entities of the likeliest paths, presets apart, with each path's probability."""
        log_partition = self.posterior.log_partition.sum()
        for score, path in k_best_paths(self.scored.lattice, self.scores, self.model.transitions, k):
            yield self._on_path(path), min(float(np.exp(score - log_partition)), 1.0)

    def likely(self, floor: float) -> tuple[Entities, Array]:
        """Return each entity whose probability is above the floor, presets apart, with that probability."""
        entities, probabilities = self.model.structure.likely(self.spans, self.posterior, floor)
        is_free = self.presets.is_free(entities)
        return entities.take(is_free), np.minimum(probabilities[is_free], 1)

    def _on_path(self, path: Path) -> Entities:
        entities = self.model.structure.entities(self.spans, path)
        return entities.take(self.presets.is_free(entities)) if self.presets.entities else entities
