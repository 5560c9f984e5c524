"""The spaCy component. Its public methods check their arguments, and leave the work to its `Engine`."""

from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self

from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.tokens import Doc, Span
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.util import minibatch

from ..dense.encoder import Encoder
from ..dictionaries.dictionary import Entries
from ..errors import MAX_PATHS, excerpt, require, warn
from ..formats import saved
from ..formats.lists.extra_columns import ContextColumns, WeightColumn
from ..formats.lists.request import IdColumn, SynonymColumns
from ..formats.opening import PathName
from ..formats.patterns import PatternSource
from ..formats.source import Column
from ..formats.text import TextSource, each_text
from ..inference.decoder import Decoder
from ..inference.explaining import explain
from ..inference.explanation import Explanation
from ..labelling.auditing import Doubt, audit_folds, doubts_about_ids, too_little_text
from ..labelling.cross_validation import FOLDS
from ..labelling.passages import passages_of, warn_of_long_texts
from ..labelling.usage import Usage
from ..linking.linker import Link
from ..model.model import Model
from ..model.warm_up import warm_up_loaded
from ..text.batch import minibatch_by_size
from ..training.building import extended_to, with_labels
from ..training.config import TrainingConfig
from ..training.updating import Updater
from .engine import Engine
from .host import sourcing_pipeline, warn_of_ignored_resources
from .resources import count_contexts, read_dictionary, read_pattern_set, warn_if_untrained, with_configured
from .upstream import Upstream


class SemiCRFRecognizer(Pipe):
    """Finds named entities with a semi-Markov CRF, and sets `doc.ents`. Make one with `nlp.add_pipe("semicrf_ner")`.

    Give it lists with `add_dictionary` and patterns with `add_patterns`, then train it with `fit`, on labelled or raw
    text. `nbest`, `candidates` and `explain` look behind its predictions. `cross_validate`, `audit` and `choose` tell
    how good it is, which labels to check, and what to label next.

    A call that raises changes nothing. Threads may share the component, and take turns in it.
    """

    model = None  # spaCy looks here for a thinc Model to optimise, and there is none

    def __init__(
        self,
        nlp: Language,
        name: str,
        config: TrainingConfig,
        *,
        threshold: float,
        confidence: bool,
        spans_key: str | None,
        overwrite_ents: bool,
        replaceable_labels: list[str] | None,
        replace_threshold: float,
        link_threshold: float,
        scorer: Callable | None,
    ) -> None:
        """For the factory `semicrf_ner` alone, whose settings these are."""
        require("threshold", threshold, 0, 1)
        require("replace_threshold", replace_threshold, 0, 1)
        require("link_threshold", link_threshold, 0, 1)
        self.threshold, self.confidence, self.link_threshold = threshold, confidence, link_threshold
        self.replaceable_setting, self.replace_threshold = replaceable_labels, replace_threshold
        self.spans_key, self.overwrite_ents, self.scorer = spans_key, overwrite_ents, scorer
        self._name, self.vocab, self._newly_sourced = name, nlp.vocab, False
        self.engine = Engine(self, nlp, config)  # for the package's own commands; it is no public interface

    @property
    def name(self) -> str:
        """The component's name in its pipeline."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name = name
        if nlp := sourcing_pipeline():
            self._newly_sourced = True
            self.engine.hosts.add(nlp)
        self.engine.prepare_hosts()  # spaCy names every component anew whenever its pipeline changes

    def _check_if_sourced(self) -> None:
        """Once it is used without having been initialized, it is plain that its `[initialize]` was skipped."""
        if self._newly_sourced:
            self._newly_sourced = False
            warn_of_ignored_resources(self.engine.hosts.newest, self.name)

    @property
    def _crf(self) -> Model:
        """The scripts in the `project/` of release 0.1.0 read it by this name too."""
        return self.engine.model

    @property
    def labels(self) -> tuple[str, ...]:
        """The entity labels that it can predict."""
        return self._crf.labels

    @property
    def replaceable_labels(self) -> tuple[str, ...]:
        """The labels of earlier components that its entities may replace: the setting, or else what training found."""
        return self._crf.replaceable_labels if self.replaceable_setting is None else tuple(self.replaceable_setting)

    @replaceable_labels.setter
    def replaceable_labels(self, labels: list[str] | None) -> None:
        self.replaceable_setting = labels
        self.engine.prepare_hosts()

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
        with self.engine.lock:
            if label in self.labels:
                return 0
            self.engine.model = with_labels(self._crf, [label])
            return 1

    # Resources

    def add_dictionary(
        self,
        name: str,
        source: PathName | Entries,
        *,
        column: Column = None,
        id_column: IdColumn = None,
        label: str | None = None,
        encoding: str | None = None,
        format: str | None = None,
        weight_column: WeightColumn = None,
        context_columns: ContextColumns = None,
        synonym_columns: SynonymColumns = None,
    ) -> None:
        """Add a list of names (a gazetteer), or replace the one that has this name.

        Training learns how far to trust each list. So a replaced list counts at once, but a list with a new name
        only after the next training.

        Args:
            name: What the list is called in explanations and in `add_entries`.
            source: The path of a file (see `spacy_semicrf.read_list`), names, (name, id) pairs, or a mapping from
                names to ids. An entity that means an entry gets its id as `kb_id_`.
            column: A file's heading, key or number (from 0) for the names.
            id_column: The same for the ids; `False` for none.
            label: That of its names. Its matches are then believed until the labels say otherwise, and only entities
                with this label take its ids. By default, training shows what the list is good for.
            encoding: A file's code page, if it is not Unicode.
            format: The name of a file's format, in place of what it looks like.
            weight_column: A file's column of numbers, such as a population, that say which namesake is likelier.
                By default it is guessed; `False` for none.
            context_columns: A file's columns, such as a country, whose values speak for an entry when the text names
                them. By default they are guessed; `[]` for none.
            synonym_columns: A file's columns with more names for the same id. By default they are guessed; `[]` for
                none.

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
            weight_column=weight_column,
            context_columns=context_columns,
            synonym_columns=synonym_columns,
        )
        with self.engine.lock:
            if self._crf.trained and name not in self._crf.resources.match_counts:
                warn(
                    f"The list {name!r} is new since training, so the model has no weights for it. Train again with "
                    "`fit`, or put its names into a list that was there in training, with `add_entries`."
                )
            self.engine.use(self._crf.resources.with_dictionary(dictionary, at_once=self._crf.trained))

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
        with self.engine.lock:
            dictionaries = self._crf.resources.dictionaries
            if name not in dictionaries:
                raise ValueError(f"There is no list {name!r}, only {list(dictionaries)}. Add it with `add_dictionary`.")
            self.engine.use(self._crf.resources.with_entries(name, entries))

    def add_patterns(self, name: str, source: PatternSource, *, encoding: str | None = None) -> None:
        """Add a set of token patterns, phrases and regular expressions, or replace the one that has this name.

        Their matches are believed at first, and then weighed by training. So a replaced set counts at once, but a set
        with a new name only after the next training.

        Args:
            name: What the set is called in explanations.
            source: EntityRuler's patterns and `{"label": ..., "regex": ...}`, as a list or as the path of a JSON or
                JSONL file. The `id` of a pattern becomes the `kb_id_` of its matches, unless a list gives one.
            encoding: A file's code page, if it is not Unicode.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If a pattern is malformed, or reads an attribute that no earlier component sets.
        """
        nlp = self.engine.hosts.owning()
        patterns = read_pattern_set(name, source, upstream=Upstream.of(self, nlp), encoding=encoding)
        with self.engine.lock:
            if self._crf.trained:
                warn_if_untrained(patterns, self._crf)
            self.engine.use(self._crf.resources.with_patterns(patterns))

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
        counts = count_contexts(source, nlp=self.engine.hosts.owning(), encoding=encoding, column=column, format=format)
        with self.engine.lock:
            if self._crf.trained:
                warn("Unlabelled text counts from the start of training. Train again with `fit` to use it.")
            self.engine.use(self._crf.resources.with_more_text(counts))

    def add_encoder(self, source: PathName | None = None) -> None:
        """Add a pretrained network, whose knowledge the next training uses. It needs the extra `encoder`.

        The network is never changed, and is saved with the pipeline. With few labels it gains much accuracy, but
        tagging takes hundreds of times as long; `fit` can then distil it into a fast student.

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
        encoder = Encoder.pretrained(source, lang=self.engine.hosts.owning().lang or "xx")
        with self.engine.lock:
            if self._crf.trained:
                warn("An encoder counts from the start of training. Train again with `fit` to use it.")
            self.engine.use(self._crf.resources.with_encoder(encoder))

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
        patterns: dict[str, Any] | None = None,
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
            patterns: Sets of patterns by name. Each is a path, a list, or a table with a `path` and an `encoding`.

        Raises:
            FileNotFoundError: If a file is missing.
            ValueError: If a file, a setting or an Example cannot be read, or there are too many labels.
        """
        validate_get_examples(get_examples, "semicrf_ner.initialize")
        engine, nlp = self.engine, nlp or self.engine.hosts.owning()
        with engine.lock:
            resources = with_configured(
                self._crf.resources,
                dictionaries=dictionaries,
                patterns=patterns,
                unlabelled=unlabelled,
                encoder=encoder,
                upstream=Upstream.of(self, nlp),
            )
            model = engine.untrained_model(resources, list(map(_require_label, labels or ())))
            updater = Updater(engine.config, list(get_examples()))
            engine.model, engine.updater = extended_to(model, updater.waiting_corpus, engine.config), updater
            self.vocab, self._newly_sourced = nlp.vocab, False
            engine.hosts.add(nlp, first=True)
            engine.prepare_hosts()

    def fit(
        self,
        examples: Iterable[Example],
        *,
        dev: Iterable[Example] | None = None,
        texts: TextSource | None = None,
        teacher: Language | None = None,
    ) -> Self:
        """Train from scratch, with the lists, the patterns and the unlabelled text that were added.

        The enabled components that stand before this one are run on copies of the predicted Docs first, so that
        training sees the sentences and tags that tagging will.

        Args:
            examples: The labelled text. Tokens whose annotation is missing are not learned as outside.
            dev: More labelled text, used only to calibrate the confidences. Without it, parts of `examples` are
                held out in turn for that.
            texts: Raw text for `teacher` to label, or else for the labelled lists and the patterns: a path (see
                `spacy_semicrf.read_texts`), strings or Docs. The first 500,000 tokens are used. With these,
                `examples` may be empty.
            teacher: Any pipeline that sets `doc.ents`. The component learns from its labels too, and does not need
                it afterwards.

        Returns:
            The component.

        Raises:
            TypeError: If an item is not an Example.
            ValueError: If no entity can be learned, nothing can label `texts`, there are too many labels, a pattern
                reads what nothing sets, a user's feature returns something else than features, or training diverges.
                The earlier model stays in use.
        """
        examples, dev = list(examples), list(dev or ())
        validate_examples([*examples, *dev], "semicrf_ner.fit")
        if (texts is None and teacher is not None) or not isinstance(teacher, Language | None):
            raise ValueError("`texts` and `teacher` go together: give raw text, and a loaded pipeline to label it.")
        if not examples and texts is None:
            raise ValueError(
                "`fit` was given no examples, and so no entities. Give it a list of Examples, or raw `texts` for a "
                "list with a `label`, patterns or a `teacher` to label."
            )
        self._check_if_sourced()
        self.engine.fit(examples, dev, texts=texts, teacher=teacher)
        return self

    def update(
        self, examples: Iterable[Example], *, drop: float = 0.0, sgd: Any = None, losses: dict[str, float] | None = None
    ) -> dict[str, float]:
        """Learn from one batch. `nlp.update` calls this.

        The learning rate falls to zero once the same Examples have come for the trainer's `epochs`, and a new Example
        raises it again. A trainer that needs the whole corpus fits it in the first update, and skips it from then on.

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
        examples, losses, engine = list(examples), {} if losses is None else losses, self.engine
        with engine.lock:
            if engine.updater is None:
                raise ValueError(
                    f"The component {self.name!r} is not initialized. Call `nlp.initialize(get_examples)` first, "
                    "or use `fit`."
                )
            validate_examples(examples, "semicrf_ner.update")
            self._check_if_sourced()
            loss = engine.update(engine.updater, examples, losses) if examples else 0.0
        losses[self.name] = losses.get(self.name, 0.0) + loss
        return losses

    # Tagging

    def __call__(self, doc: Doc) -> Doc:
        """Set the entities of one Doc, around or in place of those of earlier components. `nlp(text)` calls this.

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
            for group in minibatch_by_size(docs, len):
                try:
                    self._tag(group)
                except Exception as error:
                    self.get_error_handler()(self.name, self, group, error)
                else:
                    yield from group

    def _tag(self, docs: list[Doc]) -> None:
        self._check_if_sourced()
        if self.engine.updater and not self._crf.trained:
            warn(f"{self.name!r} is initialized but has not learned anything, so it finds no entities. Train it first.")
        else:
            self.engine.tag(docs)

    def nbest(self, doc: Doc, k: int) -> list[tuple[list[Span], float]]:
        """The most probable sets of entities for a Doc, which is left as it is. `threshold` does not apply.

        Args:
            doc: Entities that other components have set on it are in every set, unless one of ours replaces them there.
            k: How many sets, from 1 to 1,000.

        Returns:
            (spans, probability) pairs, best first; fewer than `k` only where fewer exist.

        Raises:
            ValueError: If `k` is out of range, or the component is not trained.
        """
        require("k", k, 1, MAX_PATHS)
        with self.engine.decoding([doc]) as decoder:
            found = decoder.nbest(k)
            if len(found) == k:
                return found
            return Decoder(
                decoder.model, decoder.all_presets, restore_pruned=True, link_threshold=self.link_threshold
            ).nbest(k)

    def candidates(self, doc: Doc, threshold: float = 0.05) -> list[tuple[Span, float]]:
        """Every labelled span that may be an entity of a Doc, which is left as it is.

        Args:
            doc: Entities that other components have set on it have the probability 1, unless they are replaced.
            threshold: The probability that a span must exceed, from 0 to 1.

        Returns:
            (span, probability) pairs, likeliest first. The spans may overlap.

        Raises:
            ValueError: If the threshold is out of range, or the component is not trained.
        """
        require("threshold", threshold, 0, 1)
        with self.engine.decoding([doc]) as decoder:
            return decoder.candidates(threshold)

    def link(self, span: Span, k: int = 3) -> list[Link]:
        """The ids that a span may have, whether or not it was predicted. It is left as it is.

        Args:
            span: Its label says which lists serve it; with none of the component's labels, all do. The other entities
                of its Doc are its context.
            k: How many at most.

        Returns:
            A `Link` for each, the likeliest first. What their probabilities lack of 1 is that of other ids, or of none.

        Raises:
            ValueError: If `k` is below 1, or the component is not trained.
        """
        require("k", k, 1)
        return self.engine.links([span])[0][:k]

    def explain(self, span: Span) -> Explanation:
        """Why a labelled span scores as it does, whether or not it was predicted.

        Args:
            span: One of `doc.ents`, or any `Span(doc, start, end, label)`.

        Returns:
            Its `score`; the `summary`, in a few kinds of evidence, and the `contributions`, which both sum to that; the
            nearest list entries (`matches`); its `probability`; what it has `replaced`; why it is `excluded`
            if it could not be predicted; and its `links`, with their `link_reasons`.

        Raises:
            ValueError: If the span has no words or none of the component's labels, or the component is not trained.
        """
        with self.engine.lock:
            return explain(self.engine.decoder_of(span.doc), [span])[0]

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
            `ents_f`, with its `interval`; and `lists`, the same for what each list adds to `ents_f_at_half`. If
            the examples have ids, also `nel_micro_p`, `nel_micro_r` and `nel_micro_f`, and their number as `ids`.

        Raises:
            TypeError: If an item is not an Example.
            ValueError: If `folds` is below 2, all texts are the same, or for the reasons that `fit` gives.
        """
        return self.engine.cross_validator(self._validated(examples)).scores(folds)

    def audit(self, examples: Iterable[Example]) -> list[Doubt]:
        """Find the labels that held-out models disagree with, as `cross_validate` trains them.

        It warns if there is too little text to judge.

        Args:
            examples: The labelled text.

        Returns:
            A `Doubt` for each suspected label error, the least probable first. It has the `span`, the `suggested`
            entities, the `probability` of the given labels, the `kind` of error, and the `usage` of a phrase with
            several labels or ids.

        Raises:
            TypeError: If an item is not an Example.
            ValueError: If all texts are the same, or for the reasons that `fit` gives.
        """
        validator = self.engine.cross_validator(self._validated(examples))
        usage, references = Usage(validator.corpus), [example.reference for example in validator.examples]
        doubts = [doubt for _, docs in audit_folds(validator, usage) for doc in docs for doubt in doc.doubts]
        if caution := too_little_text(validator.corpus, doubts):
            warn(caution)
        doubts += doubts_about_ids(usage, validator.corpus, references)
        return sorted(doubts, key=lambda doubt: doubt.probability)

    def _validated(self, examples: Iterable[Example]) -> list[Example]:
        examples = list(examples)
        validate_examples(examples, self.name)
        return examples

    def choose(self, texts: TextSource, count: int, *, passages: bool = False) -> list[Doc]:
        """Pick the texts most worth labelling (active learning): uncertain for their length, and unlike each other.

        Repeats are left out, and so are the labelled texts and sentences that the component has learned from.
        Until labels have tested a list or patterns, it first picks a text for each of their commonest names.

        Args:
            texts: A path (see `spacy_semicrf.read_texts`), strings or Docs, of any number. They are read once.
            count: How many are wanted.
            passages: Offer a few sentences at a time, in place of whole texts. A Doc's `user_data` then has the number
                of its text (from 0) as "source", and the character at which it begins there as "offset".

        Returns:
            New Docs, the best first, tagged by this component and the enabled ones before it.

        Raises:
            ValueError: If `count` is below 1, a text cannot be read, or the component is not trained.
        """
        if not passages:
            docs = [doc for doc, _ in self.engine.choose(((text, None) for text in each_text(texts)), count)]
            warn_of_long_texts(docs, option="`passages=True`")
            return docs
        nlp = self.engine.hosts.owning()
        pool = (
            (passage, {"source": number, "offset": offset})
            for number, text in enumerate(each_text(texts))
            for passage, offset in passages_of(text, nlp)
        )
        chosen = self.engine.choose(pool, count)
        for doc, place in chosen:
            doc.user_data.update(place)
        return [doc for doc, _ in chosen]

    # Saving

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """The weights, lists, patterns, counts of unlabelled text, vector tables and encoder, without the config.

        Args:
            exclude: Not used: the component is always saved whole.

        Returns:
            Data for `from_bytes`.
        """
        return saved.dump(self._state())

    def _state(self) -> dict[str, Any]:
        self._check_if_sourced()
        with self.engine.lock:
            return {"initialized": self.engine.updater is not None, "model": self._crf.save()}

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
        engine, config = self.engine, self.engine.config
        try:
            model = Model.load(state["model"], config.model, max_length=config.max_length)
            updater = Updater(config) if state["initialized"] else None
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise ValueError(f"{source} cannot be loaded: {error}") from error
        warm_up_loaded(model)
        with engine.lock:
            engine.model, engine.updater = model, updater
        engine.prepare_hosts()
        return self


def _require_label(label: str) -> str:
    if not isinstance(label, str) or not label:
        raise ValueError(f"A label must be a string that is not empty, not {excerpt(label)}.")
    return label
