"""Decodes a batch: the best entities, their probabilities, and the alternatives."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from spacy.tokens import Span

from ..lattice import ForwardBackward, Lattice, Path, k_best_paths
from ..linking import LINK_THRESHOLD
from ..model.model import Model
from ..model.scoring import Scorer
from ..numeric.arrays import Array, rank_in_run, where
from ..numeric.caching import cached_property
from ..text.spans import Constraints, Entities, Spans
from .beliefs import Beliefs
from .presets import Competition, Preset, Presets

_PRUNED_COST = 40.0  # in logs: too much for a pruned span to move any probability


class Decoder:
    """The scored lattice of one batch, under the presets that have not given way.

    The `required` spans are never pruned. With `restore_pruned` it has every span, the pruned ones at a great cost.
    """

    def __init__(
        self,
        model: Model,
        presets: Presets,
        *,
        required: Sequence[Spans] = (),
        restore_pruned: bool = False,
        link_threshold: float = LINK_THRESHOLD,
    ) -> None:
        self.link_threshold = link_threshold
        self.model, self.all_presets, self.batch = model, presets, presets.batch
        self.scorer = Scorer(model, self.batch)
        constraints = presets.constraints(model.labels, model.max_length)
        forced = [constraints.entities.spans] if constraints else []
        self.beliefs = Beliefs.of(model, self.batch, self.scorer.labelled_matches) if model.prior.sources else None
        forced += [self.beliefs.entities.spans] if self.beliefs else []
        kept = self.scorer.candidates(self.scorer.overlong.spans, *forced, *required)
        self.spans = self.scorer.all_spans(kept) if restore_pruned else kept
        self._free_scores = self.scorer.scores(self.spans)
        if restore_pruned:
            pruned = kept.find(self.spans) < 0
            self._free_scores[pruned, 1:] -= _PRUNED_COST + self._free_scores[pruned, 1:].max(initial=0)
        if self.beliefs:
            self.shifts = self.beliefs.shifts(model, self.spans, self.lattice, self._free_scores)
            model.structure.add_to_scores(self._free_scores, self.spans, self.beliefs.entities, self.shifts)
        self.replaced = self._compete(presets.competition) if presets.competition else []
        if not self.replaced:
            self._constrain(presets, constraints)

    @cached_property
    def lattice(self) -> Lattice:
        """Text without a candidate span needs none."""
        return Lattice(self.spans.starts, self.spans.ends)

    def _constrain(self, presets: Presets, constraints: Constraints | None) -> None:
        self.presets, self.scores = presets, self._free_scores
        if constraints:
            self.scores = np.where(self.model.structure.allowed(self.spans, constraints), self.scores, -np.inf)
        vars(self).pop("posterior", None)
        vars(self).pop("best", None)

    def ignore(self, removed: Sequence[Preset]) -> None:
        """From now on, decode as if these presets had never been set."""
        presets = self.all_presets.without(removed)
        self._constrain(presets, presets.constraints(self.model.labels, self.model.max_length))

    def _compete(self, competition: Competition) -> list[Preset]:
        """The presets that give way. If there are any, the lattice is left without them.

        All that might are taken out. Those that no confident entity then overlaps are put back, which may change the
        confidences, and so on until no more are.
        """
        contested = [preset for preset in self.all_presets.entities if preset.span.label_ in competition.labels]
        if not contested:
            return []
        contested, are_guesses = self._overlapped(contested, self._may_reach(competition.threshold)), False
        thresholds = np.ones(len(self.batch.docs))
        for doc in {preset.doc for preset in contested}:
            thresholds[doc] = competition.threshold_in(self.batch.docs[doc])
        while contested:
            self.ignore(contested)
            is_confident = self.probabilities(self.best) >= thresholds[self.batch.doc_at[self.best.spans.starts]]
            beaten = self._overlapped(contested, self._differing(self.best.take(is_confident), contested))
            if beaten and not are_guesses:
                guesses = set(map(id, competition.guesses_among([span for _, span in beaten])))
                beaten, are_guesses = [preset for preset in beaten if id(preset.span) in guesses], True
            if len(beaten) == len(contested):
                break
            contested = beaten
        return contested

    def _may_reach(self, threshold: float) -> Spans:
        """Spans that may have so high a marginal. An entity's log-odds are at most its score and two transitions."""
        if not self.model.structure.whole_entities:
            return self.spans
        log_odds = self._free_scores[:, 1:].max(axis=1, initial=-np.inf) + 2 * self.model.transitions.max()
        return self.spans[np.exp(-np.logaddexp(0, -log_odds)) >= threshold - 1e-6]

    def _overlapped(self, presets: list[Preset], spans: Spans) -> list[Preset]:
        if not (presets and len(spans)):
            return []
        return list(compress(presets, self.all_presets.positions_of(presets).total(spans.cover(self.batch.size)) > 0))

    def _differing(self, entities: Entities, presets: list[Preset]) -> Spans:
        """An entity that agrees with a preset has no need to replace it."""
        labels = np.array([span.label_ for _, span in presets] + [""])[
            self.all_presets.positions_of(presets).find(entities.spans)
        ]
        return entities.spans[labels != np.array(self.model.labels)[entities.labels]]

    @cached_property
    def posterior(self) -> ForwardBackward:
        return ForwardBackward(self.lattice, self.scores, self.model.transitions)

    @cached_property
    def best(self) -> Entities:
        """The entities on the best path, presets apart."""
        if not len(self.spans):
            return Entities.of([])
        return self._on_path(self.lattice.viterbi(self.scores, self.model.transitions))

    def probabilities(self, entities: Entities) -> Array:
        if not len(entities.spans):
            return np.zeros(0, np.float32)
        marginals = self.model.structure.marginals(self.spans, self.posterior, entities)
        return np.minimum(marginals, 1).astype(np.float32)

    def probabilities_of(self, labelled: Constraints, regions: Spans) -> Array:
        """Z(paths that agree with the labels in a region) / Z(all paths), for sorted regions within chains.

        Chains are independent, so one pass serves a region of each.
        """
        lattice, spans = self.lattice, self.spans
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

    def survival(self) -> list[tuple[Span, float]]:
        """Each preset, with the probability that it stays: for a replaced one, that none of ours overlaps it."""
        found = [(span, 1.0) for span in self.presets.spans]
        if self.replaced:
            outside = Constraints(
                Entities.of([]), np.ones(self.batch.size, bool), np.ones(len(self.model.labels), bool)
            )
            probabilities = self.probabilities_of(outside, self.all_presets.positions_of(self.replaced))
            found += zip([span for _, span in self.replaced], probabilities.tolist(), strict=True)
        return found

    def nbest(self, k: int) -> list[tuple[list[Span], float]]:
        """The likeliest sets of entities, presets included, with their probabilities."""
        log_partition = self.posterior.log_partition.sum()
        found = []
        for score, path in k_best_paths(self.lattice, self.scores, self.model.transitions, k):
            entities = self._on_path(path)
            overlapped = self._overlapped(self.replaced, entities.spans)
            restored = [preset.span for preset in self.replaced if preset not in overlapped]
            spans = sorted(self.presets.spans + restored + self.linked_spans(entities), key=lambda span: span.start)
            found.append((spans, min(float(np.exp(score - log_partition)), 1.0)))
        return found

    def candidates(self, floor: float) -> list[tuple[Span, float]]:
        """Each entity whose probability is above the floor, presets included, the likeliest first."""
        entities, probabilities = self.model.structure.likely(self.spans, self.posterior, floor)
        free = self.presets.is_free(entities)
        found = [(span, probability) for span, probability in self.survival() if probability > floor]
        spans = self.linked_spans(entities.take(free), are_alternatives=True)
        found += zip(spans, np.minimum(probabilities[free], 1).tolist(), strict=True)
        return sorted(found, key=lambda pair: -pair[1])

    def linked_spans(self, entities: Entities, *, are_alternatives: bool = False) -> list[Span]:
        """They are each other's context, unless they are alternatives to the best entities."""
        spans = self.batch.to_spacy(entities, self.model.labels)
        names = self._best_and_presets() if are_alternatives else [*spans, *self.presets.spans]
        self.model.linker.set_ids(spans, names, threshold=self.link_threshold)
        if self.model.resources.patterns:
            self._set_pattern_ids(spans, entities)
        return spans

    def _set_pattern_ids(self, spans: list[Span], entities: Entities) -> None:
        for matches in self.scorer.labelled_matches:
            for span, place in zip(spans, matches.spans.find(entities.spans).tolist(), strict=True):
                if matches.ids and place >= 0 and span.label_ == matches.label and not span.kb_id_:
                    span.kb_id_ = matches.ids[place]

    def _best_and_presets(self) -> list[Span]:
        return [*self.batch.to_spacy(self.best, self.model.labels), *self.presets.spans]

    def _on_path(self, path: Path) -> Entities:
        entities = self.model.structure.entities(self.spans, path)
        return entities.take(self.presets.is_free(entities)) if self.presets.entities else entities
