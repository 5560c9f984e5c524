"""Decodes a batch: the best entities, their probabilities, and the alternatives."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..lattice import ForwardBackward, Lattice, Path, k_best_paths
from ..model.model import Model, Scorer
from ..numeric.arrays import Array, rank_in_run, where
from ..text.batch import Batch
from ..text.spans import Answered, Constraints, Entities, Spans
from .closing_signs import SignedNames
from .match_priors import MatchPriors
from .presets import Preset, Presets

_MOST_DOUBLINGS = 4  # of the number of paths that are sought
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
        self.answered = model.featuriser.answered_in(batch)
        believed += [self.answered.accepted.spans] if self.answered else []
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
        if self.answered and model.structure.whole_entities:
            # So a longer name wins where it would without the answer: if it beats this name, and being no entity.
            names, labels = self.answered.accepted
            self.gains_of_accepted = -self.scores[self.spans.find(names), labels + 1].clip(max=0)
            self.scores[self.spans.find(names), labels + 1] += self.gains_of_accepted

    @cached_property
    def lattice(self) -> Lattice:
        """The lattice of the spans. It is built on first use, since text without a candidate needs none."""
        return Lattice(self.spans.starts, self.spans.ends)


class Decoder:
    """Decodes scored spans under presets and answers. It never changes: `without` gives another, on the same scores."""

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
    def answered(self) -> Answered | None:
        """The answers that count, since no preset is in their way."""
        if not (answered := self.scored.answered):
            return None
        are_free = (~self.presets.fixes_part_of(spans) for spans in (answered.accepted.spans, answered.rejected))
        return answered.take(*are_free).without_overlaps()

    @cached_property
    def scores(self) -> Array:
        """The [spans, states] of the lattice, with what the presets and the answers rule out at minus infinity."""
        structure, scores = self.model.structure, self.scored.scores
        if self.answered:
            scores = structure.with_answers(self.answered, self.spans, scores, self.batch.size)
        if self._constraints:
            scores = np.where(structure.allowed(self.spans, self._constraints), scores, -np.inf)
        return scores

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
            with np.errstate(invalid="ignore"):  # an answer may leave no path that agrees
                log_partition = ForwardBackward(lattice, scores, self.model.transitions).log_partition
            probabilities[chosen] = np.exp(log_partition - self.posterior.log_partition)[chains[chosen]]
        return np.minimum(probabilities, 1)

    def k_best(self, k: int) -> list[tuple[Entities, float]]:
        """Return the likeliest sets of entities, presets apart, with their probabilities.

        A rejected phrase is outside on two paths, as a whole and word by word. Such paths are added up.
        """
        twice_outside = int(np.count_nonzero(self.spans.is_multiword & (self.scores[:, 0] > -np.inf)))
        paths = k_best_paths(
            self.scored.lattice, self.scores, self.model.transitions, k << min(twice_outside, _MOST_DOUBLINGS)
        )
        log_partition, found = self.posterior.log_partition.sum(), dict[bytes, tuple[Entities, float]]()
        for score, path in paths:
            entities = self._on_path(path)
            key = entities.spans.codes.tobytes() + entities.labels.tobytes()
            _, earlier = found.get(key, (entities, 0.0))
            found[key] = entities, min(earlier + float(np.exp(score - log_partition)), 1.0)
        return sorted(found.values(), key=lambda pair: -pair[1])[:k]

    def likely(self, floor: float) -> tuple[Entities, Array]:
        """Return each entity whose probability is above the floor, presets apart, with that probability."""
        entities, probabilities = self.model.structure.likely(self.spans, self.posterior, floor)
        is_free = self.presets.is_free(entities)
        return entities.take(is_free), np.minimum(probabilities[is_free], 1)

    def _on_path(self, path: Path) -> Entities:
        entities = self.model.structure.entities(self.spans, path)
        return entities.take(self.presets.is_free(entities)) if self.presets.entities else entities
