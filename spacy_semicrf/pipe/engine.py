"""The state of a component, and the work that its methods and the commands share. It is no public interface."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, Protocol, TypeVar

from spacy.attrs import ENT_IOB, ENT_TYPE, ORTH, SENT_START, SPACY
from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example
from spacy.util import minibatch

from ..errors import require, warn
from ..formats.text import TextSource
from ..inference.decoder import Decoder
from ..labelling.active_learning import Shortlist, pool_texts
from ..labelling.cross_validation import CrossValidator
from ..labelling.distant_supervision import distantly_supervised, require_labelled_source, without_margin
from ..labelling.distillation import corrected_for_leakage, pseudo_labelled, student_corpus
from ..labelling.pseudo_labels import raw_batches
from ..linking.linker import Link, links_in
from ..model.model import Model
from ..model.resources import Resources
from ..progress import counting, stage
from ..text.batch import minibatch_by_size
from ..training.building import ModelBuilder, believing, untrained, with_resources
from ..training.config import TrainingConfig
from ..training.corpus import Corpus
from ..training.updating import Annotate, Updater
from .host import Hosts, require_extra
from .locking import ForkSafeLock
from .tagging import Tagger
from .upstream import Upstream

Extra = TypeVar("Extra")

_TEXTS_AT_ONCE = 1000


class Component(Protocol):
    """Its settings, which a user may change at any time."""

    name: Any
    threshold: float
    confidence: bool
    spans_key: str | None
    overwrite_ents: bool
    replace_threshold: float
    link_threshold: float
    replaceable_setting: list[str] | None


class Engine:
    """A model is replaced only when the next one is ready, so a call that raises changes nothing."""

    def __init__(self, component: Component, nlp: Language, config: TrainingConfig) -> None:
        self._component, self.config = component, config
        self.hosts, self.lock = Hosts(nlp), ForkSafeLock()
        self.model = untrained(config, Resources())
        self.updater: Updater | None = None  # None until it is initialized or trained
        self._warned_of: set[str] = set()
        self._latest: tuple[Any, Decoder] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def use(self, resources: Resources) -> None:
        self.model = with_resources(self.model, resources)
        self.prepare_hosts()

    def prepare_hosts(self) -> None:
        """Declare the extra that the model needs, and watch the recognisers whose entities it reads or replaces."""
        model = self.model
        for nlp in self.hosts.alive:
            if model.resources.encoder:
                require_extra(nlp, "encoder")
            if model.annotation_sources or model.replaceable_labels or self._component.replaceable_setting:
                Upstream.of(self._component, nlp).watch()

    def untrained_model(self, resources: Resources | None = None, labels: Sequence[str] = ()) -> Model:
        """Labels that were added by hand are kept, but not those of an earlier training."""
        all_labels = dict.fromkeys([*(() if self.model.trained else self.model.labels), *labels])
        return untrained(self.config, resources or self.model.resources, list(all_labels), earlier=self.model)

    def take_resources_of(self, other: "Engine") -> None:
        """For a new component that is to stand in for a trained one."""
        self.model = untrained(self.config, other.model.resources, earlier=other.model)
        self.prepare_hosts()

    # Training

    def _upstream(self, docs: Iterable[Doc | str], *, quickly: bool = False) -> Upstream:
        """The enabled components before ours, in the pipeline that these Docs come from."""
        vocab = next((doc.vocab for doc in docs if isinstance(doc, Doc)), None)
        return Upstream.of(self._component, self.hosts.owning(vocab, quickly=quickly))

    def _annotator(self, upstream: Upstream) -> Annotate:
        return partial(upstream.annotate, reads_annotation=self.model.reads_annotation)

    def fit(
        self, examples: list[Example], dev: list[Example], *, texts: TextSource | None, teacher: Language | None
    ) -> None:
        upstream, updater = self._upstream(example.predicted for example in examples + dev), Updater(self.config)
        annotate = self._annotator(upstream)
        own, held_out = updater.reader.read(annotate(examples)), updater.reader.read(annotate(dev))
        corpus, config = own, self.config

        def train(corpus: Corpus, dev: Corpus | None = None) -> Model:
            corpus.require_entities(has_prior=bool(self.model.resources.labels))
            builder = ModelBuilder(self.untrained_model(), config, upstream)
            builder.fit(builder.start(corpus), dev)
            return builder.model

        if texts is not None and teacher is not None:
            with stage("Labelling raw text with the teacher"):
                batches = pseudo_labelled(raw_batches(texts, upstream.nlp), teacher)
                corpus = student_corpus(own, map(annotate, batches), updater.reader, train=train)
        elif texts is not None:
            require_labelled_source(self.model.resources)
            with stage("Labelling raw text with the lists and the patterns"):
                has_labels = any(item.is_labelled for item in corpus.items)
                labeller = train(corpus) if has_labels else believing(self.untrained_model(), config)
                raw = ([Example(doc, doc) for doc, _ in batch] for batch in raw_batches(texts, upstream.nlp))
                annotated = ([example.predicted for example in annotate(batch)] for batch in raw)
                corpus = distantly_supervised(corpus, annotated, labeller, seed=config.seed)
                config = config if has_labels else without_margin(config)
        with self.lock:
            model = train(corpus, held_out if dev else None)
            if teacher is not None and own.items and config.calibrate and not dev:
                model = corrected_for_leakage(model, own, teacher)
            self.model, self.updater = model, updater
            self._warned_of.clear()

    def update(self, updater: Updater, examples: list[Example], losses: Collection[str]) -> float:
        upstream = self._upstream((example.predicted for example in examples), quickly=self.model.trained)
        frozen = upstream.frozen(losses)
        if self.model.trained:
            self.model, loss = updater.update(self.model, examples, frozen)
            return loss
        # The Examples of `initialize` get the annotation that other components have given these.
        annotating = upstream.only(upstream.annotating(examples))
        if not self.model.reads_annotation:
            annotating = annotating.only(frozen.names)  # a parser's first guesses at sentences would only do harm
        if not self.config.is_online and (
            in_training := [name for name in annotating.names if name not in frozen.names]
        ):
            warn(
                f"This trainer fits once, on what {' and '.join(in_training)} can tell before being trained. "
                "Train that first and freeze it, or use the trainer `Online`."
            )
        frozen = frozen._replace(pending=[name for name in frozen.names if name not in annotating.names])
        annotate = self._annotator(annotating) if annotating.names else None
        self.model, loss = updater.first_update(self.model, examples, frozen, annotate=annotate)
        self._warned_of.clear()
        return loss

    def cross_validator(self, examples: Sequence[Example]) -> CrossValidator:
        upstream = self._upstream(example.predicted for example in examples)
        with self.lock:
            model = self.untrained_model()
        return CrossValidator(
            examples,
            model,
            self.config,
            annotate=self._annotator(upstream),
            tag=self._tagger(upstream).tag,
            has_threshold=self._component.threshold > 0,
            pipeline=upstream,
        )

    # Tagging

    def _tagger(self, upstream: Upstream) -> Tagger:
        own = self._component
        settings = own.name, own.threshold, own.confidence, own.spans_key, own.overwrite_ents
        thresholds = own.replace_threshold, own.link_threshold
        return Tagger(*settings, own.replaceable_setting, *thresholds, upstream, self._warned_of)

    def _require_trained(self) -> None:
        if not self.model.trained:
            raise ValueError(
                f"The component {self._component.name!r} is not trained. Call its `fit`, run `spacy train`, "
                "or load a trained pipeline."
            )

    def tag(self, docs: list[Doc]) -> None:
        with self.lock:
            self._require_trained()
            self._tagger(self._upstream(docs, quickly=True)).tag(self.model, docs)

    def links(self, spans: Sequence[Span]) -> list[list[Link]]:
        """Of spans of one Doc."""
        if not spans:
            return []
        with self.lock:
            self._require_trained()
            return list(map(links_in, self.model.rankings(spans)))

    @contextmanager
    def decoding(self, docs: list[Doc]) -> Iterator[Decoder]:
        """Take a turn with the model."""
        with self.lock:
            self._require_trained()
            tagger = self._tagger(self._upstream(docs, quickly=True))
            with tagger.decoding(tagger.model_for(self.model, docs), docs) as (decoder, _):
                yield decoder

    def decoder_of(self, doc: Doc) -> Decoder:
        """The latest is cached, since the spans of a Doc are usually explained one after another. Hold the lock."""
        tokens = doc.to_array([ORTH, SPACY, SENT_START, ENT_IOB, ENT_TYPE]).tobytes()
        tagger = self._tagger(self._upstream([doc], quickly=True))
        key = (
            doc,
            id(doc.tensor),
            tagger.model_for(self.model, [doc]),
            tagger,
            tokens,
            len(doc.user_data),
            len(doc.spans),
        )
        if self._latest is None or self._latest[0] != key or self.model.reads_annotation:
            with self.decoding([doc]) as decoder:
                self._latest = key, decoder
        return self._latest[1]

    def choose(
        self, records: Iterable[tuple[str | Doc, Extra]], count: int, *, in_memory_zones: bool = False
    ) -> list[tuple[Doc, Extra]]:
        """Each text comes with anything of the caller's. Memory zones are safe only if nobody shares the pipeline."""
        require("count", count, 1)
        self._require_trained()
        shortlist, upstream = Shortlist[tuple[str | Doc, Extra]](count), None
        with counting("text", doing="Choosing") as advance:
            for some in minibatch(records, _TEXTS_AT_ONCE):
                upstream = upstream or self._upstream(text for text, _ in some)
                with upstream.nlp.memory_zone() if in_memory_zones else nullcontext():
                    docs = upstream.run([text for text, _ in some])
                    for batch in minibatch_by_size(zip(docs, some, strict=True), lambda pair: len(pair[0])):
                        with self.decoding([doc for doc, _ in batch]) as decoder:
                            shortlist.add(pool_texts(decoder), [record for _, record in batch])
                advance(len(some))
        chosen = shortlist.chosen()
        docs = upstream.run([text for text, _ in chosen]) if upstream else []
        self.tag(docs)
        return [(doc, extra) for doc, (_, extra) in zip(docs, chosen, strict=True)]
