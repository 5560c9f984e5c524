"""What the model makes of some Docs: the best entities, their probabilities, and the alternatives."""

from collections.abc import Sequence

import numpy as np
from spacy.tokens import Span

from ..dictionaries.linking import link
from ..dictionaries.lists import Lists
from ..dictionaries.signs import as_signs
from ..lattice import Lattice, Path, Posterior, best_paths
from ..model.model import Model
from ..model.scoring import Scorer
from ..numeric.arrays import Array, where
from ..numeric.caching import cached_property
from ..text.spans import Entities, Spans
from .presets import Presets

_PRUNED_COST = 40.0  # in logs: too much for a pruned span to move any probability


class Analysis:
    """The scored lattice of one batch.

    The `required` spans are never pruned. With `restore_pruned` it has every span, the pruned ones at a great cost.
    """

    def __init__(
        self, model: Model, presets: Presets, *, required: Sequence[Spans] = (), restore_pruned: bool = False
    ) -> None:
        self.model, self.presets, self.batch = model, presets, presets.batch
        self.scorer = Scorer(model, self.batch)
        constraints = presets.constraints(model.labels, model.max_length)
        forced = [constraints.entities.spans] if constraints else []
        kept = self.scorer.candidates(self.scorer.overlong.spans, *forced, *required)
        self.spans = self.scorer.all_spans(kept) if restore_pruned else kept
        self.scores = self.scorer.scores(self.spans)
        if restore_pruned:
            pruned = kept.find(self.spans) < 0
            self.scores[pruned, 1:] -= _PRUNED_COST + self.scores[pruned, 1:].max(initial=0)
        if constraints:
            self.scores[~model.structure.allowed(self.spans, constraints)] = -np.inf
        self.lattice = Lattice(self.spans.starts, self.spans.ends)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.lattice, self.scores, self.model.transitions)

    def best(self) -> Entities:
        """The entities on the best path, presets apart."""
        return self._on_path(self.lattice.best_path(self.scores, self.model.transitions))

    def probabilities(self, entities: Entities) -> Array:
        marginals = self.model.structure.marginals(self.spans, self.posterior, entities)
        return np.minimum(marginals, 1).astype(np.float32)

    def nbest(self, k: int) -> list[tuple[list[Span], float]]:
        """The likeliest sets of entities, presets included, with their probabilities."""
        log_total = self.posterior.log_totals.sum()
        found = []
        for score, path in best_paths(self.lattice, self.scores, self.model.transitions, k):
            spans = sorted(self.presets.spans + self.to_spans(self._on_path(path)), key=lambda span: span.start)
            found.append((spans, min(float(np.exp(score - log_total)), 1.0)))
        return found

    def candidates(self, floor: float) -> list[tuple[Span, float]]:
        """Each entity whose probability is above the floor, presets included, the likeliest first."""
        entities, probabilities = self.model.structure.likely(self.spans, self.posterior, floor)
        free = self.presets.is_free(entities)
        found = [(span, 1.0) for span in self.presets.spans] if floor < 1 else []
        found += zip(self.to_spans(entities.take(free)), np.minimum(probabilities[free], 1).tolist(), strict=True)
        return sorted(found, key=lambda pair: -pair[1])

    def to_spans(self, entities: Entities) -> list[Span]:
        """spaCy's Spans, with the ids that the lists give them."""
        docs, labels, resources = self.batch.docs, self.model.labels, self.model.resources
        tokens = self.batch.tokens_of(entities.spans)
        rows = zip(*np.array([*tokens, entities.labels]).tolist(), strict=True)
        spans = [Span(docs[doc], start, end, labels[label]) for doc, start, end, label in rows]
        for number, label in enumerate(labels):
            if list_names := resources.linking(label, labels):
                with_label = [spans[i] for i in where(entities.labels == number).tolist()]
                _set_ids(with_label, resources.lists, list_names, by_odds=self.model.conventions.links_by_odds)
        return spans

    def _on_path(self, path: Path) -> Entities:
        entities = self.model.structure.entities(self.spans, path)
        return entities.take(self.presets.is_free(entities))


def _set_ids(spans: list[Span], lists: Lists, list_names: list[str], *, by_odds: bool) -> None:
    """A model may leave the "+" of "CD4+" outside the entity, but it still tells which entry is meant."""
    if not spans:
        return
    texts = [(span.text, _signs_after(span)) for span in spans]
    distinct_texts = list(dict.fromkeys(typed for text, signs in texts for typed in (text, text + signs)))
    ids = dict(zip(distinct_texts, link(distinct_texts, lists, list_names, by_odds=by_odds), strict=True))
    for span, (text, signs) in zip(spans, texts, strict=True):
        if id_ := ids[text + signs] or ids[text]:
            span.kb_id_ = id_


def _signs_after(span: Span) -> str:
    """Those that close its last word. A hyphen that joins it to the next is none."""
    doc, end = span.doc, span.end
    while end < len(doc) and not doc[end - 1].whitespace_ and as_signs(doc[end].text):
        end += 1
    is_joined = end < len(doc) and not doc[end - 1].whitespace_ and doc[end].text[0].isalnum()
    return "" if end == span.end or is_joined else doc[span.end : end].text
