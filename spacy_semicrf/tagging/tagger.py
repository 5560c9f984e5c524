"""Tags Docs with a model, as a component's settings say: decode, compete with the app's entities, and link."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from spacy.tokens import Doc

from ..dense.sources import AnnotationSource, EarlierEntities
from ..errors import warn
from ..model.model import Model
from ..pipeline.entities import BatchAnnotation, DocPrediction, FoundEntities, write_prediction
from ..pipeline.notes import note_of_untagged, was_untagged
from ..pipeline.upstream import Upstream
from ..settings import Settings
from ..text.batch import Batch, minibatch_by_size
from ..text.docs import LastDocCache
from ..text.invisible import glued_tokens, split_copy
from .analysis import Analysis
from .competition import Competition
from .decoder import Decoder
from .inner_edges import Edges, at_edges_of, cuts_of, proposed_cuts, splits_at
from .presets import Presets


class _Decoded(NamedTuple):
    """A decoded batch, and the tokens to split in it. A Doc that has such tokens was decoded as a split copy."""

    splits: dict[int, dict[int, list[str]]]  # the pieces, by Doc and token
    analysis: Analysis
    annotation: BatchAnnotation
    found: FoundEntities


class Tagger(NamedTuple):
    """One call's view of a component. Only `tag` changes a Doc."""

    model: Model
    name: str
    cfg: Settings
    upstream: Upstream
    warned_of: set[str]  # the sources whose absence has been reported

    def predict(self, docs: Sequence[Doc]) -> list[DocPrediction]:
        """Return what is to change in each Doc."""
        predictions: dict[int, DocPrediction] = {}
        models = self._models_for(docs)
        for model in dict.fromkeys(models):
            numbers = (number for number, each in enumerate(models) if each is model)
            for some in minibatch_by_size(numbers, lambda number: len(docs[number])):
                predictions.update(
                    zip(some, self._predict_batch(model, [docs[number] for number in some]), strict=True)
                )
        return [predictions[number] for number in range(len(docs))]

    def tag(self, docs: Sequence[Doc]) -> None:
        """Predict and write, in place."""
        for doc, prediction in zip(docs, self.predict(docs), strict=True):
            write_prediction(doc, prediction)

    @contextmanager
    def analysing(self, docs: Sequence[Doc], *, restore_pruned: bool = False) -> Iterator[Analysis]:
        """Yield the Analysis of some Docs, by the fallback model if any lacks what the model has learned from."""
        models = set(self._models_for(docs))
        model = self.model if models <= {self.model} else self.model.fallback
        with model.batch_of(docs) as batch:
            yield self._analyse(model, batch, restore_pruned=restore_pruned)[0]

    def analysis_of(self, doc: Doc, cache: LastDocCache[Analysis]) -> Analysis:
        """Return the Analysis of one Doc, from the cache unless the model's features may read anything on it."""

        def analyse() -> Analysis:
            with self.analysing([doc]) as analysis:
                return analysis

        if self.model.featuriser.reads_annotation:
            return analyse()
        inputs = (
            self._models_for([doc]),
            dict(self.cfg),
            self.upstream,
            id(doc.tensor),
            len(doc.user_data),
            len(doc.spans),
        )
        return cache.get(doc, analyse, depends_on=inputs)

    def _source_of(self, model: Model) -> str:
        return f"{self.name} {model.history.identity}"

    def _analyse(self, model: Model, batch: Batch, *, restore_pruned: bool = False) -> tuple[Analysis, BatchAnnotation]:
        annotation = BatchAnnotation(batch, self._source_of(model))
        batch.earlier_entities = list(annotation.entities)
        presets = None if self.cfg["overwrite_ents"] else Presets.of(batch, annotation)
        decoder = Decoder.of(model, batch, presets, restore_pruned=restore_pruned)
        if not decoder.presets.entities:
            return Analysis(decoder, self.cfg["link_threshold"]), annotation
        competition = Competition(model, self.cfg, self.upstream)
        decoder, replaced = competition.settle(decoder)
        return Analysis(decoder, self.cfg["link_threshold"], replaced, competition), annotation

    def _predict_batch(self, model: Model, docs: list[Doc]) -> list[DocPrediction]:
        with model.batch_of(docs) as batch:
            splits, analysis, annotation, found = self._decode_with_cuts(model, batch)
            predictions = list(
                annotation.predictions(
                    found,
                    stays=analysis.decoder.presets.is_fixed,
                    spans_key=self.cfg["spans_key"],
                    notes_removals=not self.cfg["overwrite_ents"] or bool(model.annotation_sources),
                )
            )
        for i, pieces in splits.items():
            predictions[i] = predictions[i]._replace(splits=pieces)
        if model is not self.model:  # once ours are written, a later run could not see that the Doc had no entities
            for doc, prediction in zip(docs, predictions, strict=True):
                if was_untagged(doc) or not doc.has_annotation("ENT_IOB"):
                    prediction.notes.append(note_of_untagged(prediction.source))
        return predictions

    def _decode_with_cuts(self, model: Model, whole: Batch) -> _Decoded:
        """Decode a batch with its tokens split at invisible characters, and where an entity begins or ends in one."""
        docs, tokenise = whole.docs, self.upstream.nlp.make_doc
        glued = {i: cuts_of(docs[i], glued_tokens(docs[i], tokenise)) for i in whole.docs_with_invisible}
        cuts = self._likely_cuts(model, whole, glued)
        while True:  # a cut stays only at an entity's edge, and taking one back changes the context of the others
            splits = splits_at(docs, glued, cuts)
            copies = [split_copy(doc, splits.get(i, {})) for i, doc in enumerate(docs)]
            batch = model.featuriser.for_tagging(copies, whole.lexicon) if splits else whole
            analysis, annotation = self._analyse(model, batch)
            found = self._confident_entities(analysis)
            if (kept := at_edges_of(found.spans, cuts, copies)) == cuts:
                return _Decoded(splits, analysis, annotation, found)
            cuts = kept

    def _likely_cuts(self, model: Model, batch: Batch, glued: Mapping[int, set[int]]) -> dict[int, Edges]:
        """Return the proposed cuts that a trial decoding takes as the edges of entities.

        The trial lets no earlier entity compete, since asking the app about those costs more than decoding does.
        """
        if not (proposed := proposed_cuts(batch, model.resources, self.upstream.nlp.make_doc)):
            return {}
        splits = splits_at(batch.docs, glued, proposed)
        copies = [split_copy(doc, splits[i]) if i in proposed else doc for i, doc in enumerate(batch.docs)]
        trial = model.featuriser.for_tagging([copies[i] for i in proposed], batch.lexicon)
        trial.earlier_entities = list(BatchAnnotation(trial, self._source_of(model)).entities)
        return at_edges_of(trial.to_spacy(Decoder.of(model, trial).best, model.labels), proposed, copies)

    def _confident_entities(self, analysis: Analysis) -> FoundEntities:
        """Return the best entities that reach the threshold, and the accepted names; with confidences if wanted."""
        decoder, threshold = analysis.decoder, self.cfg["threshold"]
        entities = decoder.best
        if threshold:
            entities = entities.take(decoder.probabilities(entities).astype(float) >= threshold)
            entities = decoder.answered.added_to(entities, decoder.batch.size) if decoder.answered else entities
        confidences = decoder.probabilities(entities) if self.cfg["confidence"] else None
        return FoundEntities(entities.spans, analysis.linked_spans(entities), confidences)

    def _models_for(self, docs: Sequence[Doc]) -> list[Model]:
        """Return the model for each Doc, or its fallback where the Doc lacks what the model has learned from."""
        models = [self.model] * len(docs)
        for source in self.model.annotation_sources:
            is_provided = self.upstream.provides(source)
            for number, doc in enumerate(docs):
                is_ours_alone = source.kind == EarlierEntities.kind and was_untagged(doc)
                if is_ours_alone or not (is_provided and source.is_on(doc)):
                    models[number] = self.model.fallback
                    self._warn_of_missing(source, is_provided=is_provided)
        return models

    def _warn_of_missing(self, source: AnnotationSource, *, is_provided: bool) -> None:
        if source.name not in self.warned_of:
            self.warned_of.add(source.name)
            trouble = (
                "a Doc lacks that, or has another kind" if is_provided else "what sets that is gone or has changed"
            )
            warn(
                f"{self.name!r} has learned from {source.name}, but {trouble}. It falls back on a less accurate model "
                "that does without. Run it after the same components and vectors as in training, or train it again."
            )
