"""Objects with a list of tokens: Hugging Face's have a tag for each, and GLiNER's have spans that count tokens."""

from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..syntax.values import field_of, is_list_of
from .record import CorpusFile, CorpusFormat, Mark, Record
from .structured import first_values, items_of, mark_of
from .tags import Scheme, Sentence, record_of

_WORD_KEYS = ("tokens", "words", "tokenized_text", "token", "sentence", "text")
_TAG_KEYS = ("ner_tags", "ner", "ner_labels", "bio_tags", "iob_tags", "tags", "labels", "label", "entities")


def _words(fields: Any) -> list[str] | None:
    return next((words for key in _WORD_KEYS if is_list_of(words := field_of(fields, key), str)), None)


def _required_words(fields: Any) -> list[str]:
    if (words := _words(fields)) is None:
        raise BadRecord(f'expected an object with a list of strings as its "tokens", not {excerpt(fields)}.')
    return words


def _tag_key(file: CorpusFile) -> str | None:
    """The first that has a tag for each word. Names serve better than numbers, if the file has both."""
    if isinstance(file.column, str):
        return file.column
    records = [(fields, words) for fields in first_values(file) if (words := _words(fields))]
    for kind in (str, str | int | None):
        for key in _TAG_KEYS:
            fitting = sum(is_list_of(tags := field_of(f, key), kind) and len(tags) == len(w) for f, w in records)
            if 2 * fitting >= len(records) > 0:
                return key
    return None


def _has_tags(file: CorpusFile) -> bool:
    records = [fields for fields in first_values(file) if _words(fields)]
    has_no_text = not any(isinstance(field_of(fields, "text"), str) for fields in records)
    return bool(records) and (has_no_text or _tag_key(file) is not None)


def _read_tags(file: CorpusFile) -> Iterator[Record]:
    key, sentences = _tag_key(file) or _TAG_KEYS[0], []
    file.details.append(f"tags from {key!r}")
    for place, fields in items_of(file):
        with file.report.checking(place):
            words, tags = _required_words(fields), field_of(fields, key)
            if not is_list_of(tags, str | int | None) or len(tags) != len(words):
                raise BadRecord(
                    f"expected a tag for each of the {len(words)} tokens under {key!r}, not {excerpt(tags)}. Mend the "
                    "record, or set `column` to the key of the tags."
                )
            sentences.append((place, words, ["-" if tag in (None, -1) else str(tag).strip() for tag in tags]))
    scheme = Scheme(file, (tag for _, _, tags in sentences for tag in tags), where=repr(key))
    for place, words, tags in sentences:
        with file.report.checking(place):
            if words:
                yield record_of([Sentence(place, words, scheme.marks(tags))])


def _has_spans(file: CorpusFile) -> bool:
    records = [fields for fields in first_values(file) if _words(fields) and is_list_of(field_of(fields, "ner"), list)]
    return any(field_of(fields, "ner") or "tokenized_text" in fields for fields in records)


def _read_spans(file: CorpusFile) -> Iterator[Record]:
    for place, fields in items_of(file):
        with file.report.checking(place):
            words, spans = _required_words(fields), field_of(fields, "ner")
            if not isinstance(spans, list):
                raise BadRecord(f'expected a list of spans under "ner", not {excerpt(spans)}.')
            marks = [_counted_in_words(span, len(words)) for span in spans]
            if words:
                yield record_of([Sentence(place, words, marks)])


def _counted_in_words(span: Any, word_count: int) -> Mark:
    first, last, label = mark_of(span)[:3]
    if not 0 <= first <= last < word_count:
        raise BadRecord(f"the span {first}:{last} is not within the {word_count} tokens. Give its first and its last.")
    return Mark(first, last + 1, label)


GLINER = CorpusFormat("gliner", _has_spans, _read_spans)
HUGGING_FACE = CorpusFormat("huggingface", _has_tags, _read_tags)
