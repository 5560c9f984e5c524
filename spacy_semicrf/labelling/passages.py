"""Cuts a long text into passages of a few sentences, each of which is one task to label."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from spacy.language import Language
from spacy.pipeline import Sentencizer
from spacy.tokens import Doc, Span

from ..errors import warn
from ..text.docs import bare_copy
from ..text.words import line_breaks

_LONG_TEXT = 500  # tokens: so many are tiring as one task
_USUAL_SIZE, _MAX_SIZE = 80, 160  # tokens; a passage exceeds the first only if it is one sentence


class Passage(NamedTuple):
    text: str | Doc  # as its source came
    offset: int  # in characters


def warn_of_long_texts(chosen: Sequence[Doc], *, option: str) -> None:
    if (longest := max(map(len, chosen), default=0)) > _LONG_TEXT:
        warn(f"The chosen texts have up to {longest:,} tokens. To label a few sentences at a time, give {option}.")


def passages_with_places(texts: Iterable[str | Doc], nlp: Language) -> Iterator[tuple[str | Doc, dict[str, int]]]:
    """Yield the passages of some texts, each with the number of its "source" and its "offset" there."""
    for number, text in enumerate(texts):
        yield from ((passage, {"source": number, "offset": offset}) for passage, offset in passages_of(text, nlp))


def passages_of(text: str | Doc, nlp: Language) -> list[Passage]:
    """Cut a text into passages. No model is involved, so a labelled one is known again in the next round."""
    doc = nlp.make_doc(text) if isinstance(text, str) else bare_copy(text, text.vocab)
    if not doc.has_annotation("SENT_START"):
        doc = Sentencizer()(doc)
    spans = filter(len, map(_stripped, _groups_of_sentences(doc)))
    return [Passage(span.text if isinstance(text, str) else span.as_doc(), span.start_char) for span in spans]


def _groups_of_sentences(doc: Doc) -> Iterator[Span]:
    start = 0
    for sentence_start, sentence_end in pairwise([*_sentence_starts(doc), len(doc)]):
        if sentence_end - start > _USUAL_SIZE and sentence_start > start:
            yield doc[start:sentence_start]
            start = sentence_start
    yield doc[start:]


def _sentence_starts(doc: Doc) -> Iterator[int]:
    """Yield the starts of sentences, of paragraphs, and of the pieces of a sentence that is too long."""
    after_blank_lines = (token.i + 1 for token in doc if token.is_space and line_breaks(token.text) > 1)
    starts = {0, len(doc), *after_blank_lines, *(token.i for token in doc if token.is_sent_start)}
    for start, end in pairwise(sorted(starts)):
        while end - start > _MAX_SIZE:
            yield start
            start = max(range(start + _MAX_SIZE // 4, start + _MAX_SIZE), key=lambda i: _rank_as_cut(doc, i))
        yield start


def _rank_as_cut(doc: Doc, i: int) -> tuple[bool, ...]:
    """Rank a token as a place to cut. A name seldom goes on after a sign, a stop word or a line break."""
    before = doc[i - 1]
    ends_clause = before.is_punct and bool(before.whitespace_) and before.text != "&"
    return ends_clause, before.is_space, before.is_stop and bool(before.whitespace_), bool(before.whitespace_)


def _stripped(span: Span) -> Span:
    words = [token.i for token in span if not token.is_space]
    return span.doc[words[0] : words[-1] + 1] if words else span[:0]
