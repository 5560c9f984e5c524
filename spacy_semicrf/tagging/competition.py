"""Decides which entities of earlier components give way to ours."""

from collections.abc import Sequence

import numpy as np
from spacy.tokens import Doc, Span

from ..model.model import Model
from ..pipeline.upstream import Upstream
from ..settings import Settings
from ..text.spans import Entities, Spans
from .decoder import Decoder
from .presets import Preset

# Times the odds of `replace_threshold` are needed in text that is unlike the training text. Without that, a model of
# fashion posts takes a tenth of the app's entities in news.
_UNUSUAL_ODDS = 4


class Competition:
    """A preset gives way if its label is replaceable, it is a guess, and a confident entity of ours overlaps it."""

    def __init__(self, model: Model, cfg: Settings, upstream: Upstream) -> None:
        self._known_words, self._upstream = model.featuriser.known_words, upstream
        self._labels = model.labels_to_replace(cfg)
        usual = cfg["replace_threshold"]
        unusual = _UNUSUAL_ODDS * usual / (_UNUSUAL_ODDS * usual + 1 - usual)
        self._threshold, self._unusual_threshold = max(usual, cfg["threshold"]), max(unusual, cfg["threshold"])

    def settle(self, decoder: Decoder) -> tuple[Decoder, list[Preset]]:
        """Return a decoder without the presets that give way, and those presets.

        Asking the app whether a preset is a guess is slow, so only those that ours beat are asked about.
        """
        contested = [preset for preset in decoder.presets.entities if preset.span.label_ in self._labels]
        if contested:
            contested = decoder.presets.overlapped(contested, _may_reach(decoder, self._threshold))
        settled, beaten = self._without_beaten(decoder, contested)
        guesses = set(map(id, self._upstream.guesses_among([span for _, span in beaten]))) if beaten else set()
        if len(guesses) == len(beaten):
            return settled, beaten
        return self._without_beaten(decoder, [preset for preset in beaten if id(preset.span) in guesses])

    def why_presets_stay(self, decoder: Decoder, in_way: Sequence[Preset], entity: Entities) -> tuple[Span, str]:
        """Return the preset that keeps an entity from its words, and the reason why that does not give way."""
        for _, span in in_way:
            if span.label_ not in self._labels:
                return span, "that label is not in `replaceable_labels`"
            if not self._upstream.guesses_among([span]):
                return span, "it is not known to be a trained component's guess"
        span, confidence = in_way[0].span, decoder.without(in_way).probabilities(entity)[0]
        needed = self._threshold_in(span.doc)
        because = " in text with so many words that training has not seen" if needed > self._threshold else ""
        return span, f"ours has a confidence of {confidence:.2f}, and replacing needs {needed:g}{because}"

    def _threshold_in(self, doc: Doc) -> float:
        return self._unusual_threshold if self._known_words.is_unusual(doc) else self._threshold

    def _without_beaten(self, decoder: Decoder, contested: list[Preset]) -> tuple[Decoder, list[Preset]]:
        """Take the contested presets out. Put back those that no confident entity overlaps, and repeat."""
        batch = decoder.batch
        thresholds = np.ones(len(batch.docs))
        for number in {preset.doc for preset in contested}:
            thresholds[number] = self._threshold_in(batch.docs[number])
        while contested:
            unhindered = decoder.without(contested)
            best = unhindered.best
            confident = best.take(unhindered.probabilities(best) >= thresholds[batch.doc_at[best.spans.starts]])
            beaten = decoder.presets.overlapped(contested, _differing(decoder, confident, contested))
            if len(beaten) == len(contested):
                return unhindered, beaten
            contested = beaten
        return decoder, []


def _may_reach(decoder: Decoder, threshold: float) -> Spans:
    """Return the spans that may have so high a marginal. Log-odds are at most the score plus two transitions."""
    if not decoder.model.structure.whole_entities:
        return decoder.spans
    log_odds = decoder.scored.scores[:, 1:].max(axis=1, initial=-np.inf) + 2 * decoder.model.transitions.max()
    likely = decoder.spans[np.exp(-np.logaddexp(0, -log_odds)) >= threshold - 1e-6]
    return Spans.concatenate([likely, answered.accepted.spans]) if (answered := decoder.scored.answered) else likely


def _differing(decoder: Decoder, entities: Entities, presets: list[Preset]) -> Spans:
    """Return the entities that have cause to replace presets.

    One that agrees with a preset has none, unless the user has accepted it; nor has a part of a rejected name.
    """
    preset_labels = np.array([span.label_ for _, span in presets] + [""])
    labels_there = preset_labels[decoder.presets.positions_of(presets).find(entities.spans)]
    differs = labels_there != np.array(decoder.model.labels)[entities.labels]
    if answered := decoder.scored.answered:
        differs &= entities.spans.total(~answered.rejected.cover(decoder.batch.size)) > 0
        differs |= np.isin(entities.spans.codes, answered.accepted.spans.codes)
    return entities.spans[differs]
