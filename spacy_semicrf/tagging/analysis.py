"""A decoded batch, and its entities as spaCy's Spans with ids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..features.base import LabelledMatches
from ..linking.ranker import Ranking
from ..model.model import Model
from ..text.spans import Constraints, Entities
from .competition import Competition
from .decoder import Decoder
from .presets import Preset


class Analysis(NamedTuple):
    """What the model makes of a batch, once it is settled which presets give way."""

    decoder: Decoder  # without the replaced presets
    link_threshold: float
    replaced: Sequence[Preset] = ()
    competition: Competition | None = None  # None if there are no presets

    def linked_spans(self, entities: Entities, *, are_alternatives: bool = False) -> list[Span]:
        """Return entities as Spans with ids. They are each other's context, unless they are alternatives."""
        decoder, model = self.decoder, self.decoder.model
        spans = decoder.batch.to_spacy(entities, model.labels)
        context = decoder.batch.to_spacy(decoder.best, model.labels) if are_alternatives else spans
        model.linker.set_ids(spans, [*context, *decoder.presets.spans], threshold=self.link_threshold)
        if model.resources.patterns:
            _set_pattern_ids(spans, entities, decoder.scored.scorer.features.labelled_matches)
        return spans

    def nbest(self, k: int) -> list[tuple[list[Span], float]]:
        """Return the likeliest sets of entities with their probabilities, and with the presets that each leaves."""
        presets, found = self.decoder.presets, []
        for entities, probability in self.decoder.k_best(k):
            overlapped = presets.overlapped(self.replaced, entities.spans)
            restored = [preset.span for preset in self.replaced if preset not in overlapped]
            spans = presets.spans + restored + self.linked_spans(entities)
            found.append((sorted(spans, key=lambda span: span.start), probability))
        return found

    def candidates(self, floor: float) -> list[tuple[Span, float]]:
        """Return each entity whose probability is above the floor, presets included, the likeliest first."""
        entities, probabilities = self.decoder.likely(floor)
        found = [(span, probability) for span, probability in self._chances_of_presets() if probability > floor]
        found += zip(self.linked_spans(entities, are_alternatives=True), probabilities.tolist(), strict=True)
        return sorted(found, key=lambda pair: -pair[1])

    def _chances_of_presets(self) -> list[tuple[Span, float]]:
        """Return each preset with the probability that it stays: for a replaced one, that none of ours overlaps it."""
        decoder = self.decoder
        found = [(span, 1.0) for span in decoder.presets.spans]
        if self.replaced:
            everywhere, all_labels = np.ones(decoder.batch.size, bool), np.ones(len(decoder.model.labels), bool)
            no_entity = Constraints(Entities.of([]), everywhere, all_labels)
            probabilities = decoder.probabilities_of(no_entity, decoder.presets.positions_of(self.replaced))
            found += zip([span for _, span in self.replaced], probabilities.tolist(), strict=True)
        return found


def rankings_of(spans: Sequence[Span], model: Model) -> list[Ranking]:
    """Rank the ids of spans of one Doc, beside its entities. A span without one of our labels may take any list's."""
    are_ours = all(span.label_ in model.labels for span in spans)
    return (model.linker if are_ours else model.linker_for_any_label).rankings_in_doc(spans) if spans else []


def _set_pattern_ids(spans: list[Span], entities: Entities, all_matches: Sequence[LabelledMatches]) -> None:
    """Give a pattern's id to the spans that it matches, unless a list has given them one."""
    for matches in all_matches:
        for span, place in zip(spans, matches.spans.find(entities.spans).tolist(), strict=True):
            if matches.ids and place >= 0 and span.label_ == matches.label and not span.kb_id_:
                span.kb_id_ = matches.ids[place]
