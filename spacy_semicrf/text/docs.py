"""Copies of Docs, the origin of generated ones, and a cache for the last one."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE, ORTH, SENT_START, SPACY
from spacy.tokens import Doc, Span, Token
from spacy.vocab import Vocab

Value = TypeVar("Value")

_WATCHED_ATTRIBUTES = [ORTH, SPACY, SENT_START, ENT_IOB, ENT_TYPE, ENT_KB_ID, ENT_ID]


class Excerpts(NamedTuple):
    """The origin of each token of a generated Doc."""

    source: Doc
    tokens: list[int]  # -1 for whitespace that was added

    def in_source(self, start: int, end: int) -> Span | None:
        """Return the tokens start:end as a span of the source, or None if they are not adjacent there."""
        tokens = [token for token in self.tokens[start:end] if token >= 0]
        first, last = tokens[0], tokens[-1]
        return self.source[first : last + 1] if tokens == list(range(first, last + 1)) else None


def bare_copy(doc: Doc | Span, vocab: Vocab, words: list[str] | None = None) -> Doc:
    """Copy only the tokens and the sentence starts. `words` may spell the tokens otherwise."""
    words, spaces = words or [token.text for token in doc], [bool(token.whitespace_) for token in doc]
    return Doc(vocab, words=words, spaces=spaces, sent_starts=[token.is_sent_start for token in doc])


def copy_of(doc: Doc) -> Doc:
    """Copy a Doc with all its annotation, whatever other components keep in its `user_data`.

    `Doc.copy` makes a deep copy of that, and so fails on a Span or a Token there.
    """
    user_data, doc.user_data = doc.user_data, {}
    try:
        copy = doc.copy()
    finally:
        doc.user_data = user_data
    copy.user_data = _moved(user_data, source=doc, target=copy)
    return copy


def _moved(value: Any, *, source: Doc, target: Doc) -> Any:
    """Copy plain containers, with the source's Spans and Tokens moved to the target. Other objects are shared."""
    if isinstance(value, Span) and value.doc is source and value.end <= len(source):
        return Span(target, value.start, value.end, value.label, kb_id=value.kb_id, span_id=value.id)
    if isinstance(value, Token) and value.doc is source and value.i < len(source):
        return target[value.i]
    if type(value) is dict:
        return {key: _moved(item, source=source, target=target) for key, item in value.items()}
    if type(value) in (list, tuple, set):
        return type(value)(_moved(item, source=source, target=target) for item in value)
    return value


class LastDocCache(Generic[Value]):
    """Keeps what was computed from one Doc, whose spans are usually explained or linked one after another.

    That makes those calls two to four times as fast. A pickled cache is empty.
    """

    def __init__(self) -> None:
        self._latest: tuple[object, Value] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LastDocCache, ()

    def get(self, doc: Doc, compute: Callable[[], Value], *, depends_on: object = None) -> Value:
        """Return the kept value, unless the Doc, its tokens, its entities or `depends_on` have changed."""
        key = doc, doc.to_array(_WATCHED_ATTRIBUTES).tobytes(), depends_on
        if self._latest is None or self._latest[0] != key:
            self._latest = key, compute()
        return self._latest[1]
