"""Applies the prior of lists and patterns to a lattice.

A match with the marginal q under the weights is to have p = share * precision + (1 - share) * q. Adding
logit(p) - logit(q) to its score does that, and leaves the odds among all other segmentations as they were.
A name that sources with several labels have gets one shift for all of them, from the sum of their marginals.
So the context chooses its label.

Once labels have judged a source, the prior only ever raises q. The weights have learned from its failures too, and know
better where they recur. Before that, the weights can have learned only from the source itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..features.base import LabelledMatches
from ..lattice import ForwardBackward, Lattice
from ..model.model import Model
from ..model.prior import end_in_signs, names_at
from ..numeric.arrays import Array, join_columns, pack, run_starts, where
from ..text.batch import Batch
from ..text.spans import Entities, Spans

_LEAST_SHARE = 0.05  # a smaller one is not worth a second pass over the lattice
_LEAST_MARGINAL, _MOST_MARGINAL = 1e-48, 1 - 1e-12


class MatchPriors(NamedTuple):
    """The prior of each match in a batch. Matches do not overlap, but one span may have several labels."""

    entities: Entities
    precisions: Array
    shares: Array
    is_untested: Array  # no label has judged any match of its source
    sources: Array  # places in the matches that it was made of

    @classmethod
    def of(cls, model: Model, batch: Batch, matches: Sequence[LabelledMatches]) -> "MatchPriors | None":
        rows = []
        for number, (source, label, spans, *_) in enumerate(matches):
            prior = model.prior.sources.get(source.key)
            if len(spans) and prior and prior.share < _LEAST_SHARE:
                spans = spans[end_in_signs(batch, spans)]
            if len(spans) and prior:
                names = names_at(batch, spans)
                by_name = (np.array(list(map(each, names))) for each in (prior.precision_for, prior.share_for))
                for_all = (np.full(len(spans), each) for each in (model.labels.index(label), not prior.counts, number))
                rows.append((spans.starts, spans.ends, *by_name, *for_all))
        if not rows:
            return None
        starts, ends, precisions, shares, labels, is_untested, sources = join_columns(rows)
        priors = cls(Entities(Spans(starts, ends), labels), precisions, shares, is_untested, sources)
        if model.featuriser.length_is_capped:
            priors = priors.take(ends - starts <= model.featuriser.max_length)
        return priors._without_overlaps() if len(rows) > 1 else priors

    @property
    def least_probabilities(self) -> Array:
        """The probabilities that the matches get where the weights rule them out."""
        return self.shares * self.precisions

    def take(self, chosen: Array) -> "MatchPriors":
        return MatchPriors(self.entities.take(chosen), *(column[chosen] for column in self[1:]))

    def _without_overlaps(self) -> "MatchPriors":
        """Resolve overlaps: the longest of the probable matches wins, as in a ruler; with each of its labels."""
        ranked = self.take((-self.least_probabilities).argsort(kind="stable"))
        spans = ranked.entities.spans
        winners = spans[spans.longest_first(preferred=ranked.least_probabilities > 0.5)]
        places = winners.find(spans)
        _, firsts = np.unique(pack(places[kept := where(places >= 0)], ranked.entities.labels[kept]), return_index=True)
        return ranked.take(kept[firsts])

    def shifts(self, model: Model, spans: Spans, lattice: Lattice, scores: Array) -> Array:
        """Return what each match's score gains. The lattice's spans must include the matches."""
        posterior = ForwardBackward(lattice, scores, model.transitions)
        of_labels = model.structure.marginals(spans, posterior, self.entities)
        spans_of = run_starts(self.entities.spans.codes).cumsum() - 1
        marginals = np.bincount(spans_of, of_labels)[spans_of].clip(_LEAST_MARGINAL, _MOST_MARGINAL)
        shifts = _logit(self.least_probabilities + (1 - self.shares) * marginals) - _logit(marginals)
        shifts = np.where(self.is_untested, shifts, shifts.clip(0))
        return np.maximum.reduceat(shifts, where(run_starts(spans_of)))[spans_of] if len(shifts) else shifts


def _logit(probabilities: Array) -> Array:
    return np.log(probabilities) - np.log1p(-probabilities)
