"""Loads the pipeline that a command names, or puts a new one together from its flags and its config."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import spacy
from spacy.language import Language
from spacy.pipeline import EntityRecognizer
from spacy.strings import get_string_id
from spacy.training import Example
from spacy.util import import_file, load_config_from_str, registry

from ..component.recognizer import SemiCRFRecognizer
from ..component.resources import configured_reviews
from ..formats.corpora.examples import WRONG_SPANS_KEY
from ..formats.report import Report
from ..formats.review_sheets import NO, SheetRow, read_sheet
from ..formats.source import Source
from ..pipeline.tokenising import adapt_tokenizer
from .console import say
from .inputs import InputFile

FACTORY = "semicrf_ner"

_HEADER = re.compile(r"^\[([\w.-]+)\]", re.MULTILINE)
_INITIALIZE_SETTINGS = {"labels", "dictionaries", "patterns", "unlabelled", "encoder", "reviews"}


class ComponentConfig(NamedTuple):
    name: str
    lang: str | None
    settings: dict[str, Any]  # the factory's
    initialize: dict[str, Any]  # the arguments of `initialize`


def read_config(path: Path) -> ComponentConfig:
    text = Source(path=path, encoding=None, report=Report()).text()
    if not _HEADER.search(text):
        raise ValueError(f"{path} is not a valid config. Put the settings under a line [components.{FACTORY}].")
    try:
        config = load_config_from_str(_with_parent_sections(text), interpolate=True)
    except Exception as error:  # the parser's own have no common kind
        raise ValueError(f"{path} is not a valid config: {error}") from None
    blocks = config.get("components", {})
    names = [name for name, block in blocks.items() if block.get("factory", name) == FACTORY and "source" not in block]
    if len(names) != 1:
        raise ValueError(f"{path} must have one block [components.{FACTORY}] with the settings; it has {len(names)}.")
    (name,) = names
    settings = {key: value for key, value in blocks[name].items() if key != "factory"}
    initialize = config.get("initialize", {}).get("components", {}).get(name, {})
    if unknown := initialize.keys() - _INITIALIZE_SETTINGS:
        raise ValueError(
            f"{path}: [initialize.components.{name}] has no setting {min(unknown)!r}. "
            f"It takes {', '.join(sorted(_INITIALIZE_SETTINGS))}."
        )
    return ComponentConfig(name, config.get("nlp", {}).get("lang"), settings, dict(registry.resolve(initialize)))


def _with_parent_sections(text: str) -> str:
    """Add the parent sections that spaCy wants, such as [components], and a short config lacks."""
    sections = [header.split(".") for header in _HEADER.findall(text)]
    parents = {".".join(parts[:size]) for parts in sections for size in range(1, len(parts))}
    missing = sorted(parents.difference(map(".".join, sections)))
    return "".join(f"[{parent}]\n" for parent in missing) + text


class Pipeline(NamedTuple):
    nlp: Language
    ner: SemiCRFRecognizer


class SavedPipeline(NamedTuple):
    """A trained pipeline's folder or package name, the user's code that it needs, and a sheet of further answers."""

    name: str
    code: Path | None = None
    reviews: InputFile | None = None

    @property
    def paths(self) -> list[Path]:
        return existing_paths(self.name, *self.other_files)

    @property
    def other_files(self) -> list[Path]:
        return [path for path in (self.code, self.reviews.path if self.reviews else None) if path]

    def load(self) -> Language:
        _import_code(self.code)
        nlp = spacy.load(self.name)
        if self.reviews:
            add_reviews(self.reviews, nlp)
        return nlp

    def load_with_component(self) -> Pipeline:
        nlp = self.load()
        if (ner := component_in(nlp)) is None:
            raise ValueError(
                f"{self.name} has no semicrf_ner component, only {nlp.pipe_names}. Give a pipeline trained with it."
            )
        return Pipeline(nlp, ner)


class PipelineFlags(NamedTuple):
    """The flags that shape a new pipeline. They overrule the config, as that does the base's own component."""

    lang: str | None
    config: Path | None
    base: str | None
    code: Path | None
    seed: int | None
    before_ner: bool = False

    @property
    def paths(self) -> list[Path]:
        return existing_paths(self.config, self.base, self.code)

    def configured_reviews(self) -> list[SheetRow]:
        """Return the config's answers. `untrained` leaves them out, since they may need the labels of the corpus."""
        return configured_reviews(read_config(self.config).initialize.get("reviews")) if self.config else []

    def untrained(self) -> tuple[Pipeline, list[str]]:
        """Return the pipeline, and the strings to save with its vocab: none that it gets from the user's text."""
        _import_code(self.code)
        config = read_config(self.config) if self.config else ComponentConfig(FACTORY, None, {}, {})
        lang = self.lang or config.lang
        nlp = spacy.load(self.base) if self.base else spacy.blank(lang or "en")
        if self.base and lang not in (None, nlp.lang):
            raise ValueError(f"{self.base} is for the language {nlp.lang!r}, not {lang!r}. Name only one of them.")
        if self.base:
            _drop_base_metadata(nlp)
        # An earlier training may have left its words in the base.
        has_ours, with_vectors = component_in(nlp), getattr(nlp.vocab.vectors, "key2row", ())
        strings = [each for each in nlp.vocab.strings if not has_ours or get_string_id(each) in with_vectors]
        settings = config.settings | ({} if self.seed is None else {"seed": self.seed})
        ner = _new_component(nlp, config.name, settings, before=_place_of_ner(nlp) if self.before_ner else None)
        if config.initialize:
            blank = nlp.make_doc("")
            ner.initialize(lambda: [Example(blank, blank)], nlp=nlp, **config.initialize | {"reviews": None})
        return Pipeline(nlp, ner), strings


def add_reviews(sheet: InputFile, nlp: Language) -> None:
    """Give a sheet's answers to a pipeline. Of several components, those with its label get an accepted name."""
    rows = read_sheet(sheet.path, sheet.encoding)
    components = components_in(nlp)
    if not components:
        raise ValueError(f"--reviews needs a pipeline with semicrf_ner, and this has only {nlp.pipe_names}.")
    for ner in components:
        of_others = {label for other in components for label in other.labels}.difference(ner.labels)
        ner.add_answers([row for row in rows if row.answer == NO or row.label not in of_others])


def existing_paths(*names: str | Path | None) -> list[Path]:
    """Return the names that are paths. Others may be a package's or a hub model's."""
    return [Path(name) for name in names if name and Path(name).exists()]


def _import_code(path: Path | None) -> None:
    if path:
        if not path.is_file():
            raise FileNotFoundError(f"{path} does not exist. Give --code the path of a Python file.")
        import_file("python_code", path)


def components_in(nlp: Language) -> list[SemiCRFRecognizer]:
    return [pipe for _, pipe in nlp.pipeline if isinstance(pipe, SemiCRFRecognizer)]


def component_in(nlp: Language) -> SemiCRFRecognizer | None:
    return next(iter(components_in(nlp)), None)


def _drop_base_metadata(nlp: Language) -> None:
    """Drop the base's name and scores from the new pipeline. Its licence and sources stay."""
    for key in ("name", "version", "description", "author", "email", "url", "performance"):
        nlp.meta.pop(key, None)  # spaCy fills in its defaults


def _place_of_ner(nlp: Language) -> str:
    if component_in(nlp):
        raise ValueError("The base has a semicrf_ner already, which keeps its place. Leave out --before-ner.")
    for name, component in nlp.components:
        if isinstance(component, EntityRecognizer):
            return name
    raise ValueError("--before-ner needs a --base that has spaCy's `ner`. Give one, or leave the flag out.")


def _new_component(nlp: Language, name: str, settings: dict[str, Any], *, before: str | None) -> Any:
    """Add a component, in the place and with the settings and resources of an earlier one if there is one."""
    if earlier := component_in(nlp):
        name = earlier.name
        configured = {key: value for key, value in nlp.get_pipe_config(name).items() if key != "factory"}
        settings = configured | dict(earlier.cfg) | settings
    settings["incorrect_spans_key"] = settings.get("incorrect_spans_key") or WRONG_SPANS_KEY
    if earlier:
        renewed: Any = nlp.replace_pipe(name, FACTORY, config=settings)
        renewed.take_resources_of(earlier)
        return renewed
    return nlp.add_pipe(FACTORY, name, config=settings, before=before)


def adapt_tokenizer_and_sentencizer(examples: Sequence[Example], pipeline: Pipeline) -> None:
    """Let raw text get the tokens and sentences that the labelled text needs."""
    nlp, ner = pipeline
    others = [name for name, pipe in nlp.components if pipe is not ner]
    if not any(getattr(nlp.get_pipe(name), "is_trainable", False) for name in others):  # they know only their tokens
        for change in adapt_tokenizer(nlp, examples):
            say(f"So that the entities line up with its tokens, the tokenizer now {change}")
    earlier = nlp.pipe_names[: nlp.pipe_names.index(ner.name)]
    gets_sentences = any("token.is_sent_start" in nlp.get_pipe_meta(name).assigns for name in earlier)
    has_inner_sentences = any(token.is_sent_start for example in examples for token in example.predicted[1:])
    if has_inner_sentences and not gets_sentences and "sentencizer" not in others:
        nlp.add_pipe("sentencizer", before=ner.name)
