"""Reads corpora with a sentence of tokens in each record: Hugging Face's, GLiNER's, and lines of word|tag."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..values import field_of, is_list_of
from .record import CorpusFile, CorpusFormat, Mark, Record
from .structured import first_values, items_of, mark_of
from .tags import Scheme, Sentence, is_tag, record_of, records_of

_WORD_KEYS = ("tokens", "words", "tokenized_text", "token", "sentence", "text")
_TAG_KEYS = ("ner_tags", "ner", "ner_labels", "bio_tags", "iob_tags", "tags", "labels", "label", "entities")


def _words(fields: Any) -> list[str] | None:
    return next((words for key in _WORD_KEYS if is_list_of(words := field_of(fields, key), str)), None)


def _required_words(fields: Any) -> list[str]:
    if (words := _words(fields)) is None:
        raise BadRecord(f'expected an object with a list of strings as its "tokens", not {excerpt(fields)}.')
    return words


def _tag_key(file: CorpusFile) -> str | None:
    """Return the first key that has a tag for each word. Names serve better than numbers, if the file has both."""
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


def _tokens(line: str) -> list[str]:
    """Split a line at spaces and tabs. A no-break space belongs to its word."""
    return [token for token in line.replace("\t", " ").split(" ") if token]


def _separator(file: CorpusFile) -> str | None:
    tokens = [token for line in file.head for token in _tokens(line)]
    for separator in "|/":
        tags = [token.rpartition(separator)[2] for token in tokens if separator in token[1:]]
        if len(tags) > 0.8 * len(tokens) and sum(map(is_tag, tags)) > 0.1 * len(tags):
            return separator
    return None


def _read_word_tag(file: CorpusFile) -> Iterator[Record]:
    """Read tokens such as word|POS|tag (WikiNER), word|tag or word/tag. Blank lines part documents."""
    separator, lines = _separator(file) or "|", [_tokens(line) for line in file.lines()]
    tokens = [token for line in lines for token in line if separator in token]
    has_middle = separator == "|" and Counter(token.count("|") > 1 for token in tokens)[True] > len(tokens) / 2
    scheme = Scheme(file, (token.rpartition(separator)[2] for token in tokens), where="its tokens")
    documents: list[list[Sentence]] = [[]]
    for number, line in enumerate(lines, 1):
        if not line or line[0].startswith("-DOCSTART-"):
            documents.append([])
            continue
        with file.report.checking(place := file.place(number)):
            parts = [token.rsplit(separator, 1 + has_middle) for token in line]
            if broken := [token for token, each in zip(line, parts, strict=True) if len(each) < 2]:
                raise BadRecord(f"expected a word, {separator} and a tag, not {excerpt(broken[0])}. Mend it.")
            marks = scheme.marks([each[-1] for each in parts])
            documents[-1].append(Sentence(place, [each[0] for each in parts], marks, lines=[number] * len(parts)))
    return records_of(documents, has_marks=sum(map(bool, documents)) > 1)


GLINER = CorpusFormat("gliner", _has_spans, _read_spans)
HUGGING_FACE = CorpusFormat("huggingface", _has_tags, _read_tags)
WORD_TAG = CorpusFormat("word-tag", lambda file: _separator(file) is not None, _read_word_tag)
