"""The spaCy pipe: Docs in, doc.ents out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any, Self

from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.tokens import Doc, Span
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.util import minibatch

from ..dictionaries.dictionary import Dictionary, Entry
from ..errors import MAX_PATHS, excerpt, require, warn
from ..formats import saved
from ..formats.lists.reader import read_list
from ..formats.lists.tables import Column
from ..formats.text import PathName, read_texts
from ..inference.analysis import Analysis
from ..inference.explanation import Explanation, explain
from ..text.batch import Batch
from ..training.learner import Learner
from ..vectors.counts import ContextCounts
from .annotations import Annotator

_MODEL_FILE = "model.semicrf"
_TOKENS_AT_ONCE = 20_000  # more would only spill out of the processor's cache


class SemiCRFRecognizer(Pipe):
    """Made by the factory `semicrf_ner`. Threads may share one: a lock lets one batch at a time use its caches."""

    model = None  # spaCy looks here for a thinc Model to optimise, and there is none

    def __init__(
        self,
        nlp: Language,
        name: str,
        learner: Learner,
        *,
        threshold: float,
        confidence: bool,
        spans_key: str,
        overwrite_ents: bool,
        scorer: Callable | None,
    ) -> None:
        require("threshold", threshold, 0, 1)
        self.name, self.vocab, self.scorer = name, nlp.vocab, scorer
        self.threshold, self.confidence = threshold, confidence
        self.spans_key, self.overwrite_ents = spans_key, overwrite_ents
        self._tokenizer, self._learner, self._crf = nlp.tokenizer, learner, learner.model
        self._initialized = False

    @property
    def labels(self) -> tuple[str, ...]:
        return self._crf.labels

    @property
    def label_data(self) -> list[str]:
        return list(self.labels)

    @property
    def is_trainable(self) -> bool:
        return True

    def add_label(self, label: str) -> int:
        """Return 1 if the label is new, else 0."""
        if not isinstance(label, str) or not label:
            raise ValueError(f"A label must be a string that is not empty, not {excerpt(label)}.")
        with self._crf.lock:
            if label in self.labels:
                return 0
            self._learner.add_label(label)
            return 1

    # Resources

    def add_dictionary(
        self,
        name: str,
        source: PathName | Iterable[Entry],
        *,
        column: Column = None,
        id_column: Column = None,
        label: str | None = None,
        encoding: str | None = None,
    ) -> None:
        """Add a list, or replace the one with this name. `label` is the label whose entities may take its ids."""
        resources = self._crf.resources
        earlier = resources.dictionaries.get(name)
        dictionary = Dictionary(name, label or (earlier.label if earlier else None))
        if isinstance(source, str | PathLike):
            source = read_list(source, column=column, id_column=id_column, label=label, encoding=encoding)
        elif (column, id_column, encoding) != (None, None, None):
            raise ValueError(
                f"List {name!r}: `column`, `id_column` and `encoding` are for files. Give a path, or leave them out."
            )
        dictionary.extend(source)
        dictionary.prepare()
        if self._crf.trained and name not in resources.matches:
            warn(
                f"The list {name!r} is new since training, so the model has no weights for it. Train again with `fit`, "
                "or put its names into a list that was there in training, with `add_entries`."
            )
        with self._crf.lock:
            resources.dictionaries[name] = dictionary
            self._resources_changed()

    def add_entries(self, name: str, entries: Iterable[Entry]) -> None:
        """Add names, or (name, id) pairs, to a list. They count from the next Doc on."""
        dictionaries = self._crf.resources.dictionaries
        if name not in dictionaries:
            raise ValueError(f"There is no list {name!r}, only {list(dictionaries)}. Add it with `add_dictionary`.")
        if isinstance(entries, str | PathLike):
            raise ValueError(f"`entries` must be a list of names, not one string. Write [{excerpt(entries)}].")
        with self._crf.lock:
            dictionaries[name].extend(entries)
            self._resources_changed()

    def add_unlabelled(self, source: PathName | Iterable[str], *, encoding: str | None = None) -> None:
        """Learn which words are used alike from raw text: a file with a text per line, or an iterable of texts."""
        texts = read_texts(source, encoding) if isinstance(source, str | PathLike) else source
        counts, resources = ContextCounts.count(texts, self._tokenise), self._crf.resources
        if counts.contexts.nnz == 0 or len(counts.words) < 3:
            raise ValueError("The unlabelled text is empty, or hardly a word in it occurs twice. Give more text.")
        resources.unlabelled = resources.unlabelled.merged(counts) if resources.unlabelled else counts
        if self._crf.trained:
            warn("Unlabelled text counts from the start of training. Train again with `fit` to use it.")

    def _tokenise(self, text: str) -> list[str]:
        with nullcontext() if self.vocab.in_memory_zone else self.vocab.memory_zone():  # type: ignore[attr-defined]
            return [token.text for token in self._tokenizer(text)]

    def _resources_changed(self) -> None:
        self._crf.changed()
        self._learner.forget_features()

    # Training

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        labels: list[str] | None = None,
        dictionaries: dict[str, Any] | None = None,
        unlabelled: Any = None,
    ) -> None:
        """Forget all weights, and read the labels and the resources that the config names. Nothing is fitted yet."""
        validate_get_examples(get_examples, "semicrf_ner.initialize")
        if nlp is not None:
            self.vocab, self._tokenizer = nlp.vocab, nlp.tokenizer
        with self._crf.lock:
            added = () if self._crf.trained else self.labels
            self._crf.reset(list(dict.fromkeys([*added, *(labels or ())])))
            for name, settings in (dictionaries or {}).items():
                if settings is not None:
                    self.add_dictionary(
                        name, **_resource(f"dictionaries.{name}", settings, "column", "id_column", "label")
                    )
            if unlabelled is not None:
                self._crf.resources.unlabelled = None
                self.add_unlabelled(**_resource("unlabelled", unlabelled))
            self._learner.restart(list(get_examples()))
            self._initialized = True

    def fit(self, examples: Iterable[Example], *, dev: Iterable[Example] | None = None) -> Self:
        """Train from scratch; a failure leaves the earlier model. `dev`, if given, calibrates the confidences."""
        examples, dev = list(examples), list(dev or ())
        validate_examples([*examples, *dev], "semicrf_ner.fit")
        if not examples:
            raise ValueError("`fit` was given no examples, and so no entities. Give it a list of Examples.")
        resources = self._crf.resources
        with self._crf.lock, resources.borrowing(self.vocab.vectors):
            earlier, unlabelled = self.to_bytes() if self._crf.trained else None, resources.unlabelled
            try:
                self.initialize(lambda: examples)
                self._learner.fit(dev)
            except BaseException:
                self._initialized = False
                if earlier:
                    self.from_bytes(earlier)
                    resources.unlabelled = unlabelled
                raise
        return self

    def update(
        self, examples: Iterable[Example], *, drop: float = 0.0, sgd: Any = None, losses: dict[str, float] | None = None
    ) -> dict[str, float]:
        """One online step. `drop` and `sgd` are not used: the trainer has its own dropout and optimiser."""
        self._require_initialized()
        examples, losses = list(examples), {} if losses is None else losses
        validate_examples(examples, "semicrf_ner.update")
        with self._crf.lock, self._crf.resources.borrowing(self.vocab.vectors):
            losses[self.name] = losses.get(self.name, 0.0) + (self._learner.update(examples) if examples else 0.0)
        return losses

    # Tagging

    def __call__(self, doc: Doc) -> Doc:
        self._tag([doc])
        return doc

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 1000) -> Iterator[Doc]:
        for docs in minibatch(stream, size=batch_size):
            for group in _by_tokens(docs):
                try:
                    self._tag(group)
                except Exception as error:
                    self.get_error_handler()(self.name, self, group, error)
                else:
                    yield from group

    def _tag(self, docs: list[Doc]) -> None:
        with self._crf.lock:
            if self._initialized and not self._crf.trained:
                warn(
                    f"{self.name!r} is initialized but has not learned anything, so it finds no "
                    "entities. Train it first."
                )
                return
            analysis = self._analyse(docs)
            entities, scores = analysis.best(), None
            if self.confidence or self.threshold:
                scores = analysis.probabilities(entities)
                sure = scores.astype(float) >= self.threshold
                entities, scores = entities.take(sure), scores[sure]
            analysis.annotator.write(*analysis.to_spans(entities), scores if self.confidence else None)

    def nbest(self, doc: Doc, k: int) -> list[tuple[list[Span], float]]:
        """The k most probable sets of entities, best first. `threshold` does not apply."""
        require("k", k, 1, MAX_PATHS)
        with self._crf.lock:
            found = self._analyse([doc]).nbest(k)
            return found if len(found) == k else self._analyse([doc], restore_pruned=True).nbest(k)

    def candidates(self, doc: Doc, threshold: float = 0.05) -> list[tuple[Span, float]]:
        """Every labelled span whose probability is above the threshold, likeliest first. They may overlap."""
        require("threshold", threshold, 0, 1)
        with self._crf.lock:
            return self._analyse([doc]).candidates(threshold)

    def explain(self, span: Span) -> Explanation:
        """Why a labelled span scores as it does, whether or not it was predicted."""
        with self._crf.lock:
            return explain(self._analyse([span.doc]), span)

    def _analyse(self, docs: list[Doc], *, restore_pruned: bool = False) -> Analysis:
        crf = self._crf
        if not crf.trained:
            raise ValueError(
                f"The component {self.name!r} is not trained. Call its `fit`, run `spacy train`, "
                "or load a trained pipeline."
            )
        annotator = Annotator(
            Batch(docs, crf.lexicon), self.spans_key, f"{self.name} {crf.identity}", self.overwrite_ents
        )
        return Analysis(crf, annotator, restore_pruned=restore_pruned)

    def _require_initialized(self) -> None:
        if not self._initialized:
            raise ValueError(
                f"The component {self.name!r} is not initialized. Call "
                "`nlp.initialize(get_examples)` first, or use `fit`."
            )

    # Saving

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        with self._crf.lock:
            return saved.dump({"initialized": self._initialized, "model": self._crf.save()})

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        return self._load(data, f"The data for {self.name!r}")

    def to_disk(self, path: PathName, *, exclude: Iterable[str] = ()) -> None:
        saved.write_whole(Path(path) / _MODEL_FILE, self.to_bytes())

    def from_disk(self, path: PathName, *, exclude: Iterable[str] = ()) -> Self:
        file = Path(path) / _MODEL_FILE
        if not file.is_file():
            raise FileNotFoundError(f"{file} is missing. Restore it from a copy, or train again.")
        return self._load(file.read_bytes(), str(file))

    def _load(self, data: bytes, source: str) -> Self:
        state = saved.load(data, source)
        with self._crf.lock:
            try:
                self._crf.load(state["model"])
                self._initialized = state["initialized"]
            except (KeyError, TypeError, IndexError, ValueError) as error:
                raise ValueError(f"{source} cannot be loaded: {error}") from error
            self._learner.restart()
        return self


def _resource(setting: str, value: Any, *options: str) -> dict[str, Any]:
    """A resource in a config, which is a source or a table with its `path`, as keyword arguments."""
    if not isinstance(value, dict):
        return {"source": value}
    allowed = ("path", *options, "encoding")
    if value.get("path") is None or not set(value).issubset(allowed):
        raise ValueError(
            f"The setting `{setting}` needs a `path`, and takes only {', '.join(allowed)}; it "
            f"has {excerpt(value, 200)}."
        )
    return {"source" if key == "path" else key: item for key, item in value.items()}


def _by_tokens(docs: list[Doc]) -> Iterator[list[Doc]]:
    first = tokens = 0
    for end, doc in enumerate(docs, 1):
        tokens += len(doc)
        if tokens >= _TOKENS_AT_ONCE or end == len(docs):
            yield docs[first:end]
            first, tokens = end, 0
