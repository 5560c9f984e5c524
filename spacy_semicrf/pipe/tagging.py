"""Tags Docs with any model, as the component's settings say: decode, apply the threshold, link, and write."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from spacy.tokens import Doc, Span

from ..errors import warn
from ..inference.decoder import Decoder
from ..inference.presets import Competition
from ..model.model import Model
from ..text.batch import minibatch_by_size
from .annotations import Annotator
from .upstream import Upstream

_UNUSUAL_ODDS = 4  # times those of `replace_threshold` are needed in text that is unlike the training text


class Tagger(NamedTuple):
    name: str
    threshold: float
    confidence: bool
    spans_key: str | None
    overwrite: bool
    replaceable_labels: Collection[str] | None  # None: the model's own
    replace_threshold: float
    link_threshold: float
    upstream: Upstream
    warned_of: set[str]  # the names of sources

    def model_for(self, model: Model, docs: Sequence[Doc]) -> Model:
        """The model, or its fallback if any of these Docs lacks what it has learned from."""
        return model if all(self._are_complete(model, docs)) else model.fallback

    def _are_complete(self, model: Model, docs: Sequence[Doc]) -> list[bool]:
        are_complete = [True] * len(docs)
        for source in model.annotation_sources:
            is_same = self.upstream.provides(source)
            has_it = [is_same and source.is_on(doc) for doc in docs]
            are_complete = [all(pair) for pair in zip(are_complete, has_it, strict=True)]
            if not all(has_it) and source.name not in self.warned_of:
                self.warned_of.add(source.name)
                trouble = (
                    "a Doc lacks that, or has another kind" if is_same else "what sets that is gone or has changed"
                )
                warn(
                    f"{self.name!r} has learned from {source.name}, but {trouble}. It falls back on a less accurate "
                    "model that does without. Run it after the same components and vectors as in training, or train "
                    "it again."
                )
        return are_complete

    @contextmanager
    def decoding(
        self, model: Model, docs: list[Doc], *, may_split: bool = False
    ) -> Iterator[tuple[Decoder, Annotator]]:
        with model.batch_of(docs, tokenise=self.upstream.nlp.make_doc if may_split else None) as batch:
            annotator = Annotator(
                batch,
                source=f"{self.name} {model.identity}",
                spans_key=self.spans_key,
                overwrite=self.overwrite,
                keeps_removed=not self.overwrite or bool(model.annotation_sources),
            )
            presets = annotator.presets
            if presets.entities:
                presets = replace(presets, competition=self._competition(model, annotator))
            yield Decoder(model, presets, link_threshold=self.link_threshold), annotator

    def _competition(self, model: Model, annotator: Annotator) -> Competition:
        def guesses_among(spans: Sequence[Span]) -> list[Span]:
            known = set(map(id, annotator.restored))  # they were guesses when they were removed
            others = self.upstream.guesses_among([span for span in spans if id(span) not in known])
            return [span for span in spans if id(span) in known] + others

        usual = self.replace_threshold
        unusual = _UNUSUAL_ODDS * usual / (_UNUSUAL_ODDS * usual + 1 - usual)
        return Competition(
            model.replaceable_labels if self.replaceable_labels is None else self.replaceable_labels,
            threshold=max(usual, self.threshold),
            unusual_threshold=max(unusual, self.threshold),
            is_unusual=model.known_words.is_unusual,
            guesses_among=guesses_among,
        )

    def tag(self, model: Model, docs: list[Doc]) -> None:
        are_complete = self._are_complete(model, docs)
        for wanted in set(are_complete):
            chosen = (doc for doc, is_complete in zip(docs, are_complete, strict=True) if is_complete == wanted)
            for some in minibatch_by_size(chosen, len):
                self._tag_batch(model if wanted else model.fallback, some)

    def _tag_batch(self, model: Model, docs: list[Doc]) -> None:
        with self.decoding(model, docs, may_split=True) as (decoder, annotator):
            entities, confidences = decoder.best, None
            if self.confidence or self.threshold:
                confidences = decoder.probabilities(entities)
            if self.threshold and confidences is not None:
                is_sure = confidences.astype(float) >= self.threshold
                entities, confidences = entities.take(is_sure), confidences[is_sure]
            spans = decoder.linked_spans(entities)
            annotator.write(entities.spans, spans, confidences if self.confidence else None, kept=decoder.presets)
