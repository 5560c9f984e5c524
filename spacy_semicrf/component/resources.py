"""Turns the lists, patterns and unlabelled text that a user names, in a call or in a config, into resources."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any

from spacy.language import Language
from spacy.tokens import Token

from ..dense.context_counts import ContextCounts
from ..dense.encoder import Encoder
from ..dictionaries.details import EntryDetails
from ..dictionaries.dictionary import Dictionary, Entries
from ..dictionaries.patterns import ASSIGNED_AS, PatternSet, annotation_behind
from ..errors import MAX_LABELS, excerpt, warn
from ..formats.files import PathName
from ..formats.lists.extra_columns import ExtraColumns
from ..formats.lists.reader import LoadedList, load_list
from ..formats.lists.request import LIST_OPTIONS, ListOptions
from ..formats.patterns import PatternSource, read_patterns
from ..formats.review_sheets import SheetRow, read_sheet
from ..formats.source import Column
from ..formats.text import read_texts
from ..model.model import Model
from ..model.resources import Resources
from ..pipeline.upstream import Upstream
from ..progress import logger

_FEWEST_WORDS = 3  # that occur twice


def read_dictionaries(
    name: str, source: PathName | Entries | LoadedList, options: ListOptions, earlier: Resources
) -> list[Dictionary]:
    """Make a list from a file or from entries, or one for each label in its `label_column`.

    Without a label, it keeps that of the earlier list with its name.
    """
    replaced = earlier.dictionaries.get(name)
    label = options.label or (replaced.label if replaced else None)
    if isinstance(source, str | PathLike):
        source = load_list(source, options, name, label)
        logger.info("Read %s names for the list %r (%s)", f"{len(source.entries):,}", name, source.description)
    elif given := [
        option for option in LIST_OPTIONS if option != "label" and _is_given(option, getattr(options, option))
    ]:
        raise ValueError(
            f"List {name!r}: `{given[0]}` is one of the options that are for files. Give a path, or leave it out."
        )
    if not isinstance(source, LoadedList):
        return [Dictionary.of(name, source, label=label)]
    if not source.labels:
        return [_with_extra_columns(Dictionary.of(name, source.entries, label=label), source.extra)]
    by_label = defaultdict(list)
    for entry, own_label in zip(source.entries, source.labels, strict=True):
        by_label[own_label].append(entry)
    if len(by_label) > MAX_LABELS:
        raise ValueError(
            f"List {name!r} has {len(by_label):,} labels, over the limit of {MAX_LABELS}. Check `label_column`."
        )
    parts = (Dictionary.of(f"{name}/{label}", by_label[label], label=label) for label in sorted(by_label))
    return [replace(_with_extra_columns(part, source.extra), source=name) for part in parts]


def _with_extra_columns(dictionary: Dictionary, extra: ExtraColumns) -> Dictionary:
    dictionary = replace(dictionary, former_ids=_followed(extra.former_ids, dictionary))
    if not (extra.weights or extra.headings):
        return dictionary
    return replace(dictionary, details=EntryDetails.of(dictionary.ids, extra.weights, extra.headings, extra.context))


def _followed(former_ids: Mapping[str, str], dictionary: Dictionary) -> dict[str, str]:
    """Map each former id to the last of its successors, since one may have been replaced in its turn."""
    followed, in_turn = {}, former_ids.keys() & former_ids.values()
    in_turn -= set(dictionary.ids.take(dictionary.entries_with_ids(in_turn)))
    for former, id_ in former_ids.items():
        passed = {former}
        while id_ in in_turn and id_ not in passed:
            passed.add(id_)
            id_ = former_ids[id_]
        followed[former] = id_
    return {former: id_ for former, id_ in followed.items() if id_}


def _is_given(option: str, value: object) -> bool:
    """Return False for None, and for an empty value of the options that may ask for no further column."""
    may_be_empty = option in ("synonym_columns", "weight_column", "context_columns", "former_id_column")
    return bool(value) if may_be_empty else value is not None


def read_pattern_set(
    name: str, source: PatternSource, *, upstream: Upstream, encoding: str | None = None
) -> PatternSet:
    """Read a set of patterns, and check that the earlier components set what it reads."""
    read = read_patterns(name, source, encoding=encoding)
    phrases = [each.phrase for each in read if each.phrase]
    needs_annotation = any(annotation_behind(each.attribute) for each in read)
    phrase_docs = upstream.run(phrases) if needs_annotation else map(upstream.nlp.make_doc, phrases)
    patterns = PatternSet.of(name, read, phrase_docs)
    for attribute, pattern in patterns.needed_attributes.items():
        if not upstream.may_assign(ASSIGNED_AS[attribute]):
            raise ValueError(
                f"{patterns.describe(pattern)} reads {attribute}, which no earlier component sets. Put one that does "
                "before this one, or match on the words themselves, as LOWER and REGEX do."
            )
    for extension, pattern in patterns.needed_extensions.items():
        if not Token.has_extension(extension):
            raise ValueError(
                f"{patterns.describe(pattern)} reads `token._.{extension}`, which does not exist. Register it first, "
                "with `Token.set_extension`."
            )
    logger.info("Read %s patterns for the set %r", f"{len(patterns.patterns):,}", name)
    return patterns


def warn_if_untrained(patterns: PatternSet, model: Model) -> None:
    """Warn if a set that is added to a trained model has labels that the model has no weights for."""
    earlier = model.resources.patterns.get(patterns.name)
    if new_labels := [label for label in patterns.labels if not earlier or label not in earlier.labels]:
        warn(
            f"The patterns for {', '.join(new_labels)} in {patterns.name!r} are new since training, so the model does "
            "not use them. Train again with `fit`, or put them into a set that had their label in training."
        )


def count_contexts(
    source: PathName | Iterable[str],
    *,
    nlp: Language,
    encoding: str | None = None,
    column: Column = None,
    format: str | None = None,
) -> ContextCounts:
    vocab: Any = nlp.vocab

    def tokenise(text: str) -> list[str]:
        # The zone keeps the text's words out of the vocab.
        with nullcontext() if vocab.in_memory_zone else vocab.memory_zone():
            return [token.text for token in nlp.tokenizer(text)]

    texts = read_texts(source, encoding, column=column, format=format) if isinstance(source, str | PathLike) else source
    counts = ContextCounts.count(texts, tokenise)
    if counts.contexts.nnz == 0 or len(counts.words) < _FEWEST_WORDS:
        raise ValueError("The unlabelled text is empty, or hardly a word in it occurs twice. Give more text.")
    return counts


def with_configured(
    resources: Resources,
    *,
    dictionaries: dict[str, Any] | None,
    patterns: dict[str, Any] | None,
    unlabelled: Any,
    encoder: str | bool | None,
    upstream: Upstream,
) -> Resources:
    """Add the resources under `[initialize]`, which replace their namesakes."""
    nlp = upstream.nlp
    for name, setting in (dictionaries or {}).items():
        if setting is not None:
            arguments = _arguments(f"dictionaries.{name}", setting, LIST_OPTIONS)
            parts = read_dictionaries(name, arguments.pop("source"), ListOptions(**arguments), resources)
            resources = resources.with_list(parts)
    for name, setting in (patterns or {}).items():
        if setting is not None:
            arguments = _arguments(f"patterns.{name}", setting, ("encoding",))
            resources = resources.with_patterns(read_pattern_set(name, upstream=upstream, **arguments))
    if unlabelled is not None:
        arguments = _arguments("unlabelled", unlabelled, ("encoding", "column", "format"))
        resources = resources.with_only_this_text(count_contexts(nlp=nlp, **arguments))
    if encoder:
        resources = resources.with_encoder(
            Encoder.pretrained(None if encoder is True else encoder, lang=nlp.lang or "xx")
        )
    return resources


def configured_reviews(setting: Any) -> list[SheetRow]:
    if setting is None:
        return []
    arguments = _arguments("reviews", setting, ("encoding",))
    return read_sheet(arguments.pop("source"), **arguments)


def _arguments(name: str, setting: Any, options: tuple[str, ...]) -> dict[str, Any]:
    """Turn a setting into keyword arguments. It is a source, or a table with a `path` and some of these options."""
    if not isinstance(setting, dict):
        return {"source": setting}
    allowed = ("path", *options)
    if setting.get("path") is None or not set(setting).issubset(allowed):
        raise ValueError(
            f"The setting `{name}` needs a `path`, and takes only {', '.join(allowed)}; it has {excerpt(setting, 200)}."
        )
    return {"source" if key == "path" else key: value for key, value in setting.items()}
