"""Builds models. Every Model that is not loaded from a file comes from here, and so does every change to one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dense.base import DenseSource, DocWords
from ..errors import MAX_ENTITY_LENGTH, warn
from ..features.base import LabelledMatches, TrainingText
from ..model import pruning
from ..model.config import Conventions
from ..model.head import Head, HeadLogits
from ..model.known_words import KnownWords
from ..model.model import Model
from ..model.prior import Prior
from ..model.resources import Resources
from ..model.scoring import BIAS, Scorer, in_pieces
from ..model.warm_up import commonest_words, warm_up
from ..model.weights import ForWords, Weights
from ..numeric.arrays import Array, distinct, where
from ..numeric.hashing import digest, name_key
from ..numeric.sparse import csr, stack_rows
from ..progress import logger, stage
from ..text.batch import Batch, documents, text_keys
from ..text.lexicon import Lexicon
from ..text.spans import Constraints, Entities, Spans
from ..text.words import SYMBOL
from .augmentation import apply_augmentation, augmented
from .base import Trainer, TrainingSet
from .blending import best_blend, blended
from .calibration import (
    FOR_BLEND,
    FOR_MARGIN,
    FOR_TEMPERATURE,
    MIN_ENTITIES,
    best_margin,
    best_temperature,
    final_sharpness,
    held_out_scores,
    temperature_on,
)
from .config import TrainingConfig
from .corpus import Corpus
from .head import train_head
from .instances import FeatureMatrix, Instances
from .laid_out import laid_out
from .layout import LayoutTrainer
from .linking import has_ids, warn_of_unlisted_ids, with_linker_trained, with_more_names
from .pruner import PrunerTrainer, scale_within_budget
from .upstream import Pipeline, contradicted_labels, words_for_head

_SPARE_LENGTH = 1  # words; a small corpus seldom holds the longest name
_NEW_LABEL_BIAS = -3.0  # in a trained model, so that the label takes nothing from the others until it is learned
_ISOLATED = 0.15  # of sentences are learned without their documents, so that the model can do without
_LENIENCY = 0.8  # scales the pruner's log probabilities: spans just beyond its limit teach where entities end
_LARGE_VALUE = 4.0  # no built-in feature has more
_LAYOUT_STEPS = 20
_BARE = 0.95  # of the words are in names that fill their sentences


def untrained(
    config: TrainingConfig, resources: Resources, labels: Sequence[str] = (), *, earlier: Model | None = None
) -> Model:
    """Its groups get what those of the `earlier` model have saved, since they may be unable to make it again."""
    model = Model(
        config=config.model,
        structure=config.model.structure.for_labels(labels),
        groups=config.model.groups,
        resources=resources.for_new_model(),
        weights=Weights(),
        conventions=Conventions(robust=config.robust),
    )
    model.shape_weights()
    for name, group in model.groups.items():
        if earlier and name in earlier.groups:
            group.load(earlier.groups[name].save())
    return model


def with_resources(model: Model, resources: Resources) -> Model:
    return replace(model, resources=resources)


def with_labels(model: Model, labels: Sequence[str]) -> Model:
    """The weights are widened in place. In a trained model, the earlier labels are frozen."""
    structure = model.config.structure.for_labels([*model.labels, *labels])
    wider = replace(
        model,
        structure=structure,
        head=model.head and model.head.with_labels(len(structure.labels)),
        fallback_head=model.fallback_head and model.fallback_head.with_labels(len(structure.labels)),
        frozen_labels=model.frozen_labels or (len(model.labels) if model.trained else 0),
    )
    wider.shape_weights()
    if model.trained:
        weights, first_new = model.weights, len(model.structure.states.column_labels)
        for layer in weights.span_layers:
            layer.values[:, :, first_new:] = layer.values[:, :, :1]  # as "outside", and so with the score 0
        bias_row = weights.add_rows(weights.segment, np.array([name_key(BIAS.key)]))
        weights.segment.values[bias_row, :, first_new:] += _NEW_LABEL_BIAS
    return wider


def extended_to(model: Model, corpus: Corpus, config: TrainingConfig) -> Model:
    """With room for the labels of the corpus and the resources, and for the corpus's longest and broken names."""
    entities, conventions = corpus.entities, model.conventions
    labels = {entity.label for entity in entities}
    of_resources = () if model.trained else model.resources.labels
    if new_labels := sorted(labels.union(of_resources).difference(model.labels)):
        model = with_labels(model, new_labels)
    if conventions.blank_lines_end_names and corpus.has_entity_across_blank_line:
        conventions = replace(conventions, blank_lines_end_names=False)
    needed = max((entity.end - entity.start + _SPARE_LENGTH for entity in entities), default=1)
    return replace(
        model,
        conventions=conventions,
        frozen_labels=0 if labels.intersection(model.labels[: model.frozen_labels]) else model.frozen_labels,
        max_length=config.max_length or min(max(model.max_length, needed), MAX_ENTITY_LENGTH),
        length_is_capped=config.max_length is not None,
    )


def believing(model: Model, config: TrainingConfig) -> Model:
    """An untrained model that can match its lists and patterns, and has the prior for them."""
    resources = replace(model.resources, match_counts={name: {} for name in model.resources.dictionaries})
    model = extended_to(with_resources(model, resources), Corpus([]), config)
    no_text = model.as_written([], Lexicon())
    return replace(model, prior=Prior.before_labels(Scorer(model, no_text).labelled_matches))


class ModelBuilder:
    """Takes a model through the stages of training: `start`, `calibrate` and `fit`. `model` is the latest.

    All Instances that it makes share one numbering of word types, and so one matrix of their features.
    """

    def __init__(
        self, model: Model, config: TrainingConfig, pipeline: Pipeline, rng: np.random.Generator | None = None
    ) -> None:
        self.pipeline = pipeline
        self.model, self._config, self.rng = model, config, rng or np.random.default_rng(config.seed)
        self._lexicon, self._pruner = Lexicon(), PrunerTrainer(model.weights, self.rng)
        no_words = csr(np.zeros(0, np.float32), np.zeros(0), np.zeros(1), width=1)
        self._word_features = ForWords(no_words, no_words)  # [types, rows]

    # From scratch

    def start(self, corpus: Corpus) -> TrainingSet:
        """For an untrained model that is not in use."""
        for patterns in self.model.resources.patterns.values():
            patterns.check_against(corpus.docs)
        with stage(f"Fitting the feature groups to {len(corpus.items):,} texts"):
            corpus_key = digest(np.array([item.key for item in corpus.items]).tobytes())
            self.model = replace(extended_to(self.model, corpus, self._config), identity=f"{corpus_key % 2**32:08x}")
            self.model = replace(self.model, known_words=KnownWords.of(corpus.docs))
            text = corpus.as_training_text(self.model)._replace(feeds_head=self._config.learn_from_pipeline)
            self.model = replace(self.model, common_words=commonest_words(text.batch))
            _warn_of_bare_names(text.batch, text.entities.spans)
            for group in self.model.groups.values():
                group.fit(text, self.pipeline.vectors)
        sources = self._look_at_pipeline(corpus)
        with stage("Pruning and featurising spans"):
            data = self.add_text(self.augmented(corpus, corpus_words=len(text.batch.positions)), new_sources=sources)
        self.model = with_linker_trained(self.model, corpus, seed=self._config.seed)
        warn_of_unlisted_ids(self.model)
        return data

    def _look_at_pipeline(self, corpus: Corpus) -> Sequence[DenseSource]:
        """Find the labels that ours may replace, and return the sources for the head."""
        own = corpus.part(np.array([not item.is_pseudo_labelled for item in corpus.items]))
        own = own if own.entities else corpus
        docs = self.pipeline.completed(own.docs)
        self.model = replace(self.model, replaceable_labels=contradicted_labels(own, docs, self.pipeline))
        if any(doc.ents for doc in docs):
            self.model = replace(self.model, known_words=KnownWords.with_limit(corpus.docs))
        if self.model.replaceable_labels:
            logger.info(
                "The examples contradict earlier entities labelled %s", ", ".join(self.model.replaceable_labels)
            )
        if not self._config.learn_from_pipeline:
            return self.model.resources.dense_sources
        sources = [*self.model.own_sources, *self.pipeline.sources_on(docs)]
        if sources:
            logger.info("The head learns from %s", ", ".join(source.name for source in sources))
        return sources

    def calibrate(self, data: TrainingSet, *, with_temperature: bool = True) -> None:
        """Estimate all but the weights, which `fit` or online updates then learn."""
        config, originals = self._config, replace(data, instances=data.originals)
        if config.is_online and config.online.margin is None:
            with stage("Estimating the margin on held-out text"):
                folds = held_out_scores(self.model, originals, config.trainer, FOR_MARGIN, self.rng)
                self.model = replace(self.model, margin=best_margin(self.model, folds))
        model = replace(self.model, trained=True)
        with_temperature = with_temperature and (config.calibrate or bool(model.replaceable_labels))
        if model.head or with_temperature:
            with stage("Calibrating on held-out text"):
                size = FOR_BLEND if model.head else FOR_TEMPERATURE
                folds = held_out_scores(model, originals, config.trainer, size, self.rng)
                growth = len(data.instances) / min(len(originals.instances), size.learned)

                def calibrated(head: Head | None, logits: HeadLogits | None) -> tuple[Head | None, float]:
                    scores = folds
                    if head and logits and sum(fold.entity_count for fold in folds) >= MIN_ENTITIES:
                        head = replace(head, blend=best_blend(model.structure, folds, logits, margin=model.margin))
                        scores = [blended(fold, head.blend, logits, model.structure) for fold in folds]
                    if not with_temperature:
                        return head, 1.0
                    return head, best_temperature(model.structure, scores) * final_sharpness(growth, model.margin)

                head, temperature = calibrated(model.head, data.head_logits)
                model = replace(model, head=head, temperature=temperature)
                if model.annotation_sources:
                    head, temperature = calibrated(model.fallback_head, data.fallback_logits)
                    model = replace(model, fallback_head=head, fallback_temperature=temperature)
        self.model = model

    def fit(self, data: TrainingSet, dev: Corpus | None = None) -> float:
        """Calibrate, set the weights, and return the last loss. `dev`, if given, sets the temperature."""
        self.calibrate(data, with_temperature=dev is None)
        with stage(f"Fitting the weights to {len(data.instances):,} spans"):
            loss = self._config.trainer.fit(self.model, data, self.rng)
        with stage("Fitting the weights of layout to generated text"):
            if trainer := self.layout_trainer(data.corpus):
                trainer.train(self._config.online.optimiser(), steps=_LAYOUT_STEPS)
        _keep_large_features(self.model.weights, data.instances)
        self.model = replace(self.model, weights=self.model.weights.compacted())
        if dev is not None and (self._config.calibrate or self.model.replaceable_labels):
            with stage("Calibrating on the dev examples"):
                temperature = temperature_on(dev, self.model)
                of_fallback = temperature_on(dev, self.model.fallback) if self.model.annotation_sources else 1.0
                self.model = replace(self.model, temperature=temperature, fallback_temperature=of_fallback)
        self.model.prepare_indexes()
        warm_up(self.model, self._lexicon)
        return loss

    # Further text

    def augmented(self, corpus: Corpus, *, corpus_words: int = 0) -> Corpus:
        """What the model learns from. `corpus_words` is the size of all its training text, by default that so far."""
        is_robust, corpus_words = self.model.conventions.robust, corpus_words or self.model.words_seen
        return augmented(corpus, corpus_words=corpus_words, seed=self._config.seed) if is_robust else corpus

    def layout_trainer(self, corpus: Corpus) -> LayoutTrainer | None:
        """With text that is generated from the corpus; None if the model is not to learn from such."""
        conventions, seed = self.model.conventions, self._config.seed
        if not (conventions.robust and conventions.reads_layout and (generated := laid_out(corpus, seed=seed)).items):
            return None
        builder = ModelBuilder(replace(self.model, head=None), self._config, self.pipeline)
        batch = builder.batch_of(generated)
        batch.generated_docs = {i: item.excerpts for i, item in enumerate(generated.items) if item.excerpts}
        gold, scorer = generated.constraints(batch, self.model), Scorer(builder.model, batch)
        builder._add_word_types()
        instances = builder.instances(scorer, scorer.candidates(gold.entities.spans), gold)
        return LayoutTrainer(scorer, instances, margin=self._config.online.margin_for(self.model), rng=builder.rng)

    def batch_of(self, corpus: Corpus) -> Batch:
        batch = self.model.as_written(corpus.docs, self._lexicon)
        if self.model.conventions.robust:
            apply_augmentation(batch, corpus)
        batch.isolate_sentences(_ISOLATED, self.rng)
        return batch

    def add_text(self, corpus: Corpus, *, new_sources: Sequence[DenseSource] = ()) -> TrainingSet:
        """Let the feature groups, the heads and the pruner learn from text, and then featurise it."""
        batch = self.batch_of(corpus)
        gold, is_augmented = corpus.constraints(batch, self.model), corpus.is_augmented(batch)
        is_new = self._observe(corpus, batch, gold.entities.take(~is_augmented[gold.entities.spans.starts]))
        sources = self.model.head.sources if self.model.head else new_sources
        inputs = words_for_head(corpus, batch, sources, self.pipeline) if sources and len(batch.positions) else None
        logits, fallback_logits = self._train_heads(sources, batch, inputs, gold) if inputs else (None, None)
        instances, matches = self._prune_and_featurise(batch, gold, logits)
        data = TrainingSet(corpus, batch, gold, instances, matches, is_augmented, inputs, logits, fallback_logits)
        prior = self.model.prior if self.model.trained else Prior.before_labels(matches)
        self.model = replace(self.model, prior=_with_labels_counted(prior, data, self.model.labels, docs=is_new))
        return data

    def _train_heads(
        self, sources: Sequence[DenseSource], batch: Batch, inputs: list[DocWords], gold: Constraints
    ) -> tuple[HeadLogits, HeadLogits | None]:
        model, fallback_sources = self.model, [source for source in sources if not source.reads_annotation]
        head, logits = train_head(model, model.head or sources, batch, inputs, gold)
        fallback, fallback_logits = None, None
        if 0 < len(fallback_sources) < len(sources):
            fallback, fallback_logits = train_head(model, model.fallback_head or fallback_sources, batch, inputs, gold)
        self.model = replace(model, head=head, fallback_head=fallback)
        return logits, fallback_logits

    def _prune_and_featurise(
        self, batch: Batch, gold: Constraints, head_logits: HeadLogits | None
    ) -> tuple[Instances, list[LabelledMatches]]:
        self._add_word_types()
        pruned_by = self._train_pruner(batch, gold, head_logits) if self.model.structure.prune else None
        scorer = Scorer(self.model, batch, pruned_by=pruned_by)
        spans = scorer.candidates(gold.entities.spans, gold.wrong.spans)
        instances = self.instances(scorer, spans, gold)
        if not self.model.trained:
            scorer.finish_fit(gold.entities.spans)
        return instances, scorer.labelled_matches

    def instances(self, scorer: Scorer, spans: Spans, gold: Constraints) -> Instances:
        weights, allowed = self.model.weights, self.model.structure.allowed(spans, gold)
        touches_entity = spans.total(gold.entities.spans.cover(scorer.batch.size)) > 0
        features = FeatureMatrix.of(map(scorer.segment_features, in_pieces(spans)))
        return Instances(
            spans=spans,
            allowed=allowed,
            in_entity=allowed & touches_entity[:, None],
            roles=scorer.role_matrix(spans).tocsr(),
            segments=features.indexed(weights, weights.segment),
            word_features=self._word_features,
        )

    def _observe(self, corpus: Corpus, batch: Batch, entities: Entities) -> Array:
        """Count the words, and the names that each list has. Return which Docs are labelled, and new by their hash."""
        model, resources, keys = self.model, self.model.resources, corpus.labelled_texts(batch)
        is_original = np.array([item.is_labelled and not item.augmentation for item in corpus.items])
        is_new = is_original & ~model.has_seen(text_keys(batch, documents(batch)))
        if resources.dictionaries:
            names = _distinct_names(batch, entities, model.labels)
            name_keys = resources.index.salted(np.array([digest(ascii(name).encode()) for name in names], np.int64))
            is_uncounted = ~model.has_seen(name_keys)
            resources = resources.with_matches_counted(names, is_new=is_uncounted, complain=not model.trained)
            keys = np.append(keys, name_keys)
        if model.trained:
            model = with_more_names(model, corpus.part(is_new))
        keys = distinct(keys[~model.has_seen(keys)])
        self.model = replace(
            model,
            resources=resources,
            words_seen=model.words_seen + int(is_new[batch.doc_at[batch.positions]].sum()),
            seen_keys=np.insert(model.seen_keys, model.seen_keys.searchsorted(keys), keys),
        )
        for group in self.model.groups.values():
            group.observe(TrainingText(batch, entities, model.labels))
        return is_new

    def _add_word_types(self) -> None:
        weights, done = self.model.weights, self._word_features.anywhere.shape[0]
        if done < len(self._lexicon):
            of_new_types = self.model.word_features(self._lexicon.words_from(done))
            anywhere, inside = (
                stack_rows([earlier, FeatureMatrix.of([new]).indexed(weights, layer)])
                for earlier, new, layer in zip(self._word_features, of_new_types, weights.words, strict=True)
            )
            self._word_features = ForWords(anywhere, inside)

    def _train_pruner(self, batch: Batch, gold: Constraints, head_logits: HeadLogits | None) -> Array:
        """Return the log probabilities by which the training spans are pruned."""
        logs = _LENIENCY * self._pruner.train(batch, gold, self._word_features, corpus_words=self.model.words_seen)
        if head_logits:
            logs = np.maximum(logs, head_logits.for_pruning(batch))
        scale = scale_within_budget(self.model, batch, logs)
        if not self.model.trained:  # tagging has a pruner that is fully trained, and can afford more
            self.model = replace(self.model, prune_scale=scale**0.5)
        return pruning.sharpened(logs, scale)

    # Cross-validation

    def fit_part(self, data: TrainingSet, is_learned: Array, trainer: Trainer) -> Model:
        """A throw-away model of some Docs of the corpus. It shares the weights, and so lasts until the next call.

        The margin, the temperature and the blend stay those of the whole corpus. All else that labels teach is
        learned anew, so the other Docs are pruned and scored as new text would be.
        """
        model, is_known = replace(self.model), is_learned[data.batch.doc_at]
        entities = data.gold.entities.take(is_known[data.gold.entities.spans.starts])
        gold = replace(data.gold, entities=entities, outside=data.gold.outside & is_known)
        is_original = np.array([not item.augmentation for item in data.corpus.items])
        text = data.corpus.part(is_learned & is_original).as_training_text(model)
        prior = _with_labels_counted(
            Prior.before_labels(data.matches), data, model.labels, docs=is_learned & is_original
        )
        model = replace(model, prior=prior)
        model.weights.clear()
        for group in model.groups.values():
            group.refit(text)
        if model.head and data.head_inputs:
            head, _ = train_head(model, model.head.untrained(), data.batch, data.head_inputs, gold)
            model = replace(model, head=head)
        if model.structure.prune:
            pruner = PrunerTrainer(model.weights, self.rng)
            pruner.train(data.batch, gold, self._word_features, corpus_words=model.words_seen)
        instances = data.instances[is_known[data.instances.spans.starts]]
        if not data.is_augmented[instances.spans.starts].all():
            trainer.fit(model, replace(data, instances=instances), self.rng)
        if has_ids(data.corpus):
            model = with_linker_trained(model, data.corpus.part(is_learned), seed=self._config.seed)
        return model

    def without_list(self, data: TrainingSet, name: str) -> tuple["ModelBuilder", TrainingSet]:
        """Lists share some features, so the text is featurised again."""
        self.model.weights.clear()
        model = with_resources(self.model, self.model.resources.without_dictionary(name))
        builder = ModelBuilder(model, self._config, self.pipeline, self.rng)
        batch = builder.batch_of(data.corpus)
        instances, matches = builder._prune_and_featurise(batch, data.gold, data.head_logits)
        return builder, replace(data, batch=batch, instances=instances, matches=matches)


def _with_labels_counted(prior: Prior, data: TrainingSet, labels: Sequence[str], *, docs: Array) -> Prior:
    """`docs` says which of the corpus's count. Pseudo-labels never do."""
    counted = docs[data.batch.doc_at] & ~data.corpus.is_pseudo_labelled(data.batch)
    return prior.updated(data.batch, data.matches, data.gold, labels, counted=counted)


def _distinct_names(batch: Batch, entities: Entities, labels: Sequence[str]) -> list[tuple[str, str]]:
    """As (text, label)."""
    rows = np.array([entities.spans.starts, entities.spans.ends, entities.labels]).T.tolist()
    return sorted({(batch.text(start, end), labels[label]) for start, end, label in rows})


def _keep_large_features(weights: Weights, instances: Instances) -> None:
    """So that their weights are saved however small they are. Not every trainer leaves squares that show it."""
    features = instances.segments
    large = where(abs(features.data) > _LARGE_VALUE)
    np.maximum.at(weights.segment.squares, features.indices[large], features.data[large] ** 2)


def _warn_of_bare_names(text: Batch, entities: Spans) -> None:
    """Records that are all fields, such as references, have no word outside either, but several fields in each."""
    is_word = ~text.is_boundary & (text.case != SYMBOL)
    sizes, sentences = entities.total(is_word), text.sentence_at[entities.starts]
    is_whole_sentence = sizes == np.bincount(text.sentence_at, is_word)[sentences]
    if sizes[is_whole_sentence].sum() >= _BARE * is_word.sum() > 0:
        warn(
            "The training examples are bare names, with hardly a word outside them, so the model will take any text "
            "for a name. Label the names within whole sentences, and give the names themselves to `add_dictionary`."
        )
