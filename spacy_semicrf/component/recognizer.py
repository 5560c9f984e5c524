"""The spaCy component. Its methods check their arguments, take the lock, and call down for the work."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from copy import deepcopy
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, cast

from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.tokens import Doc, Span
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.util import minibatch
from spacy.vocab import Vocab

from ..compat import fill_in_vector_rows
from ..dense.encoder import Encoder
from ..dictionaries.dictionary import Entries
from ..errors import MAX_PATHS, excerpt, require, warn
from ..formats import saved
from ..formats.files import PathName
from ..formats.lists.extra_columns import ContextColumns, WeightColumn
from ..formats.lists.request import IdColumn, ListOptions, SynonymColumns
from ..formats.patterns import PatternSource
from ..formats.review_sheets import NO, YES, SheetRow, read_sheet
from ..formats.source import Column
from ..formats.text import TextSource, each_text
from ..labelling.active_learning import choose
from ..labelling.auditing import Doubt, find_doubts
from ..labelling.cross_validation import FOLDS, CrossValidator
from ..labelling.passages import passages_with_places, warn_of_long_texts
from ..labelling.pseudo_labels import Labeller, ListLabeller, TeacherLabeller
from ..labelling.suggesting import LastPoolCache, Suggestion
from ..linking.linker import Link, links_in
from ..model.config import ModelConfig
from ..model.featuriser import Featuriser
from ..model.model import Model
from ..model.resources import Resources
from ..pipeline.entities import DocPrediction, write_prediction
from ..pipeline.host import Host, require_extra, warning_of_other_pipeline
from ..pipeline.upstream import Upstream
from ..settings import Settings, check_settings, tuned_settings, with_tuned
from ..tagging.analysis import Analysis, rankings_of
from ..tagging.explaining import explain
from ..tagging.explanation import Explanation
from ..tagging.tagger import Tagger
from ..text.batch import minibatch_by_size
from ..text.docs import LastDocCache
from ..training.corpus import Corpus
from ..training.featurising import with_all_labels
from ..training.fitting import fit
from ..training.gold import GoldReader
from ..training.recipe import Recipe
from ..training.trainers import Trainer
from ..training.updating import Updater
from . import answers, list_changes
from .resources import (
    configured_reviews,
    count_contexts,
    read_dictionaries,
    read_pattern_set,
    warn_if_untrained,
    with_configured,
)

Value = TypeVar("Value")


class _Setting(Generic[Value]):
    """An attribute of the component that reads and writes the item of its `cfg` with the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, component: Any, owner: type | None = None) -> Value:
        return cast(Value, self) if component is None else component.cfg[self._name]

    def __set__(self, component: Any, value: Value) -> None:
        check_settings(component.cfg | {self._name: value})
        component.cfg[self._name] = value


class SemiCRFRecognizer(Pipe):
    """Finds named entities with a semi-Markov CRF, and sets `doc.ents`. Make one with `nlp.add_pipe("semicrf_ner")`.

    Give it lists with `add_dictionary` and patterns with `add_patterns`, then train it with `fit`, on labelled or raw
    text. `nbest`, `candidates` and `explain` look behind its predictions. `cross_validate`, `audit` and `choose` tell
    how good it is, which labels to check, and what to label next.

    A call that raises changes nothing. Threads may share the component, and take turns in it.
    """

    model = None  # spaCy looks here for a thinc Model to optimise, and there is none

    threshold = _Setting[float]()
    confidence = _Setting[bool]()
    spans_key = _Setting[str | None]()
    overwrite_ents = _Setting[bool]()
    replace_threshold = _Setting[float]()
    link_threshold = _Setting[float]()

    def __init__(
        self,
        nlp: Language,
        name: str,
        cfg: Settings,
        *,
        model_config: ModelConfig,
        trainer: Trainer,
        scorer: Callable | None,
    ) -> None:
        """Make an untrained component. Only the factory `semicrf_ner` calls this."""
        check_settings(cfg)
        if not isinstance(trainer, Trainer):
            raise ValueError('`trainer` must name one, such as {"@misc": "spacy_semicrf.Online.v1"}.')
        self.cfg, self._configured = cfg, deepcopy(cfg)
        self._name, self._host, self.scorer = name, Host(nlp), scorer
        self._model_config, self._trainer = model_config, trainer
        # It is replaced only when the next one is ready, so a call that raises changes nothing.
        self.crf = Model.untrained(Featuriser.untrained(model_config, Resources(), robust=cfg["robust"]))
        self._updater: Updater | None = None  # None until it is initialized or trained
        self._last_pool = LastPoolCache()
        self._lock, self._last_analysis, self._warned_of = _new_lock(), LastDocCache[Analysis](), set[str]()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle everything but the lock. spaCy's compiled `Pipe` would not ask a `__getstate__`."""
        return type(self).__new__, (type(self),), vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=_new_lock())

    @property
    def name(self) -> str:
        """The component's name in its pipeline."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name = name
        self._host.note_naming()

    @property
    def nlp(self) -> Language:
        """The pipeline that it works in: the one that made or initialized it. After sourcing, set it to the new one."""
        return self._host.nlp

    @nlp.setter
    def nlp(self, nlp: Language) -> None:
        if not any(component is self for _, component in nlp.components):
            raise ValueError(f"{self.name!r} is not in that pipeline. Add it first, with `nlp.add_pipe`.")
        self._host.choose(nlp)
        self._declare_extras()

    @property
    def vocab(self) -> Vocab:
        """The vocab of that pipeline."""
        return self.nlp.vocab

    @property
    def labels(self) -> tuple[str, ...]:
        """The entity labels that it can predict."""
        return self.crf.labels

    @property
    def replaceable_labels(self) -> tuple[str, ...]:
        """The labels of earlier components that its entities may replace: the setting, or else what training found."""
        return self.crf.labels_to_replace(self.cfg)

    @replaceable_labels.setter
    def replaceable_labels(self, labels: list[str] | None) -> None:
        if isinstance(labels, str):
            raise ValueError(f"`replaceable_labels` must be a list, not one string. Write [{labels!r}].")
        self.cfg["replaceable_labels"] = None if labels is None else list(labels)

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
        weights = self.crf.weights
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
            self.crf = self.crf.with_labels([label])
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
        former_id_column: IdColumn = None,
        label_column: Column = None,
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
            former_id_column: A file's column of the ids that now mean each entry, with `|` between, so that older
                labels still count. By default one such as "former_id", "old_id" or "alt_id"; `False` for none.
            label_column: A file's column with the label of each entry, in place of `label`. It is never guessed.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If the file or an entry cannot be read.
        """
        options = ListOptions(
            column=column,
            id_column=id_column,
            label=label,
            encoding=encoding,
            format=format,
            weight_column=weight_column,
            context_columns=context_columns,
            synonym_columns=synonym_columns,
            former_id_column=former_id_column,
            label_column=label_column,
        )
        parts = read_dictionaries(name, source, options, self.crf.resources)
        with self._lock:
            self._set_model(list_changes.with_list(self.crf, parts))

    def add_entries(self, name: str, entries: Entries) -> None:
        """Add names to a list. They count from the next Doc on, without training.

        Args:
            name: The name that the list was given in `add_dictionary`. Of one with a `label_column`, add a slash and
                the label: "terms/DRUG".
            entries: Names, (name, id) pairs, or a mapping from names to ids.

        Raises:
            ValueError: If there is no such list, or an entry is neither a name nor a pair.
        """
        if isinstance(entries, str | PathLike):
            raise ValueError(f"`entries` must be a list of names, not one string. Write [{excerpt(entries)}].")
        with self._lock:
            self._set_model(list_changes.with_entries(self.crf, name, entries))

    def remove_entries(self, name: str, *, ids: Iterable[str | int] = (), names: Iterable[str] = ()) -> None:
        """Remove whole entries or single names from a list. That counts from the next Doc on, without training.

        A removed name gets no other entry's id. Its context may still make it an entity.

        Args:
            name: The name that the list was given in `add_dictionary`.
            ids: Those of entries to remove with all their names. One that the list lacks gives a warning.
            names: Names to remove, in any case, while the other names of their entries stay.

        Raises:
            ValueError: If there is no such list.
        """
        for argument, given in (("ids", ids), ("names", names)):
            if isinstance(given, str | int):
                raise ValueError(f"`{argument}` must be a list, not one value. Write [{excerpt(given)}].")
        tidy_ids, tidy_names = ({" ".join(str(each).split()) for each in given} - {""} for given in (ids, names))
        with self._lock:
            self._set_model(list_changes.without_entries(self.crf, name, ids=tidy_ids, names=sorted(tidy_names)))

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
        upstream = Upstream.of(self, self._host.for_learning(self.name), with_disabled=True)
        patterns = read_pattern_set(name, source, upstream=upstream, encoding=encoding)
        with self._lock:
            if self.crf.is_trained:
                warn_if_untrained(patterns, self.crf)
            self._set_model(self.crf.with_resources(self.crf.resources.with_patterns(patterns)))

    def add_unlabelled(
        self,
        source: PathName | Iterable[str],
        *,
        encoding: str | None = None,
        column: Column = None,
        format: str | None = None,
    ) -> None:
        """Add raw text, from which the next training learns which words are used alike.

        Calls add up. Text that is added after loading gets vectors of its own, beside the earlier ones. The text
        is cut by the pipeline's tokenizer as it is now.

        Args:
            source: The path of a file or folder (see `spacy_semicrf.read_texts`), or the texts themselves.
            encoding: A file's code page, if it is not Unicode.
            column: A file's heading, key or number (from 0) for the texts.
            format: The name of a file's format, in place of what it looks like.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If the text cannot be read, or is too short to learn from.
        """
        nlp = self._host.for_learning(self.name)
        counts = count_contexts(source, nlp=nlp, encoding=encoding, column=column, format=format)
        with self._lock:
            if self.crf.is_trained:
                warn("Unlabelled text counts from the start of training. Train again with `fit` to use it.")
            self._set_model(self.crf.with_resources(self.crf.resources.with_more_text(counts)))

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
        if self.crf.head and any(isinstance(each, Encoder) for each in self.crf.head.sources):
            raise ValueError(
                f"{self.name!r} was trained with an encoder, and cannot work with another. Call `add_encoder` on a new "
                "component."
            )
        encoder = Encoder.pretrained(source, lang=self.nlp.lang or "xx")
        with self._lock:
            if self.crf.is_trained:
                warn("An encoder counts from the start of training. Train again with `fit` to use it.")
            self._set_model(self.crf.with_resources(self.crf.resources.with_encoder(encoder)))

    # Answers about names

    @property
    def reviews(self) -> answers.ReviewsByName:
        """All answers: a mapping from each name to its `Review`. `del ner.reviews[name]` takes one back."""
        return answers.ReviewsByName(lambda: self.crf.resources.reviews, self._withdraw)

    def accept(self, name: str, label: str | None = None, id: str | int | None = None) -> None:
        """Make a name an entity from the next Doc on, without training, in place of any earlier answer for it.

        Only a longer entity of ours that holds it, or an earlier component's that may not be replaced, keeps it out.

        Args:
            name: In lower case it means any case. With capitals it is meant as written.
            label: One of the model's. It may be left out if there is only one.
            id: The id that it always gets. By default the linker chooses.

        Raises:
            ValueError: If the model lacks the label, or no list has the id.
        """
        tidy_id = "" if id is None else " ".join(str(id).split())
        self.add_answers([SheetRow(_require_name(name), YES, label or "", tidy_id, excerpt(name))])

    def reject(self, name: str) -> None:
        """Never make a name an entity, from the next Doc on. A longer name that holds it is left alone.

        Args:
            name: In lower case it means any case. With capitals it is meant as written.

        Raises:
            ValueError: If the name has no letter or digit.
        """
        self.add_answers([SheetRow(_require_name(name), NO, "", "", excerpt(name))])

    def add_reviews(self, path: PathName, *, encoding: str | None = None) -> None:
        """Accept and reject the names in a review sheet. Rows without an answer are passed over.

        Args:
            path: A CSV, TSV or xlsx file with the columns `name`, `answer`, and perhaps `label` and `id`.
            encoding: Its code page, if it is not Unicode.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If an answer is unclear, two conflict, or for the reasons that `accept` gives. It names the row.
        """
        self.add_answers(read_sheet(path, encoding))

    def _withdraw(self, name: str) -> None:
        with self._lock:
            self.crf = answers.without_answer(self.crf, name)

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
        reviews: Any = None,
    ) -> None:
        """Forget all weights, and get ready for `update`. `nlp.initialize` calls this, with the config's settings.

        Nothing is fitted yet: the first update trains on these Examples, as `fit` would.

        Args:
            get_examples: Returns the training Examples.
            nlp: The pipeline that the component stands in.
            labels: Labels to have beside those in the Examples.
            dictionaries: Lists by name. Each is a path, or a table with a `path` and the options of `add_dictionary`.
            unlabelled: Raw text in place of any earlier: a path, or a table with a `path` and the options of
                `add_unlabelled`.
            encoder: What `add_encoder` takes, or true for the default one.
            patterns: Sets of patterns by name. Each is a path, a list, or a table with a `path` and an `encoding`.
            reviews: A review sheet: its path, or a table with a `path` and an `encoding`.

        Raises:
            FileNotFoundError: If a file is missing.
            ValueError: If a file, a setting or an Example cannot be read, or there are too many labels.
        """
        validate_get_examples(get_examples, "semicrf_ner.initialize")
        examples, labels = list(get_examples()), list(map(_require_label, labels or ()))
        host = nlp or self._host.for_learning(self.name, (example.predicted for example in examples))
        with self._lock:
            resources = with_configured(
                self.crf.resources,
                dictionaries=dictionaries,
                patterns=patterns,
                unlabelled=unlabelled,
                encoder=encoder,
                upstream=Upstream.of(self, host, with_disabled=True),
            )
            reader = self._gold_reader()
            featuriser = with_all_labels(self._untrained(resources, labels), reader.read(examples), self.cfg)
            model = answers.with_answers(Model.untrained(featuriser), configured_reviews(reviews))
            if nlp:
                self._host.choose(nlp)
            self._set_model(model)
            self._updater = Updater(reader, examples)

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
            dev: More labelled text, used only to calibrate the confidences. Without it, or if it has under 20
                entities, parts of `examples` are held out in turn for that.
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
        recipe, reader = self._recipe_for(examples + dev), self._gold_reader()
        own, dev_corpus = (reader.read(recipe.upstream.annotate(each)) for each in (examples, dev))
        with self._lock:
            untrained, corpus, leakage = self._untrained(), own, 0.0
            if texts is not None:
                labeller = _labeller(untrained, own, recipe, teacher)
                corpus, recipe, leakage = labeller.corpus(texts), labeller.recipe, labeller.leakage
                untrained = labeller.untrained
            self.crf, _ = fit(untrained, corpus, recipe, dev=dev_corpus, leakage=leakage)
            self._updater, self._warned_of = Updater(reader), set()
        return self

    def update(
        self, examples: Iterable[Example], *, drop: float = 0.0, sgd: Any = None, losses: dict[str, float] | None = None
    ) -> dict[str, float]:
        """Learn from one batch. `nlp.update` calls this.

        The first update trains on this batch and the Examples of `initialize`, as `fit` would. Later ones change
        nothing until a new Example comes. They then learn online, until the same Examples have come for the trainer's
        `epochs`.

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
        examples, losses, loss = list(examples), {} if losses is None else losses, 0.0
        with self._lock:
            if self._updater is None:
                raise ValueError(
                    f"The component {self.name!r} is not initialized. Call `nlp.initialize(get_examples)` first, "
                    "or use `fit`."
                )
            validate_examples(examples, "semicrf_ner.update")
            if not self.crf.is_trained:
                self._host.for_learning(self.name, (example.predicted for example in examples))
            elif self.crf.annotation_sources:  # only then does a later update run the earlier components
                self._host.warn_if_in_doubt(self.name)
            upstream = Upstream.of(self, self.nlp).during_update(
                losses, reads_annotation=self.crf.featuriser.reads_annotation
            )
            recipe = Recipe(cfg=self.cfg, trainer=self._trainer, upstream=upstream)
            if examples and self.crf.is_trained:
                self.crf, loss = self._updater.update(self.crf, examples, recipe)
            elif examples:
                model, loss = self._updater.first_update(self._untrained(), examples, recipe)
                self.crf, self._warned_of = model or self.crf, set()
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

    def predict(self, docs: Iterable[Doc]) -> list[DocPrediction]:
        """Find the entities of some Docs, and change nothing.

        Args:
            docs: Entities that other components have set on them are taken into account.

        Returns:
            An opaque result for each Doc, for `set_annotations`.

        Raises:
            ValueError: If the component is not trained.
        """
        docs = list(docs)
        with self._lock:
            return self.tagger(docs).predict(docs)

    def set_annotations(self, docs: Iterable[Doc], predictions: Iterable[DocPrediction]) -> None:
        """Write what `predict` has found: the entities, their span group and their confidences.

        Args:
            docs: Those that `predict` was given, or copies of them. They are changed in place.
            predictions: What it returned.
        """
        for doc, prediction in zip(docs, predictions, strict=True):
            write_prediction(doc, prediction)

    def _tag(self, docs: list[Doc]) -> None:
        if self._updater and not self.crf.is_trained:
            warn(f"{self.name!r} is initialized but has not learned anything, so it finds no entities. Train it first.")
        else:
            self.set_annotations(docs, self.predict(docs))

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
        with self._lock:
            for restore_pruned in (False, True):
                with self.tagger([doc]).analysing([doc], restore_pruned=restore_pruned) as analysis:
                    found = analysis.nbest(k)
                if len(found) == k:
                    break
        return found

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
        with self._lock, self.tagger([doc]).analysing([doc]) as analysis:
            return analysis.candidates(threshold)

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
        with self._lock:
            self._require_trained()
            return links_in(rankings_of([span], self.crf)[0])[:k]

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
        with self._lock:
            tagger = self.tagger([span.doc])
            return explain(tagger.analysis_of(span.doc, self._last_analysis), [span])[0]

    # The labelling loop

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score tagged Examples with the config's `scorer`. `nlp.evaluate` calls this.

        Args:
            examples: A labelled id counts as its entry's present one, if a list has it among the former ids.
            kwargs: Further arguments for the scorer.

        Returns:
            By default spaCy's scores for entities, and those for ids if the Examples have any.
        """
        with self._lock:
            return super().score(examples, **{"linker": self.crf.linker} | kwargs)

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
        return self.cross_validator(examples).scores(folds)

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
        return find_doubts(self.cross_validator(examples))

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
        pool = each_text(texts)
        first = list(islice(pool, 1))
        self._host.for_learning(self.name, first)
        with self._lock:
            tagger, pool = self.tagger(), chain(first, pool)
            records = (
                passages_with_places(pool, tagger.upstream.private.nlp) if passages else ((text, {}) for text in pool)
            )
            chosen = choose(records, count, tagger)
        for doc, place in chosen:
            doc.user_data.update(place)
        docs = [doc for doc, _ in chosen]
        if not passages:
            warn_of_long_texts(docs, option="`passages=True`")
        return docs

    def suggest(self, texts: TextSource, count: int) -> list[Suggestion]:
        """Pick the names whose answer would change most, for `accept` and `reject`. It learns from each answer.

        Those are frequent names that the model misses, found ones that have no id, and found ones that look wrong.
        An answered name never comes again.

        Args:
            texts: A path (see `spacy_semicrf.read_texts`), strings or Docs, of any number. What it gathers from a path
                or a list is kept for the next call with the same texts.
            count: How many are wanted.

        Returns:
            A `Suggestion` for each, the best first.

        Raises:
            ValueError: If `count` is below 1, a text cannot be read, or the component is not trained.
        """
        require("count", count, 1)
        self._host.for_learning(self.name)
        with self._lock:
            return self._last_pool.suggester_for(texts, self.tagger()).best(self.crf, count)

    # Saving

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """Return the weights, lists, patterns, word vectors and encoder, and the settings changed since it was made.

        Args:
            exclude: Not used: the component is always saved whole.

        Returns:
            Data for `from_bytes`.
        """
        return saved.dump(self._state())

    def _state(self) -> dict[str, Any]:
        with self._lock:
            tuned = tuned_settings(self.cfg, self._configured)
            return {"initialized": self._updater is not None, "tuned": tuned, "model": self.crf.save()}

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
            fill_in_vector_rows(state, self.vocab)
            cfg = with_tuned(self.cfg, self._configured, state["tuned"])
            model = Model.load(state["model"], self._model_config, max_length=cfg["max_length"])
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise ValueError(f"{source} cannot be loaded: {error}") from error
        if model.is_trained:
            model.warm_up(self.vocab)
        with self._lock:
            self.cfg.update(cfg)
            self._set_model(model)
            self._updater = Updater(self._gold_reader()) if state["initialized"] else None
            self._host.expect_naming()
        return self

    # For the package's own commands. These are no public interface.

    def tagger(self, docs: Sequence[Doc] = ()) -> Tagger:
        """Return what tags with the present model and settings. Hold the lock if threads share the component."""
        self._require_trained()
        model = self.crf
        depends_on_upstream = model.annotation_sources or self.replaceable_labels
        if depends_on_upstream and "sourcing" not in self._warned_of and self._host.is_another_pipelines(docs):
            self._warned_of.add("sourcing")
            warn(warning_of_other_pipeline(self.name))
        return Tagger(model, self.name, self.cfg, Upstream.of(self, self.nlp), self._warned_of)

    def cross_validator(self, examples: Iterable[Example]) -> CrossValidator:
        """Return what trains throw-away models on parts of these Examples."""
        examples = list(examples)
        validate_examples(examples, self.name)
        recipe = self._recipe_for(examples)
        with self._lock:
            return CrossValidator(examples, self._untrained(), recipe, name=self.name)

    def add_answers(self, rows: Sequence[SheetRow]) -> None:
        """Add the answers in some rows of a review sheet."""
        with self._lock:
            self.crf = answers.with_answers(self.crf, rows)

    def take_resources_of(self, earlier: "SemiCRFRecognizer") -> None:
        """Start from the lists, patterns, vectors and encoder of a component that this one replaces."""
        old = earlier.crf.featuriser
        featuriser = Featuriser.untrained(self._model_config, old.resources, robust=self.cfg["robust"], earlier=old)
        self._set_model(Model.untrained(featuriser))

    def _require_trained(self) -> None:
        if not self.crf.is_trained:
            raise ValueError(
                f"The component {self.name!r} is not trained. Call its `fit`, run `spacy train`, "
                "or load a trained pipeline."
            )

    def _set_model(self, model: Model) -> None:
        self.crf = model
        self._declare_extras()

    def _declare_extras(self) -> None:
        """Put the extras that the model needs among the pipeline's requirements."""
        if self.crf.resources.encoder:
            require_extra(self.nlp, "encoder")

    def _untrained(self, resources: Resources | None = None, labels: Sequence[str] = ()) -> Featuriser:
        """Return a featuriser to train from scratch. It keeps labels that were added, but not those of a training."""
        earlier = self.crf.featuriser
        labels = list(dict.fromkeys([*(() if self.crf.is_trained else earlier.labels), *labels]))
        return Featuriser.untrained(
            self._model_config, resources or earlier.resources, labels, robust=self.cfg["robust"], earlier=earlier
        )

    def _gold_reader(self) -> GoldReader:
        return GoldReader(self.cfg, self._model_config.structure)

    def _recipe_for(self, examples: Sequence[Example]) -> Recipe:
        docs = [example.predicted for example in examples]
        upstream = Upstream.of(self, self._host.for_learning(self.name, docs))
        return Recipe(cfg=self.cfg, trainer=self._trainer, upstream=upstream.runnable(docs))


def _require_label(label: str) -> str:
    if not isinstance(label, str) or not label:
        raise ValueError(f"A label must be a string that is not empty, not {excerpt(label)}.")
    return label


def _require_name(name: str) -> str:
    if not isinstance(name, str):
        raise ValueError(f"A name must be a string, not {excerpt(name)}. Answer for one name at a time.")
    return name


def _labeller(untrained: Featuriser, own: Corpus, recipe: Recipe, teacher: Language | None) -> Labeller:
    if teacher is None:
        return ListLabeller(untrained, own, recipe)
    histories = [component.crf.history for _, component in teacher.pipeline if isinstance(component, SemiCRFRecognizer)]
    return TeacherLabeller(untrained, own, recipe, teacher, histories)


def _new_lock() -> AbstractContextManager[bool]:
    """Make a lock that a fork waits for. A worker would else inherit it in the hands of a thread that it lacks."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):  # Windows does not fork
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock
