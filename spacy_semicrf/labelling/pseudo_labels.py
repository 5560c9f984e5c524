"""Training on raw text that something else labels, beside the user's own labels.

The labeller is another pipeline (distillation with hard labels), or the lists and the patterns (distant supervision).
Where its pseudo-labels contradict the user's labels, the words are left unlabelled.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import ClassVar, NamedTuple

import numpy as np
from spacy.attrs import IS_PUNCT, IS_STOP
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..errors import MAX_DISTILLED_TOKENS, MAX_GOLD_LENGTH, warn
from ..features.chance import are_capitalised_common_words
from ..formats.text import TextSource, each_text
from ..model.featuriser import BatchFeatures, Featuriser
from ..model.model import History, Model
from ..model.prior import Prior
from ..numeric.arrays import run_starts
from ..pipeline.upstream import Upstream
from ..pipeline.vocab import with_own_vocab
from ..progress import progress, stage
from ..settings import Settings
from ..tagging.decoder import Decoder
from ..tagging.inner_edges import pieces_at, proposed_cuts
from ..tagging.match_priors import MatchPriors
from ..text.batch import Batch, minibatch_by_size
from ..text.docs import bare_copy
from ..text.invisible import split_copy
from ..text.neighbours import context_log_odds
from ..text.spans import Entities, Spans
from ..text.words import Lexicon
from ..training.corpus import Corpus, GoldSpan, LabelledDoc, gold_spans
from ..training.featurising import with_all_labels
from ..training.fitting import fit
from ..training.gold import GoldReader
from ..training.name_forms import with_name_forms
from ..training.recipe import Recipe
from .usage import EntityPhrases, TokenIds, words_of

_SAMPLED = 0.3  # of the unknown words
_POSSIBLE = 0.05  # the words of an entity with this probability are never drawn
_FEWEST_UNMATCHED = 100  # texts that are kept
_NO_SPANS = Entities.of([]).spans


class _RawText(NamedTuple):
    given: str | Doc
    doc: Doc  # as the component would be handed it


class Labeller(ABC):
    """Labels raw text for a model that is also to learn from the user's `own` corpus."""

    name: ClassVar[str]

    def __init__(self, untrained: Featuriser, own: Corpus, recipe: Recipe) -> None:
        self.untrained, self.own, self.recipe = untrained, own, recipe

    @abstractmethod
    def label(self, batches: Iterable[Sequence[_RawText]]) -> list[LabelledDoc]:
        """Return the Docs to learn from. Raise a ValueError if they teach nothing."""

    @property
    def leakage(self) -> float:
        """The share of the user's texts that the labeller has learned from."""
        return 0.0

    def corpus(self, texts: TextSource) -> Corpus:
        """Return the pseudo-labelled texts and then the user's. A text that the user has labelled is there once.

        Afterwards, `untrained` has lists with the forms that the raw text uses.
        """
        batches = list(_raw_batches(texts, self.recipe.upstream.private))
        raw = [LabelledDoc(text.doc, np.zeros(len(text.doc), bool), [], []) for batch in batches for text in batch]
        self.untrained = with_name_forms(self.untrained, Corpus([*raw, *self.own.items]))
        with stage(f"Labelling raw text with {self.name}"):
            pseudo = self.label(_with_progress(batches))
        labelled = {words_of(item) for item in self.own.items}
        pseudo = [item._replace(is_pseudo_labelled=True) for item in pseudo if words_of(item) not in labelled]
        own_labels = _OwnLabels(self.own, Corpus(pseudo))
        return Corpus([*map(own_labels.without_contradictions, pseudo), *self.own.items])

    def _with_answers(self, pseudo: list[LabelledDoc]) -> list[LabelledDoc]:
        """Make the accepted names entities, and the rejected ones outside."""
        if not (pseudo and self.untrained.resources.reviews):
            return pseudo
        corpus = Corpus(pseudo)
        featuriser = with_all_labels(self.untrained, corpus, self.recipe.cfg)
        batch = featuriser.as_written(corpus.docs, Lexicon())
        if not (answered := featuriser.answered_in(batch)):
            return pseudo
        accepted, rejected = answered.without_overlaps()
        by_doc = (
            gold_spans(batch, each, featuriser.labels) for each in (accepted, Entities(rejected, 0 * rejected.sizes))
        )
        return list(map(_relabelled, pseudo, *by_doc))

    def _supervised_model(self) -> Model:
        return fit(self.untrained, self.own, self.recipe)[0]


class TeacherLabeller(Labeller):
    """Labels raw text with the entities of any pipeline."""

    name = "the teacher"

    def __init__(
        self, untrained: Featuriser, own: Corpus, recipe: Recipe, teacher: Language, histories: Sequence[History]
    ) -> None:
        """Take a teacher, with the `histories` of its semicrf_ner components."""
        super().__init__(untrained, own, recipe)
        self._teacher, self._histories = with_own_vocab(teacher, teacher.pipe_names), histories

    def label(self, batches: Iterable[Sequence[_RawText]]) -> list[LabelledDoc]:
        reader = GoldReader(self.recipe.cfg, self.untrained.structure)
        pseudo = [
            item for batch in batches for item in reader.read(self._examples(batch), is_batch=True, quietly=True).items
        ]
        pseudo = self._with_answers(pseudo)
        labels = {span.label for span in Corpus(pseudo).entities}
        if not labels:
            raise ValueError(
                f"The teacher found no entities in the {len(pseudo):,} texts. Give more text, or a teacher that sets "
                "`doc.ents`."
            )
        unknown = {span.label for span in self.own.entities} - labels
        return list(_with_more_labels(pseudo, self._supervised_model(), unknown)) if unknown else pseudo

    def _examples(self, batch: Sequence[_RawText]) -> Iterator[Example]:
        def for_teacher(text: str | Doc) -> str | Doc:
            if isinstance(text, str):
                return text
            # Ours takes any tokens. Another kind of teacher may depend on its own tokenizer.
            return bare_copy(text, self._teacher.vocab) if self._histories else text.text

        references = map(_fully_labelled, self._teacher.pipe([for_teacher(text.given) for text in batch]))
        return (Example(text.doc, reference) for text, reference in zip(batch, references, strict=True))

    @property
    def leakage(self) -> float:
        if not self.own.items:
            return 0.0
        keys = self.own.labelled_texts(self.untrained.as_written(self.own.docs, Lexicon()))
        return float(max((history.has_seen(keys).sum() for history in self._histories), default=0) / max(len(keys), 1))


class ListLabeller(Labeller):
    """Labels raw text with the matches of labelled lists and patterns; with labels, those that a model confirms.

    No list is complete, so the words outside its matches are unknown, and training sums over their labels (Tsuboi et
    al., 2008). With nothing but names to learn from, a model would take all text for names. So stop words and signs
    count as outside, and so does a random sample of the other words (negative sampling; Li, Liu and Shi, 2021). A word
    that may be a misspelt name is never drawn.
    """

    name = "the lists and the patterns"

    def __init__(self, untrained: Featuriser, own: Corpus, recipe: Recipe) -> None:
        if not untrained.resources.labels:
            name = next(iter(untrained.resources.dictionaries), "drugs")
            raise ValueError(
                f"Nothing can label `texts`. Give a list its label, as in `add_dictionary({name!r}, ..., "
                'label="DRUG")`, add patterns with `add_patterns`, or give a `teacher`.'
            )
        self._has_labels = any(item.is_labelled for item in own.items)
        if not self._has_labels:  # a margin raises recall, and no held-out label could tell when it has gone too far
            recipe = replace(recipe, trainer=recipe.trainer.with_margin(0.0))
        super().__init__(untrained, own, recipe)

    def label(self, batches: Iterable[Sequence[_RawText]]) -> list[LabelledDoc]:
        model = self._supervised_model() if self._has_labels else with_gazetteer_prior(self.untrained, self.recipe.cfg)
        rng = self.recipe.random_numbers()
        groups = [self._with_inner_matches_split([text.doc for text in batch], model) for batch in batches]
        if not self._has_labels:  # all the text tells which label a context speaks for
            groups = [list(chain.from_iterable(groups))] if groups else []
        pseudo = self._with_answers([item for docs in groups for item in _partly_labelled(docs, model, rng)])
        if not (self.own.entities or Corpus(pseudo).entities):
            raise ValueError(
                f"No labelled list or pattern matches anything in the {len(pseudo):,} texts. Give more text, or check "
                "that the right columns of the lists and the texts are read."
            )
        return _undersampled(pseudo, rng)

    def _with_inner_matches_split(self, docs: list[Doc], model: Model) -> list[Doc]:
        with model.batch_of(docs) as batch:
            cuts = proposed_cuts(batch, model.resources, self.recipe.upstream.private.nlp.make_doc)
        return [split_copy(doc, pieces_at(doc, cuts[i].offsets)) if i in cuts else doc for i, doc in enumerate(docs)]


def _raw_batches(texts: TextSource, upstream: Upstream) -> Iterator[list[_RawText]]:
    for batch in minibatch_by_size(_first_texts(texts, upstream.nlp), lambda text: len(text.doc)):
        docs = upstream.as_handed_over([text.doc for text in batch])
        yield [text._replace(doc=doc) for text, doc in zip(batch, docs, strict=True)]


def _with_progress(batches: list[list[_RawText]]) -> Iterator[list[_RawText]]:
    return (batches[i] for i in progress(len(batches), "batch", doing="Labelling raw text"))


def _first_texts(texts: TextSource, nlp: Language) -> Iterator[_RawText]:
    total = 0
    for text in each_text(texts):
        doc = nlp.make_doc(text) if isinstance(text, str) else bare_copy(text, nlp.vocab)
        if total and total + len(doc) > MAX_DISTILLED_TOKENS:
            warn(f"Only the first {total:,} tokens of `texts` were used, so that memory stays bounded.")
            return
        total += len(doc)
        yield _RawText(text, doc)


def _relabelled(item: LabelledDoc, accepted: list[GoldSpan], rejected: list[GoldSpan]) -> LabelledDoc:
    """Apply answers to one Doc. An entity stays unless it is rejected, or cuts an accepted name."""
    if not (accepted or rejected):
        return item
    within_names = {token for start, end, *_ in accepted for token in range(start + 1, end)}
    answered = {span[:2] for span in accepted + rejected}
    kept = [span for span in item.entities if span[:2] not in answered and within_names.isdisjoint(span[:2])]
    in_kept = item.tokens_in(kept)
    entities = sorted(kept + [span for span in accepted if not in_kept[span.start]])
    outside = (item.outside | item.tokens_in(rejected)) & ~in_kept & ~item.tokens_in(accepted)
    return item._replace(entities=entities, outside=outside)


class _OwnLabels:
    """How the user has labelled the phrases that are entities anywhere."""

    def __init__(self, own: Corpus, pseudo: Corpus) -> None:
        self._phrases = EntityPhrases([*own.items, *pseudo.items])
        self._labels: dict[TokenIds, set[str]] = defaultdict(set)
        for item in own.items:
            for phrase, span in self._phrases.occurrences(item):
                self._labels[phrase].add(span.label)

    def without_contradictions(self, item: LabelledDoc) -> LabelledDoc:
        """Unlabel the phrases that the pseudo-labels have as the user never does."""
        contradicted = {
            span
            for phrase, span in self._phrases.occurrences(item)
            if span.label not in self._labels.get(phrase, {span.label})
        }
        outside = item.outside & ~item.tokens_in(contradicted)
        return item._replace(outside=outside, entities=[span for span in item.entities if span not in contradicted])


# With a teacher


def _fully_labelled(doc: Doc) -> Doc:
    """Mark the words in no entity as outside. Those of an entity that is too long to learn become unlabelled."""
    overlong = [span for span in doc.ents if len(span) > MAX_GOLD_LENGTH]
    doc.set_ents([span for span in doc.ents if len(span) <= MAX_GOLD_LENGTH], missing=overlong, default="outside")
    return doc


def _with_more_labels(pseudo: list[LabelledDoc], model: Model, labels: set[str]) -> Iterator[LabelledDoc]:
    """Add the model's entities with labels that the teacher lacks, or the student would learn never to find one."""
    for items in minibatch_by_size(pseudo, lambda item: len(item.doc)):
        with model.batch_of([item.doc for item in items]) as batch:
            found = gold_spans(batch, Decoder.of(model, batch).best, model.labels)
        for item, spans in zip(items, found, strict=True):
            is_taken = item.tokens_in(item.entities)  # the teacher's entities stay
            added = [span for span in spans if span.label in labels and not is_taken[span.start : span.end].any()]
            yield item._replace(entities=sorted(item.entities + added), outside=item.outside & ~item.tokens_in(added))


# With lists and patterns


def with_gazetteer_prior(untrained: Featuriser, cfg: Settings) -> Model:
    """Return an untrained model that can match its lists and patterns, and has the prior for them."""
    resources = replace(untrained.resources, match_counts={name: {} for name in untrained.resources.dictionaries})
    featuriser = with_all_labels(replace(untrained, resources=resources), Corpus([]), cfg)
    sources = BatchFeatures(featuriser, featuriser.as_written([], Lexicon())).labelled_matches
    return replace(Model.untrained(featuriser), prior=Prior.before_labels(sources))


def _partly_labelled(docs: Sequence[Doc], model: Model, rng: np.random.Generator) -> Iterator[LabelledDoc]:
    with model.batch_of(docs) as batch:
        find_matches = _confirmed_matches if model.is_trained else _all_matches
        entities, possible_names, ordinary_words = find_matches(model, batch)
        is_content = ~(batch.is_boundary | batch.has_flag(IS_STOP) | batch.has_flag(IS_PUNCT))
        is_content &= ~ordinary_words.cover(batch.size)
        is_drawn = ~is_content | (rng.random(batch.size) < _SAMPLED)
        spared = Spans.concatenate([entities.spans, possible_names[possible_names.total(is_content) > 0]])
        token_is_outside = np.ones(batch.token_count, bool)  # whitespace always is
        token_is_outside[batch.tokens] = (is_drawn & ~spared.cover(batch.size))[batch.positions]
        by_doc = np.split(token_is_outside, batch.doc_offsets[1:-1]), gold_spans(batch, entities, model.labels)
    for doc, outside, spans in zip(docs, *by_doc, strict=True):
        yield LabelledDoc(doc, outside, spans, wrong=[])


def _all_matches(model: Model, batch: Batch) -> tuple[Entities, Spans, Spans]:
    """Return the exact matches, the spans that may be misspelt names, and the matches that are ordinary words."""
    features = BatchFeatures(model.featuriser, batch)
    priors = MatchPriors.of(model, batch, features.labelled_matches)
    entities = _with_likeliest_labels(priors.entities, batch) if priors else Entities.of([])
    # "Bank" is mostly a part of another name, and its copies in lower case would teach that "bank" is a town.
    is_doubtful = are_capitalised_common_words(batch, entities.spans, model.resources)
    entities = entities if is_doubtful.all() else entities.take(~is_doubtful)
    by_chance = (each.by_chance for each in features.labelled_matches if each.by_chance)
    return entities, Spans.concatenate(features.suggested), Spans.concatenate(list(by_chance))


def _with_likeliest_labels(matches: Entities, batch: Batch) -> Entities:
    """Give a span that has several labels the one whose other matches have the most alike neighbours."""
    spans_of = run_starts(matches.spans.codes).cumsum() - 1
    is_ambiguous, odds = np.bincount(spans_of)[spans_of] > 1, np.zeros(len(spans_of))
    for label in np.unique(matches.labels[is_ambiguous]):
        has_label = matches.labels == label
        certain = matches.spans[has_label & ~is_ambiguous]
        odds[has_label] = context_log_odds(batch, matches.spans[has_label], like=certain)
    return matches.take(np.lexsort((-odds, spans_of))[run_starts(spans_of)])


def _confirmed_matches(model: Model, batch: Batch) -> tuple[Entities, Spans, Spans]:
    """Return the matches that the model predicts, and the spans that it finds possible.

    A prediction that nothing matches is left unknown, for self-training on those only repeats the model's errors.
    """
    decoder = Decoder.of(model, batch)
    best, (possible, _) = decoder.best, decoder.likely(_POSSIBLE)
    is_matched = Spans.for_lattice(*decoder.scored.scorer.features.suggested).find(best.spans) >= 0
    has_source = np.isin(model.labels, model.resources.labels)[best.labels]
    return best.take(is_matched | ~has_source), possible.spans, _NO_SPANS


def _undersampled(items: list[LabelledDoc], rng: np.random.Generator) -> list[LabelledDoc]:
    """Keep no more texts without a match than with one. Or augmentation would copy few names, and teach no typos."""
    unmatched = [i for i, item in enumerate(items) if not item.entities]
    dropped = set(rng.permutation(unmatched)[max(len(items) - len(unmatched), _FEWEST_UNMATCHED) :].tolist())
    return [item for i, item in enumerate(items) if i not in dropped]
