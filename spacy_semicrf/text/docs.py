"""Copies of Docs, with less on them."""

from typing import NamedTuple

from spacy.tokens import Doc, Span
from spacy.vocab import Vocab

from .notes import is_note


class Excerpts(NamedTuple):
    """Where the tokens of a generated Doc come from."""

    source: Doc
    tokens: list[int]  # -1 for whitespace that was added

    def in_source(self, start: int, end: int) -> Span | None:
        """None unless these tokens follow each other there too."""
        tokens = [token for token in self.tokens[start:end] if token >= 0]
        first, last = tokens[0], tokens[-1]
        return self.source[first : last + 1] if tokens == list(range(first, last + 1)) else None


def bare_copy(doc: Doc | Span, vocab: Vocab, words: list[str] | None = None) -> Doc:
    """With the same tokens and sentences, and nothing else. `words` may spell the tokens otherwise."""
    words, spaces = words or [token.text for token in doc], [bool(token.whitespace_) for token in doc]
    return Doc(vocab, words=words, spaces=spaces, sent_starts=[token.is_sent_start for token in doc])


def without_entities(doc: Doc) -> Doc:
    """A copy that has neither entities nor notes of any."""
    copy = doc.copy()
    copy.set_ents([], default="missing")
    copy.user_data = {key: value for key, value in copy.user_data.items() if not is_note(key)}
    return copy
