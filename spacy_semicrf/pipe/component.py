"""The spaCy pipe: it adapts spaCy's calls to the model."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.tokens import Doc, Span
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.util import minibatch

from ..dictionaries.dictionary import Entries
from ..encoder.encoder import Encoder
from ..errors import MAX_PATHS, excerpt, require, warn
from ..formats import saved
from ..formats.opening import PathName
from ..formats.source import Column
from ..inference.analysis import Analysis
from ..inference.explanation import Explanation, explain
from ..labelling.auditing import Doubt
from ..labelling.teaching import student_corpus
from ..model.model import Model
from ..model.resources import Resources
from ..training.corpus import Corpus
from ..training.recipe import Recipe
from ..training.starting import PendingFit, fit_model, resume
from ..training.updating import OnlineRun
from .host import Upstream, require_extra, sourcing_pipeline, warn_of_ignored_resources
from .latest import LatestAnalysis
from .locking import ForkSafeLock
from .pool import Pool
from .sources import count_contexts, read_dictionary, with_configured
from .study import FOLDS, Study
from .tagging import Tagger, in_groups
from .teacher import Teacher, Texts


class SemiCRFRecognizer(Pipe):
    """Finds named entities with a semi-Markov CRF, and sets `doc.ents`. Make one with `nlp.add_pipe("semicrf_ner")`.

    Give it lists with `add_dictionary` and raw text with `add_unlabelled`, then train it with `fit`. `nbest`,
    `candidates` and `explain` look behind its predictions. `cross_validate`, `audit` and `choose` tell how good it
    is, which labels to check, and what to label next.

    A call that raises changes nothing. Threads may share the component, and take turns in it.
    """

    model = None  # spaCy looks here for a thinc Model to optimise, and there is none

    def __init__(
        self,
        nlp: Language,
        name: str,
        recipe: Recipe,
        *,
        threshold: float,
        confidence: bool,
        spans_key: str | None,
        overwrite_ents: bool,
        scorer: Callable | None,
    ) -> None:
        """For the factory `semicrf_ner` alone, whose settings these are."""
        require("threshold", threshold, 0, 1)
        self.threshold, self.confidence = threshold, confidence
        self.spans_key, self.overwrite_ents, self.scorer = spans_key, overwrite_ents, scorer
        self._name, self._recipe, self._lock = name, recipe, ForkSafeLock()
        self._stand_in(nlp, sourced=False)
        self._crf = Model(recipe.blueprint, Resources())
        self._training: PendingFit | OnlineRun | None = None  # where updates go; None until initialized
        self._latest = LatestAnalysis()

    @property
    def name(self) -> str:
        """The component's name in its pipeline."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name = name
        if nlp := sourcing_pipeline():  # being named is all that a sourced component hears of its move
            self._stand_in(nlp, sourced=True)
            self._declare_needs()

    def _stand_in(self, nlp: Language, *, sourced: bool) -> None:
        self._nlp, self.vocab, self._newly_sourced = nlp, nlp.vocab, sourced

    def _check_if_sourced(self) -> None:
        """Once it is used without having been initialized, it is plain that its `[initialize]` was skipped."""
        if self._newly_sourced:
            self._newly_sourced = False
            warn_of_ignored_resources(self._nlp, self.name)

    @property
    def labels(self) -> tuple[str, ...]:
        """The entity labels that it can predict."""
        return self._crf.labels

    @property
    def label_data(self) -> list[str]:
        """The labels as `spacy init labels` saves them, and as `initialize` takes them."""
        return list(self.labels)

    @property
    def is_trainable(self) -> bool:
        """Always true: `nlp.update` trains it."""
        return True

    @property
    def feature_counts(self) -> dict[str, int]:
        """How many features have weights: those of single "words", and those of whole "segments"."""
        weights = self._crf.weights
        anywhere, inside, segments = (len(weights.rows_with_weights(layer.table)) for layer in weights.span_layers)
        return {"words": anywhere + inside, "segments": segments}

    def add_label(self, label: str) -> int:
        """Add an entity label. Those in training Examples are added for you.

        In a trained model the older labels are left as they are, until an update has an entity with one of them.

        Args:
            label: Any string but the empty one.

        Returns:
            1 if the label is new, else 0.

        Raises:
            ValueError: If there would be more labels, or more states of a linear-chain model, than are allowed.
        """
        _require_label(label)
        with self._lock:
            if label in self.labels:
                return 0
            self._crf.add_labels([label])
            self._forget_features()
            return 1

    # Resources

    def add_dictionary(
        self,
        name: str,
        source: PathName | Entries,
        *,
        column: Column = None,
        id_column: Column = None,
        label: str | None = None,
        encoding: str | None = None,
        format: str | None = None,
    ) -> None:
        """Add a list of names, or replace the one that has this name.

        Training learns how far to trust each list. So a replaced list counts at once, but a list with a new name
        only after the next training.

        Args:
            name: What the list is called in explanations and in `add_entries`.
            source: The path of a file (see `spacy_semicrf.read_list`), names, (name, id) pairs, or a mapping from
                names to ids. An entity that matches an entry gets its id as `kb_id_`.
            column: A file's heading, key or number (from 0) for the names.
            id_column: The same for the ids.
            label: The only label whose entities may take the ids. By default, training shows which may.
            encoding: A file's code page, if it is not Unicode.
            format: The name of a file's format, in place of what it looks like.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If the file or an entry cannot be read.
        """
        replacing = self._crf.resources.dictionaries.get(name)
        dictionary = read_dictionary(
            name,
            source,
            replacing=replacing,
            column=column,
            id_column=id_column,
            label=label,
            encoding=encoding,
            format=format,
        )
        with self._lock:
            if self._crf.trained and name not in self._crf.resources.tallies:
                warn(
                    f"The list {name!r} is new since training, so the model has no weights for it. Train again with "
                    "`fit`, or put its names into a list that was there in training, with `add_entries`."
                )
            self._crf.use(self._crf.resources.with_dictionary(dictionary, at_once=self._crf.trained))
            self._forget_features()

    def add_entries(self, name: str, entries: Entries) -> None:
        """Add names to a list. They count from the next Doc on, without training.

        Args:
            name: The name that the list was given in `add_dictionary`.
            entries: Names, (name, id) pairs, or a mapping from names to ids.

        Raises:
            ValueError: If there is no such list, or an entry is neither a name nor a pair.
        """
        if isinstance(entries, str | PathLike):
            raise ValueError(f"`entries` must be a list of names, not one string. Write [{excerpt(entries)}].")
        with self._lock:
            dictionaries = self._crf.resources.dictionaries
            if name not in dictionaries:
                raise ValueError(f"There is no list {name!r}, only {list(dictionaries)}. Add it with `add_dictionary`.")
            self._crf.use(self._crf.resources.with_entries(name, entries))
            self._forget_features()

    def add_unlabelled(
        self,
        source: PathName | Iterable[str],
        *,
        encoding: str | None = None,
        column: Column = None,
        format: str | None = None,
    ) -> None:
        """Add raw text, from which the next training learns which words are used alike.

        Calls add up, also across saving and loading. The text is cut by the pipeline's tokenizer as it is now.

        Args:
            source: The path of a file or folder (see `spacy_semicrf.read_texts`), or the texts themselves.
            encoding: A file's code page, if it is not Unicode.
            column: A file's heading, key or number (from 0) for the texts.
            format: The name of a file's format, in place of what it looks like.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If the text cannot be read, or is too short to learn from.
        """
        counts = count_contexts(source, nlp=self._nlp, encoding=encoding, column=column, format=format)
        with self._lock:
            if self._crf.trained:
                warn("Unlabelled text counts from the start of training. Train again with `fit` to use it.")
            self._crf.use(self._crf.resources.with_more_text(counts))

    def add_encoder(self, source: PathName | None = None) -> None:
        """Add a pretrained network, whose knowledge the next training uses. It needs the extra `encoder`.

        The network is never changed, and is saved with the pipeline. With few labels it gains much accuracy, but
        tagging takes hundreds of times as long; `fit` can then teach a fast student.

        Args:
            source: A BERT-like model's name on the Hugging Face hub, or its folder. By default one that suits the
                pipeline's language.

        Raises:
            ImportError: If the extra is not installed.
            ValueError: If the model cannot be loaded, or the component has been trained with an encoder already.
        """
        if self._crf.head:
            raise ValueError(
                f"{self.name!r} was trained with an encoder, and cannot work with another. Call `add_encoder` on a new "
                "component."
            )
        encoder = Encoder.pretrained(source, lang=self._nlp.lang or "xx")
        with self._lock:
            if self._crf.trained:
                warn("An encoder counts from the start of training. Train again with `fit` to use it.")
            self._crf.use(self._crf.resources.with_encoder(encoder))
        self._declare_needs()

    def _take_resources(self, other: "SemiCRFRecognizer") -> None:
        """For a new component that is to stand in for a trained one."""
        self._crf = other._crf.afresh(self._recipe.blueprint, other._crf.resources, ())
        self._declare_needs()

    def _declare_needs(self) -> None:
        if self._crf.resources.encoder:
            require_extra(self._nlp, "encoder")

    def _forget_features(self) -> None:
        if isinstance(self._training, OnlineRun):
            self._training.forget_features()

    # Training

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        labels: list[str] | None = None,
        dictionaries: dict[str, Any] | None = None,
        unlabelled: Any = None,
        encoder: str | bool | None = None,
    ) -> None:
        """Forget all weights, and get ready for `update`. `nlp.initialize` calls this, with the config's settings.

        Nothing is fitted yet: the first update featurises these Examples and calibrates on them.

        Args:
            get_examples: Returns the training Examples.
            nlp: The pipeline that the component stands in.
            labels: Labels to have beside those in the Examples.
            dictionaries: Lists by name. Each is a path, or a table with a `path` and the options of `add_dictionary`.
            unlabelled: Raw text in place of any earlier: a path, or a table with a `path` and the options of
                `add_unlabelled`.
            encoder: What `add_encoder` takes, or true for the default one.

        Raises:
            FileNotFoundError: If a file is missing.
            ValueError: If a file, a setting or an Example cannot be read, or there are too many labels.
        """
        validate_get_examples(get_examples, "semicrf_ner.initialize")
        nlp = nlp or self._nlp
        with self._lock:
            resources = with_configured(
                self._crf.resources, dictionaries=dictionaries, unlabelled=unlabelled, encoder=encoder, nlp=nlp
            )
            model = self._untrained_model(resources, labels or ())
            self._adopt(PendingFit(model, self._recipe, list(get_examples())))
            self._stand_in(nlp, sourced=False)
            self._declare_needs()

    def fit(
        self,
        examples: Iterable[Example],
        *,
        dev: Iterable[Example] | None = None,
        texts: Texts | None = None,
        teacher: Language | None = None,
    ) -> Self:
        """Train from scratch, with the lists and the unlabelled text that were added.

        The enabled components that stand before this one are run on copies of the predicted Docs first, so that
        training sees the sentences and tags that tagging will.

        Args:
            examples: The labelled text. Tokens whose annotation is missing are not taught as outside.
            dev: More labelled text, used only to calibrate the confidences. Without it, parts of `examples` are
                held out in turn for that.
            texts: Raw text for `teacher` to label: a path (see `spacy_semicrf.read_texts`), strings or Docs. The first
                500,000 tokens are used. With these, `examples` may be empty.
            teacher: Any pipeline that sets `doc.ents`. The component learns from its labels too, and does not need
                it afterwards.

        Returns:
            The component.

        Raises:
            TypeError: If an item is not an Example.
            ValueError: If no entity can be learned, there are too many labels, a user's feature returns something
                else than features, or training diverges. The earlier model stays in use.
        """
        examples, dev = list(examples), list(dev or ())
        validate_examples([*examples, *dev], "semicrf_ner.fit")
        if (texts is None) != (teacher is None) or not isinstance(teacher, Language | None):
            raise ValueError("`texts` and `teacher` go together: give raw text, and a loaded pipeline to label it.")
        if not examples and teacher is None:
            raise ValueError("`fit` was given no examples, and so no entities. Give it a list of Examples.")
        self._check_if_sourced()
        reader = self._recipe.gold_reader()
        annotated = self._as_handed([*examples, *dev])
        corpus, held_out = reader.read(annotated[: len(examples)]), reader.read(annotated[len(examples) :])

        def train(corpus: Corpus, dev: Corpus | None = None) -> OnlineRun:
            model = self._untrained_model(self._crf.resources)
            return fit_model(model, self._recipe, corpus, reader=reader, dev=dev, vectors=self.vocab.vectors)

        if teacher is not None and texts is not None:
            ours = [pipe for _, pipe in teacher.pipeline if isinstance(pipe, SemiCRFRecognizer)]
            lessons = Teacher(teacher, ours[-1]._candidates if ours else None).lessons(texts, self._nlp)
            corpus = student_corpus(corpus, map(self._as_handed, lessons), reader, train=lambda own: train(own).model)
        with self._lock:
            self._adopt(train(corpus, held_out if dev else None))
        return self

    def _as_handed(self, examples: Sequence[Example]) -> Sequence[Example]:
        """With what the components before this one set on the predicted Docs."""
        return Upstream.of(self, self._nlp).annotate(examples, reads_annotation=self._crf.reads_annotation)

    def update(
        self, examples: Iterable[Example], *, drop: float = 0.0, sgd: Any = None, losses: dict[str, float] | None = None
    ) -> dict[str, float]:
        """Learn from one batch. `nlp.update` calls this.

        Updates settle: once the same Examples have come for the trainer's `epochs`, they change nothing until a new
        one does. A trainer that needs the whole corpus fits it in the first update, and is settled from then on.

        Args:
            examples: The batch.
            drop: Not used: the trainer has its own dropout.
            sgd: Not used: the trainer has its own optimiser.
            losses: The batch's loss is added here, under the component's name.

        Returns:
            `losses`, or a new dict.

        Raises:
            ValueError: If the component is not initialized, or for the reasons that `fit` gives.
        """
        examples, losses = list(examples), {} if losses is None else losses
        with self._lock:
            if self._training is None:
                raise ValueError(
                    f"The component {self.name!r} is not initialized. Call `nlp.initialize(get_examples)` first, "
                    "or use `fit`."
                )
            validate_examples(examples, "semicrf_ner.update")
            self._check_if_sourced()
            if not examples:
                loss = 0.0
            elif isinstance(self._training, PendingFit):
                loss = self._first_update(self._training, examples)
            else:
                loss = self._training.update(examples)
        losses[self.name] = losses.get(self.name, 0.0) + loss
        return losses

    def _first_update(self, pending: PendingFit, examples: Sequence[Example]) -> float:
        upstream, reads_annotation = Upstream.annotating(self, self._nlp), self._crf.reads_annotation
        if not reads_annotation:
            upstream = upstream.settled()  # a parser's first guesses at sentences would only do harm
        if upstream.in_training and not self._recipe.is_online:
            warn(
                f"This trainer fits once, on what {' and '.join(upstream.in_training)} can tell before being trained. "
                "Train that first and freeze it, or use the trainer `Online`."
            )
        annotate = partial(upstream.annotate, reads_annotation=reads_annotation) if upstream.names else None
        started = pending.start(examples, annotate=annotate, vectors=self.vocab.vectors)
        if started is None:
            return 0.0
        self._adopt(started.run)
        return started.loss

    def _untrained_model(self, resources: Resources, labels: Sequence[str] = ()) -> Model:
        """Labels that were added by hand are kept, but not those of an earlier training."""
        kept = () if self._crf.trained else self.labels
        all_labels = dict.fromkeys([*kept, *map(_require_label, labels)])
        return self._crf.afresh(self._recipe.blueprint, resources, list(all_labels))

    def _adopt(self, training: PendingFit | OnlineRun) -> None:
        self._crf, self._training = training.model, training

    # Tagging

    def __call__(self, doc: Doc) -> Doc:
        """Set the entities of one Doc, around those that earlier components have set. `nlp(text)` calls this.

        Args:
            doc: It is changed in place.

        Returns:
            The same Doc.

        Raises:
            ValueError: If the component is neither trained nor initialized.
        """
        self._tag([doc])
        return doc

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 1000) -> Iterator[Doc]:
        """Set the entities of many Docs, far faster than one by one. `nlp.pipe` calls this.

        Args:
            stream: The Docs, which are changed in place.
            batch_size: How many are read at a time. No result depends on it.

        Yields:
            The same Docs, in order. A batch that fails goes to the component's error handler.
        """
        for docs in minibatch(stream, size=batch_size):
            for group in in_groups(docs, len):
                try:
                    self._tag(group)
                except Exception as error:
                    self.get_error_handler()(self.name, self, group, error)
                else:
                    yield from group

    def _tag(self, docs: list[Doc]) -> None:
        self._check_if_sourced()
        if isinstance(self._training, PendingFit):
            warn(f"{self.name!r} is initialized but has not learned anything, so it finds no entities. Train it first.")
            return
        with self._lock:
            self._require_trained()
            self._tagger.tag(self._crf, docs)

    @property
    def _tagger(self) -> Tagger:
        return Tagger(self.name, self.threshold, self.confidence, self.spans_key, self.overwrite_ents)

    def nbest(self, doc: Doc, k: int) -> list[tuple[list[Span], float]]:
        """The most probable sets of entities for a Doc, which is left as it is. `threshold` does not apply.

        Args:
            doc: Entities that other components have set on it are in every set.
            k: How many sets, from 1 to 1,000.

        Returns:
            (spans, probability) pairs, best first; fewer than `k` only where fewer exist.

        Raises:
            ValueError: If `k` is out of range, or the component is not trained.
        """
        require("k", k, 1, MAX_PATHS)
        with self._analysing([doc]) as analysis:
            found = analysis.nbest(k)
            return found if len(found) == k else Analysis(self._crf, analysis.presets, restore_pruned=True).nbest(k)

    def candidates(self, doc: Doc, threshold: float = 0.05) -> list[tuple[Span, float]]:
        """Every labelled span that may be an entity of a Doc, which is left as it is.

        Args:
            doc: Entities that other components have set on it have the probability 1.
            threshold: The probability that a span must exceed, from 0 to 1.

        Returns:
            (span, probability) pairs, likeliest first. The spans may overlap.

        Raises:
            ValueError: If the threshold is out of range, or the component is not trained.
        """
        require("threshold", threshold, 0, 1)
        return self._candidates([doc], threshold)

    def _candidates(self, docs: list[Doc], threshold: float) -> list[tuple[Span, float]]:
        with self._analysing(docs) as analysis:
            return analysis.candidates(threshold)

    def explain(self, span: Span) -> Explanation:
        """Why a labelled span scores as it does, whether or not it was predicted.

        Args:
            span: One of `doc.ents`, or any `Span(doc, start, end, label)`.

        Returns:
            Its `score`; the `summary`, in a few kinds of evidence, and the `contributions`, which both sum to that; the
            nearest list entries (`matches`); its `probability`; and why it is `excluded` if it could not be predicted.

        Raises:
            ValueError: If the span has no words or none of the component's labels, or the component is not trained.
        """

        def analyse() -> Analysis:
            with self._analysing([span.doc]) as analysis:
                return analysis

        with self._lock:
            return explain(self._latest.of(span.doc, self._crf, self._tagger, analyse), [span])[0]

    @contextmanager
    def _analysing(self, docs: list[Doc]) -> Iterator[Analysis]:
        """Take a turn with the model."""
        with self._lock:
            self._require_trained()
            with self._tagger.reading(self._crf, docs) as annotator:
                yield Analysis(self._crf, annotator.presets)

    def _require_trained(self) -> None:
        if not self._crf.trained:
            raise ValueError(
                f"The component {self.name!r} is not trained. Call its `fit`, run `spacy train`, "
                "or load a trained pipeline."
            )

    # The labelling loop

    def cross_validate(self, examples: Iterable[Example], folds: int = FOLDS) -> dict[str, Any]:
        """Score throw-away models on labelled text that they have not learned from.

        They have the component's settings and resources. It needs no training, and is left as it is.

        Args:
            examples: The labelled text. A Doc and its repeats stay within one fold.
            folds: How many parts are held out in turn. From 50,000 tokens on, only the first is.

        Returns:
            spaCy's `ents_p`, `ents_r`, `ents_f` and `ents_per_type`; `intervals`, which has the same keys with a 95%
            bootstrap interval for each figure; `entities`, their number by label; `folds`, how many were held out;
            `ents_f_at_half`, after training on half of the examples; `more_labels`, the `gain` from that figure to
            `ents_f`, with its `interval`; and `lists`, the same for what each list adds to `ents_f_at_half`.

        Raises:
            TypeError: If an item is not an Example.
            ValueError: If `folds` is below 2, all texts are the same, or for the reasons that `fit` gives.
        """
        return self._study(examples).cross_validate(folds)

    def audit(self, examples: Iterable[Example]) -> list[Doubt]:
        """Find the labels that held-out models disagree with, as `cross_validate` trains them.

        Args:
            examples: The labelled text.

        Returns:
            A doubt for each stretch, the least probable first. It has the `span`, the `suggested` entities, the
            `probability` of the given labels, the `kind` of error, and the `usage` of a phrase with several labels.

        Raises:
            TypeError: If an item is not an Example.
            ValueError: If all texts are the same, or for the reasons that `fit` gives.
        """
        doubts = [doubt for _, docs in self._study(examples).audit() for doc in docs for doubt in doc.doubts]
        return sorted(doubts, key=lambda doubt: doubt.probability)

    def _study(self, examples: Iterable[Example]) -> Study:
        examples = list(examples)
        validate_examples(examples, self.name)
        with self._lock:
            model = self._untrained_model(self._crf.resources)
        return Study(
            examples,
            model,
            recipe=self._recipe,
            tagger=self._tagger,
            as_handed=self._as_handed,
            vectors=self.vocab.vectors,
        )

    def choose(self, texts: Texts, count: int) -> list[Doc]:
        """Pick the texts most worth labelling: doubtful for their length, and unlike each other.

        Repeats are left out, and so are the labelled texts and sentences that the component has learned from.

        Args:
            texts: A path (see `spacy_semicrf.read_texts`), strings or Docs, of any number. They are read once.
            count: How many are wanted.

        Returns:
            New Docs, the best first, tagged by this component and the enabled ones before it.

        Raises:
            ValueError: If `count` is below 1, a text cannot be read, or the component is not trained.
        """
        pool = self._pool(count)
        pool.add(texts)
        return pool.chosen()

    def _pool(self, count: int) -> Pool:
        require("count", count, 1)
        self._require_trained()
        return Pool(count, Upstream.of(self, self._nlp), analysing=self._analysing, tag=self._tag)

    # Saving

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """The weights, lists, counts of unlabelled text, vector tables and encoder, without the config.

        Args:
            exclude: Not used: the component is always saved whole.

        Returns:
            Data for `from_bytes`.
        """
        return saved.dump(self._state())

    def _state(self) -> dict[str, Any]:
        self._check_if_sourced()
        with self._lock:
            return {"initialized": self._training is not None, "model": self._crf.save()}

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        """Load what `to_bytes` gave, in this release or any earlier one. That runs no code.

        Args:
            data: From a component with the same `structure` and `features`.
            exclude: Not used: the component is always loaded whole.

        Returns:
            The component.

        Raises:
            ValueError: If the data is damaged, of a newer format, or from a component with other settings.
        """
        source = f"The data for {self.name!r}"
        return self._load(saved.load(data, source), source)

    def to_disk(self, path: PathName, *, exclude: Iterable[str] = ()) -> None:
        """Save what `to_bytes` gives, so that it replaces an earlier one in one step. `nlp.to_disk` calls this.

        Args:
            path: A folder, which is made if need be.
            exclude: Not used: the component is always saved whole.

        Raises:
            OSError: If the file cannot be written. An earlier one is then still there.
        """
        saved.write_folder(Path(path), self._state())

    def from_disk(self, path: PathName, *, exclude: Iterable[str] = ()) -> Self:
        """Load what `to_disk` saved. `spacy.load` calls this.

        Args:
            path: The folder that `to_disk` was given.
            exclude: Not used: the component is always loaded whole.

        Returns:
            The component.

        Raises:
            FileNotFoundError: If the folder lacks the model's file.
            ValueError: For the reasons that `from_bytes` gives.
        """
        return self._load(saved.read_folder(Path(path)), str(Path(path) / saved.MODEL_FILE))

    def _load(self, state: dict[str, Any], source: str) -> Self:
        try:
            model = Model.load(self._recipe.blueprint, state["model"])
            training = resume(model, self._recipe) if state["initialized"] else None
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise ValueError(f"{source} cannot be loaded: {error}") from error
        with self._lock:
            self._crf, self._training = model, training
        self._declare_needs()
        return self


def _require_label(label: str) -> str:
    if not isinstance(label, str) or not label:
        raise ValueError(f"A label must be a string that is not empty, not {excerpt(label)}.")
    return label
