"""Keeps a listed name together with the signs that it ends in, as in "C#" and "CD4+".

Training seldom has such a name, so the weights prefer to leave the sign outside. The whole name takes over their score.
"""

from typing import NamedTuple

import numpy as np

from ..features.matching import letter_count
from ..numeric.arrays import Array, distinct, unpack
from ..text.batch import Batch
from ..text.spans import Spans

_COST = 40.0  # in logs, of an entity that leaves such a sign out; an earlier component's may still do so


class SignedNames(NamedTuple):
    whole: Spans
    bare: Spans  # the same without their signs

    @classmethod
    def of(cls, batch: Batch, matches: list[Spans]) -> "SignedNames | None":
        """Take the matches whose signs follow without a space."""
        whole, has_letters = Spans(*unpack(distinct(Spans.concatenate(matches).codes))), batch.column(letter_count) > 0
        last_letters = np.maximum.accumulate(np.arange(batch.size) * has_letters)[whole.lasts]
        is_close = np.array([len(tail.text.split()) == 1 for tail in batch.in_docs(Spans(last_letters, whole.ends))])
        return cls(whole[is_close], Spans(whole.starts, last_letters + 1)[is_close]) if is_close.any() else None

    def move_scores(self, spans: Spans, scores: Array) -> Array:
        """Change a lattice's scores in place, and return what each whole name has gained, as [names, labels]."""
        whole, bare, signs = spans.find(self.whole), spans.find(self.bare), Spans(self.bare.ends, self.whole.ends)
        as_outside = np.bincount(signs.inside.owners, scores[spans.find(Spans.units(signs.inside.positions)), 0])
        gains = (scores[bare, 1:] + as_outside[:, None] - scores[whole, 1:]).clip(0)
        scores[whole, 1:] += gains
        scores[np.isin(spans.ends, self.bare.ends), 1:] -= _COST
        return gains
