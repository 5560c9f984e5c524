"""Characters that show nothing: soft hyphens, zero-width spaces and joiners, and marks of direction."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise

import numpy as np
from spacy.attrs import ORTH, SENT_START
from spacy.tokens import Doc, Span, Token

from .docs import copy_of

SOFT_HYPHEN = "\xad"
_INVISIBLE = re.compile("[\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u206f\ufeff]")
_ANNOTATION = ["TAG", "POS", "MORPH", "DEP", "ENT_IOB", "ENT_TYPE", "ENT_KB_ID", "ENT_ID"]

Tokenise = Callable[[str], Doc]


def visible(text: str) -> str:
    return text if text.isascii() else _INVISIBLE.sub("", text)


def visible_copy(doc: Doc, extensions: Iterable[str]) -> tuple[Doc, list[int]]:
    """Return the annotated Doc without invisible characters, and the number in `doc` of each of its tokens.

    The copy's tokens get the stored values of these extensions.
    """
    kept = [token for token in doc if visible(token.text)]
    numbers = [token.i for token in kept]
    ranges = list(pairwise([*numbers, len(doc)]))  # each token, with the invisible ones after it
    spaces = [any(token.whitespace_ for token in doc[start:end]) for start, end in ranges]
    copy = Doc(doc.vocab, words=[visible(token.text) for token in kept], spaces=spaces)
    stored = [name for name in extensions if Token.get_extension(name)[1:3] == (None, None)]  # no method or getter
    previous = -1
    for token, twin in zip(kept, copy, strict=True):
        twin.lemma_ = visible(token.lemma_)
        if twin.orth == token.orth:
            twin.norm_ = token.norm_
        twin.is_sent_start = token.is_sent_start or any(each.is_sent_start for each in doc[previous + 1 : token.i])
        for name in stored:
            twin._.set(name, token._.get(name))
        previous = token.i
    for attribute in filter(doc.has_annotation, _ANNOTATION):  # last, since spaCy fixes the sentences once there is DEP
        copy.from_array([attribute], doc.to_array(attribute)[numbers])  # type: ignore[arg-type]
    return copy, numbers


def glued_tokens(doc: Doc, tokenise: Tokenise) -> dict[int, list[str]]:
    """Return the pieces of each token that only an invisible character holds together: "Oslo" + mark + "."."""
    strings, orths = doc.vocab.strings, doc.to_array(ORTH).tolist()
    texts = {orth: text for orth in set(orths) if visible(text := strings[orth]) != text}
    marked = {i: texts[orth] for i, orth in enumerate(orths) if orth in texts} if texts else {}
    pieces = {text: _pieces(text, tokenise) for text in set(marked.values())}
    return {i: pieces[text] for i, text in marked.items() if len(pieces[text]) > 1}


def _pieces(text: str, tokenise: Tokenise) -> list[str]:
    shown = [i for i, character in enumerate(text) if visible(character)]
    starts = [shown[token.idx] for token in tokenise(visible(text))[1:]] if " " not in text else []
    return [text[start:end] for start, end in pairwise([0, *starts, len(text)])]


def split_tokens(doc: Doc, pieces: Mapping[int, list[str]]) -> None:
    """Split tokens in place. The pieces inherit their annotation, and span groups keep their characters."""
    counts = np.array([len(pieces.get(i, "1")) for i in range(len(doc))])
    firsts, tensor, sentence_starts = counts.cumsum() - counts, doc.tensor, doc.to_array(SENT_START)
    groups = {key: [(span.start, span.end) for span in group] for key, group in doc.spans.items()}
    doc.tensor = np.zeros(0, np.float32)
    with doc.retokenize() as retokenizer:
        for i, texts in pieces.items():
            token = doc[i]
            heads = [(token.head, 0)]
            retokenizer.split(token, texts, [*heads, *[(token, 0)] * (len(texts) - 1)], _attributes_of(texts, token))
    has_rows = len(tensor) == len(counts)
    doc.tensor = tensor[np.arange(len(counts)).repeat(counts)] if has_rows else tensor
    if not doc.has_annotation("DEP"):
        for i in pieces:
            for later in doc[firsts[i] + 1 : firsts[i] + counts[i]] if sentence_starts[i] == 1 else ():
                later.is_sent_start = False
    bounds = [*firsts.tolist(), len(doc)]
    for key, ranges in groups.items():
        group = doc.spans[key]
        for number, (start, end) in enumerate(ranges):
            old = group[number]
            group[number] = Span(doc, bounds[start], bounds[end], old.label, kb_id=old.kb_id, span_id=old.id)


def _attributes_of(texts: list[str], token: Token) -> dict[str | int, list[str]]:
    """Return what the pieces of a token need anew. Only the first takes its place in the tree."""
    attributes: dict[str | int, list[str]] = {"LEMMA": texts} if token.lemma else {}
    if token.dep:
        attributes["DEP"] = [token.dep_, *("dep" if any(map(str.isalnum, text)) else "punct" for text in texts[1:])]
    return attributes


def split_copy(doc: Doc, pieces: Mapping[int, list[str]]) -> Doc:
    """Return a copy with these tokens split, or the Doc itself if there are none."""
    if pieces:
        split_tokens(doc := copy_of(doc), pieces)
    return doc
