"""The first stage of training: from a corpus to featurised spans.

The head and the pruner are trained here too, since they decide which spans there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc

from ..dense.head_training import HeadText, TrainedHead, fit_head, update_head
from ..dense.sources import DenseSource, words_by_doc
from ..errors import MAX_ENTITY_LENGTH, warn
from ..features.base import LabelledBatch, LabelledMatches
from ..model import pruning
from ..model.featuriser import BatchFeatures, Featuriser
from ..model.known_words import KnownWords
from ..model.model import History
from ..model.weights import FeatureTables, ForWords, Layer
from ..numeric.arrays import Array, distinct
from ..numeric.hashing import digest
from ..pipeline.notes import without_entities
from ..pipeline.upstream import Upstream
from ..progress import logger, stage
from ..settings import Settings
from ..text.batch import Batch, documents, text_keys
from ..text.spans import Constraints, Entities, Spans
from ..text.words import SYMBOL, Lexicon
from .augmentation import apply_augmentation, as_typed, augmented
from .corpus import Corpus
from .instances import FeatureIndexer, Instances
from .name_forms import with_name_forms
from .pruner import PrunerTrainer, scale_within_budget
from .recipe import Recipe
from .trainers import TrainingSpans

_SPARE_LENGTH = 1  # words; a small corpus seldom holds the longest name
_ISOLATED = 0.15  # of sentences are learned without their documents, or single sentences would be tagged worse
_LENIENCY = 0.8  # scales the pruner's log probabilities: spans just beyond its limit teach where entities end
_BARE = 0.95  # of the words are in names that fill their sentences


class TrainingText(NamedTuple):
    """A corpus with its augmented copies, as one batch."""

    corpus: Corpus
    batch: Batch
    gold: Constraints
    is_augmented: Array  # per position


class FeaturisedSpans(NamedTuple):
    instances: Instances
    features: BatchFeatures
    prune_scale: float  # that kept them within the budget


@dataclass(frozen=True, kw_only=True)
class TrainingSet:
    """The featurised training text, with the head and the pruner that chose its spans."""

    featuriser: Featuriser
    history: History
    learned: Corpus  # the original Docs whose labels count
    text: TrainingText
    indexer: FeatureIndexer
    instances: Instances
    matches: list[LabelledMatches]
    head_text: HeadText | None
    head: TrainedHead | None
    pruner: ForWords[Layer]
    prune_scale: float

    @property
    def spans(self) -> TrainingSpans:
        return TrainingSpans(
            self.featuriser, self.indexer.tables, self.text.batch, self.instances, self.text.is_augmented
        )

    @property
    def originals(self) -> Instances:
        """The instances without those of augmented copies."""
        is_augmented = self.text.is_augmented[self.instances.spans.starts]
        return self.instances[~is_augmented] if is_augmented.any() else self.instances


def featurise(untrained: Featuriser, corpus: Corpus, recipe: Recipe, rng: np.random.Generator) -> TrainingSet:
    untrained = with_name_forms(untrained, corpus)
    with stage(f"Fitting the feature groups to {len(corpus.items):,} texts"):
        featuriser, word_count = _fit_groups(untrained, corpus, recipe)
    with stage("Pruning and featurising spans"):
        indexer = FeatureIndexer(FeatureTables.empty())
        with_copies = with_augmented_copies(corpus, featuriser, corpus_words=word_count, seed=recipe.cfg["seed"])
        text = read_text(with_copies, featuriser, indexer.lexicon, rng)
        featuriser, history, _ = count_text(text, featuriser, History(identity=_identity_of(corpus)))
        sources = _head_sources(featuriser, corpus, recipe)
        head_text = read_for_head(text, featuriser, sources, recipe.upstream, are_annotated=True)
        head = fit_head(sources, head_text) if head_text else None
        pruner = _new_pruner(featuriser, indexer, rng)
        spans = featurise_spans(text, featuriser, indexer, pruner, head, corpus_words=history.words)
        spans.features.finish_fit(text.gold.entities.spans)
    return TrainingSet(
        featuriser=featuriser,
        history=history,
        learned=corpus,
        text=text,
        indexer=indexer,
        instances=spans.instances,
        matches=spans.features.labelled_matches,
        head_text=head_text,
        head=head,
        pruner=pruner.layers,
        prune_scale=spans.prune_scale**0.5,  # tagging has a pruner that is fully trained, and can afford more spans
    )


def with_labels_only_in(data: TrainingSet, is_learned: Array, rng: np.random.Generator) -> TrainingSet:
    """Return the training set of some original Docs, for cross-validation. The text is not featurised again.

    All that labels teach is learned anew, so the other Docs are pruned and scored as new text would be.
    """
    corpus, batch, gold, _ = data.text
    originals = np.cumsum([not item.augmentation for item in corpus.items]) - 1  # per Doc, copies included
    is_known = is_learned[originals][batch.doc_at]
    entities = gold.entities.take(is_known[gold.entities.spans.starts])
    gold = replace(gold, entities=entities, outside=gold.outside & is_known)
    featuriser, learned = replace(data.featuriser), data.learned.part(is_learned)
    as_written = learned.as_written(featuriser)
    for group in featuriser.groups.values():
        group.refit(as_written)
    head = data.head and data.head_text and update_head(data.head.head.untrained(), data.head_text._replace(gold=gold))
    pruner = _new_pruner(featuriser, data.indexer, rng)
    if featuriser.structure.prune:
        pruner.train(batch, gold, data.instances.word_features, corpus_words=data.history.words)
    text, instances = data.text._replace(gold=gold), data.instances[is_known[data.instances.spans.starts]]
    return replace(
        data, featuriser=featuriser, learned=learned, text=text, instances=instances, head=head, pruner=pruner.layers
    )


def without_list(data: TrainingSet, name: str, rng: np.random.Generator) -> TrainingSet:
    """Return the training set without one list. Lists share some features, so the text is featurised again."""
    featuriser = replace(data.featuriser, resources=data.featuriser.resources.without_dictionary(name))
    indexer = FeatureIndexer(FeatureTables.empty())
    text, pruner = read_text(data.text.corpus, featuriser, indexer.lexicon, rng), _new_pruner(featuriser, indexer, rng)
    instances, features, _ = featurise_spans(
        text, featuriser, indexer, pruner, data.head, corpus_words=data.history.words
    )
    return replace(
        data,
        featuriser=featuriser,
        text=text,
        indexer=indexer,
        instances=instances,
        matches=features.labelled_matches,
        pruner=pruner.layers,
    )


# The steps, which updates take too


def extended_to(featuriser: Featuriser, corpus: Corpus, cfg: Settings) -> Featuriser:
    """Return a featuriser with room for the corpus's labels, and for its longest and its broken names."""
    entities, conventions = corpus.entities, featuriser.conventions
    if new_labels := sorted({entity.label for entity in entities}.difference(featuriser.labels)):
        featuriser = featuriser.with_labels(new_labels)
    if conventions.blank_lines_end_names and corpus.has_entity_across_blank_line:
        conventions = replace(conventions, blank_lines_end_names=False)
    needed = max((entity.end - entity.start + _SPARE_LENGTH for entity in entities), default=1)
    return replace(
        featuriser,
        conventions=conventions,
        max_length=cfg["max_length"] or min(max(featuriser.max_length, needed), MAX_ENTITY_LENGTH),
        length_is_capped=cfg["max_length"] is not None,
    )


def with_all_labels(untrained: Featuriser, corpus: Corpus, cfg: Settings) -> Featuriser:
    """Extend an untrained featuriser to a corpus, and to the labels of its lists and patterns."""
    labels = {entity.label for entity in corpus.entities}.union(untrained.resources.labels)
    return extended_to(untrained.with_labels(sorted(labels.difference(untrained.labels))), corpus, cfg)


def with_augmented_copies(corpus: Corpus, featuriser: Featuriser, *, corpus_words: int, seed: int) -> Corpus:
    """Return what the model learns from. `corpus_words` is the size of all its training text."""
    return augmented(corpus, corpus_words=corpus_words, seed=seed) if featuriser.conventions.robust else corpus


def read_text(
    corpus: Corpus, featuriser: Featuriser, lexicon: Lexicon, rng: np.random.Generator, *, frozen_labels: int = 0
) -> TrainingText:
    batch = featuriser.as_written(corpus.docs, lexicon)
    if featuriser.conventions.robust:
        apply_augmentation(batch, corpus)
    batch.isolate_sentences(_ISOLATED, rng)
    gold = corpus.constraints(batch, featuriser.labels, frozen_labels=frozen_labels)
    return TrainingText(corpus, batch, gold, corpus.is_augmented(batch))


def count_text(text: TrainingText, featuriser: Featuriser, history: History) -> tuple[Featuriser, History, Array]:
    """Count the words of new labelled Docs, and their names that each list has. Also return which Docs those are."""
    corpus, batch, gold, is_augmented = text
    entities, resources = gold.entities.take(~is_augmented[gold.entities.spans.starts]), featuriser.resources
    is_original = np.array([item.is_labelled and not item.augmentation for item in corpus.items])
    is_new, keys = is_original & ~history.has_seen(text_keys(batch, documents(batch))), corpus.labelled_texts(batch)
    if resources.dictionaries:
        names = _distinct_names(batch, entities, featuriser.labels)
        name_keys = resources.index.salted(np.array([digest(ascii(name).encode()) for name in names], np.int64))
        resources = resources.with_matches_counted(
            names, is_new=~history.has_seen(name_keys), complain=not history.words
        )
        keys = np.append(keys, name_keys)
    featuriser = replace(featuriser, resources=resources)
    for group in featuriser.groups.values():
        group.observe(LabelledBatch(batch, entities, featuriser.labels))
    keys = distinct(keys[~history.has_seen(keys)])
    words = history.words + int(is_new[batch.doc_at[batch.positions]].sum())
    seen_keys = np.insert(history.seen_keys, history.seen_keys.searchsorted(keys), keys)
    return featuriser, history._replace(words=words, seen_keys=seen_keys), is_new


def read_for_head(
    text: TrainingText,
    featuriser: Featuriser,
    sources: Sequence[DenseSource],
    upstream: Upstream,
    *,
    are_annotated: bool,
) -> HeadText | None:
    """Give each Doc what the sources read; return None if there are none, or the components cannot provide that.

    An augmented copy gets a Doc of its own, so the head learns how far to trust the pipeline on badly typed text.
    """
    if not (sources and len(text.batch.positions)):
        return None
    docs, sees_typos = words_by_doc(text.batch), any(source.sees_typos for source in sources)
    needs_upstream = any(source.reads_annotation for source in sources)
    copies = [i for i, item in enumerate(text.corpus.items) if item.augmentation and sees_typos]
    bare = sorted(set(range(len(docs))).difference(copies)) if needs_upstream and not are_annotated else []
    remade = upstream.run_keeping_tokens(without_entities(text.corpus.items[i].doc) for i in bare) if bare else []
    if copies:  # their misspelt words are not for the user's vocab
        private = upstream.private
        typed = [as_typed(text.corpus.items[i], private.nlp.vocab) for i in copies]
        remade += private.run_keeping_tokens(typed) if needs_upstream else typed

    def is_complete(doc: Doc) -> bool:
        return all(source.is_on(doc) for source in sources)

    for i, doc in zip(bare + copies, remade, strict=True):
        if len(doc) == len(docs[i].doc) and is_complete(doc):
            docs[i] = docs[i]._replace(doc=doc, entities=doc.ents)
    if not all(is_complete(each.doc) for each in docs):
        return None
    return HeadText(text.batch, docs, text.gold, may_hide_case=featuriser.conventions.robust)


def featurise_spans(
    text: TrainingText,
    featuriser: Featuriser,
    indexer: FeatureIndexer,
    pruner: PrunerTrainer,
    head: TrainedHead | None,
    *,
    corpus_words: int,
) -> FeaturisedSpans:
    """Let the pruner learn from the text, and featurise the spans that it and the head kept before they knew it."""
    word_features, logs, scale = indexer.word_features(featuriser), None, 1.0
    if featuriser.structure.prune:
        logs = _LENIENCY * pruner.train(text.batch, text.gold, word_features, corpus_words=corpus_words)
        if head:
            logs = np.maximum(logs, head.logits.for_pruning(text.batch))
        scale = scale_within_budget(featuriser, text.batch, logs)
        logs = pruning.sharpened(logs, scale)
    features = BatchFeatures(featuriser, text.batch, logs)
    return FeaturisedSpans(indexer.instances(features, text.gold), features, scale)


def _fit_groups(untrained: Featuriser, corpus: Corpus, recipe: Recipe) -> tuple[Featuriser, int]:
    """Return a featuriser whose groups have looked at the corpus, and the corpus's number of words."""
    docs = corpus.docs
    for patterns in untrained.resources.patterns.values():
        patterns.check_against(docs)
    has_earlier_entities = any(doc.ents for doc in corpus.users_own.docs)
    known_words = KnownWords.with_limit(docs) if has_earlier_entities else KnownWords.of(docs)
    featuriser = replace(with_all_labels(untrained, corpus, recipe.cfg), known_words=known_words)
    text = corpus.as_written(featuriser)._replace(feeds_head=recipe.cfg["learn_from_pipeline"])
    _warn_of_bare_names(text.batch, text.entities.spans)
    for group in featuriser.groups.values():
        group.fit(text, recipe.upstream.nlp.vocab)
    return featuriser, len(text.batch.positions)


def _identity_of(corpus: Corpus) -> str:
    return f"{digest(np.array([item.key for item in corpus.items]).tobytes()) % 2**32:08x}"


def _head_sources(featuriser: Featuriser, corpus: Corpus, recipe: Recipe) -> Sequence[DenseSource]:
    if not recipe.cfg["learn_from_pipeline"]:
        return featuriser.resources.dense_sources
    of_upstream = recipe.upstream.sources_on(corpus.users_own.docs, with_rulers=recipe.cfg["overwrite_ents"])
    if sources := [*featuriser.own_sources, *of_upstream]:
        logger.info("The head learns from %s", ", ".join(source.name for source in sources))
    return sources


def _new_pruner(featuriser: Featuriser, indexer: FeatureIndexer, rng: np.random.Generator) -> PrunerTrainer:
    return PrunerTrainer(featuriser.zero_weights(indexer.tables).pruner, rng)


def _distinct_names(batch: Batch, entities: Entities, labels: Sequence[str]) -> list[tuple[str, str]]:
    """Return each (text, label) of the entities once."""
    rows = np.array([entities.spans.starts, entities.spans.ends, entities.labels]).T.tolist()
    return sorted({(batch.text(start, end), labels[label]) for start, end, label in rows})


def _warn_of_bare_names(text: Batch, entities: Spans) -> None:
    """Warn if most sentences are one name. Records of fields have no word outside either, but several fields each."""
    is_word = ~text.is_boundary & (text.case != SYMBOL)
    sizes, sentences = entities.total(is_word), text.sentence_at[entities.starts]
    is_whole_sentence = sizes == np.bincount(text.sentence_at, is_word)[sentences]
    if sizes[is_whole_sentence].sum() >= _BARE * is_word.sum() > 0:
        warn(
            "The training examples are bare names, with hardly a word outside them, so the model will take any text "
            "for a name. Label the names within whole sentences, and give the names themselves to `add_dictionary`."
        )
