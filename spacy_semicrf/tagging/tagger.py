"""Tags Docs with a model, as a component's settings say: decode, compete with the app's entities, and link."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from spacy.tokens import Doc

from ..dense.sources import AnnotationSource, EarlierEntities
from ..errors import warn
from ..model.model import Model
from ..numeric.arrays import Array
from ..pipeline.entities import BatchAnnotation, DocPrediction, FoundEntities, write_prediction
from ..pipeline.notes import note_of_untagged, was_untagged
from ..pipeline.upstream import Upstream
from ..settings import Settings
from ..text.batch import Batch, minibatch_by_size
from ..text.docs import LastDocCache
from ..text.invisible import glued_tokens, split_copy
from ..text.spans import Entities
from .analysis import Analysis
from .competition import Competition
from .decoder import Decoder
from .inner_edges import Edges, Offsets, cuts_of, pieces_at, proposed_cuts
from .presets import Presets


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
        with model.cached_lexicon() as lexicon:
            batch = model.featuriser.for_tagging(docs, lexicon)
            cuts = self._cuts(model, batch)
            splits = {i: pieces_at(docs[i], each) for i, each in cuts.items() if each}
            if splits:
                copies = [split_copy(doc, splits.get(i, {})) for i, doc in enumerate(docs)]
                batch = model.featuriser.for_tagging(copies, lexicon)
            analysis, annotation = self._analyse(model, batch)
            predictions = list(
                annotation.predictions(
                    self._confident_entities(analysis),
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

    def _cuts(self, model: Model, batch: Batch) -> dict[int, set[int]]:
        """Return where each Doc's tokens are to be split: at invisible glue, and where a match in one is an entity."""
        docs, tokenise = batch.docs, self.upstream.nlp.make_doc
        cuts = defaultdict[int, set[int]](set)
        for i in batch.docs_with_invisible:
            cuts[i] = cuts_of(docs[i], glued_tokens(docs[i], tokenise))
        unsettled = proposed_cuts(batch, model.resources, tokenise)
        while unsettled:  # taking a cut back changes the context of the others
            copies = [
                split_copy(docs[i], pieces_at(docs[i], cuts[i] | edges.offsets)) for i, edges in unsettled.items()
            ]
            trial = model.featuriser.for_tagging(copies, batch.lexicon)
            found = defaultdict[Doc, list[Offsets]](list)
            for span in trial.to_spacy(self._confident(self._analyse(model, trial)[0])[0], model.labels):
                found[span.doc].append((span.start_char, span.end_char))
            tried, unsettled = unsettled, {}
            for (i, edges), copy in zip(tried.items(), copies, strict=True):
                kept = edges.shared_with(Edges.of(found[copy]))
                if kept.offsets == edges.offsets:
                    cuts[i] |= kept.offsets
                elif kept.offsets:
                    unsettled[i] = kept
        return cuts

    def _confident(self, analysis: Analysis) -> tuple[Entities, Array | None]:
        """Return the best entities that reach the threshold, and the accepted names; with confidences if wanted."""
        decoder, threshold = analysis.decoder, self.cfg["threshold"]
        entities = decoder.best
        if threshold:
            entities = entities.take(decoder.probabilities(entities).astype(float) >= threshold)
            entities = decoder.answered.added_to(entities, decoder.batch.size) if decoder.answered else entities
        return entities, decoder.probabilities(entities) if self.cfg["confidence"] else None

    def _confident_entities(self, analysis: Analysis) -> FoundEntities:
        entities, confidences = self._confident(analysis)
        spans = analysis.linked_spans(entities)
        return FoundEntities(entities.spans, spans, confidences)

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
