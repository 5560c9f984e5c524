"""Finds the listed names and the matches of patterns that begin or end inside a token, as in "sertraline;gabapentin".

A *cut* is an offset in a Doc's text where a token may be split.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np
from spacy.attrs import IS_ALPHA, SPACY
from spacy.tokens import Doc, Span, Token

from ..dictionaries.cuts import SHORTEST_GLUED, cuts_in
from ..dictionaries.index import NameIndex
from ..dictionaries.normalise import as_signs, closing_signs, keys_of_names, signs_of
from ..model.resources import Resources
from ..numeric.arrays import where
from ..text.batch import Batch
from ..text.invisible import Tokenise

Offsets = tuple[int, int]  # of a span, in a Doc's text

_REACH = 4  # tokens on either side that a name may take in
_SHORTEST_NAME = 3  # letters and digits of a name that is cut out


def _pieces(text: str, cuts: Sequence[int]) -> list[str]:
    return [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]


class Edges(NamedTuple):
    """The offsets at which some spans begin, and those at which they end."""

    starts: frozenset[int]
    ends: frozenset[int]

    @classmethod
    def of(cls, spans: Sequence[Offsets]) -> "Edges":
        return cls(frozenset(start for start, _ in spans), frozenset(end for _, end in spans))

    @property
    def offsets(self) -> set[int]:
        return set(self.starts | self.ends)

    def shared_with(self, other: "Edges") -> "Edges":
        return Edges(self.starts & other.starts, self.ends & other.ends)


def proposed_cuts(batch: Batch, resources: Resources, tokenise: Tokenise) -> dict[int, Edges]:
    """Return the cuts at which matches begin or end, by Doc. A token that is in an entity already gets none."""
    if not (by_doc := _tokens_to_search(batch, resources, tokenise)):
        return {}
    windows = [window for number, tokens in by_doc.items() for window in _windows(number, tokens)]
    in_windows = [*_listed(windows, resources.trained_index)]
    in_windows += [(window, span) for window in windows for span in window.other_matches(resources)]
    matches = {number: _regex_matches(tokens, resources) for number, tokens in by_doc.items()}
    for window, span in in_windows:
        if window.stands_apart(*span):
            matches[window.doc_number].append(span)
    proposed = {}
    for number, spans in matches.items():
        if spans:
            cuts = _all_cuts(by_doc[number])
            proposed[number] = Edges.of(spans).shared_with(Edges(cuts, cuts))
    return {number: edges for number, edges in proposed.items() if edges.offsets}


def _tokens_to_search(batch: Batch, resources: Resources, tokenise: Tokenise) -> dict[int, list[Token]]:
    """Return the tokens that may hold the edge of a name, by the number of their Doc."""
    if not resources.may_hold_name:
        return {}
    if not len(tokens := where(batch.lexicon.column(resources.may_hold_name)[batch.token_types])):
        return {}
    numbers, by_doc = batch.docs_of(tokens), defaultdict(list)
    is_one_token = cache(lambda text: len(tokenise(text)) == 1)
    left_alone = {number for number in set(numbers.tolist()) if _is_pretokenised(batch.docs[number], is_one_token)}
    for number, i in zip(numbers.tolist(), (tokens - batch.doc_offsets[numbers]).tolist(), strict=True):
        token = batch.docs[number][i]
        # A token that the tokenizer would split was made on purpose, by an earlier component.
        if number not in left_alone and token.ent_iob_ not in ("B", "I") and is_one_token(token.text):
            by_doc[number].append(token)
    return by_doc


def _is_pretokenised(doc: Doc, is_one_token: Callable[[str], bool]) -> bool:
    """Return True if the tokenizer would split a word between spaces. Such tokens may be aligned with other data."""
    has_space, is_alpha = doc.to_array([SPACY, IS_ALPHA]).astype(bool).T
    is_between_spaces = np.append(True, has_space[:-1]) & np.append(has_space[:-1], True)
    words = (doc[i].text for i in where(is_between_spaces & ~is_alpha).tolist())
    return not all(is_one_token(word) for word in words if len(word.split()) == 1)


def _cuts_in_token(token: Token) -> list[int]:
    return [token.idx + cut for cut in cuts_in(token.text)]


def _all_cuts(tokens: Sequence[Token]) -> frozenset[int]:
    return frozenset(cut for token in tokens for cut in _cuts_in_token(token))


def _windows(doc_number: int, tokens: Sequence[Token]) -> list["_Window"]:
    cuts = {token.i: _cuts_in_token(token) for token in tokens}
    return [_Window(doc_number, token, cuts) for token in tokens if not (token.like_url or token.like_email)]


def _regex_matches(tokens: Sequence[Token], resources: Resources) -> list[Offsets]:
    """Return the regexes' matches in the tokens' Doc whose edges are those of tokens, or cuts in these."""
    if not resources.patterns:
        return []
    doc = tokens[0].doc
    bounds = _all_cuts(tokens).union(*((token.idx, token.idx + len(token)) for token in doc))
    spans = (span for patterns in resources.patterns.values() for span in patterns.regex_spans(doc.text))
    return list(filter(bounds.issuperset, spans))


def _listed(windows: Sequence["_Window"], index: NameIndex) -> Iterator[tuple["_Window", Offsets]]:
    """Yield the listed names that begin or end at a cut. One look-up serves all windows."""
    if not (len(index) and windows):
        return
    spans = [(window, span) for window in windows for span in (window.whole, *window.spans_with_cut)]
    texts = [" ".join(window.at(*span).split()) for window, span in spans]
    keys = index.salted(keys_of_names(texts))
    cells, listed_whole = where(index.has(keys)), None
    for cell, entries in zip(cells.tolist(), index.namesakes(keys[cells]), strict=True):
        number, list_number = divmod(cell, len(index))
        (window, span), text, names = spans[number], texts[number], index.entries[list_number]
        if span == window.whole:
            # A token that is listed as it is stays whole, but for a last sign: "B." is spelt as "B" is.
            listed_whole = window if text[-1].isalnum() else None
        elif window is not listed_whole:
            following = window.at(span[1], span[1] + 1)
            if any(_has_same_edges(text, names[entry], following) for entry in entries):
                yield window, span


def cuts_of(doc: Doc, pieces: Mapping[int, list[str]]) -> set[int]:
    """Return the cuts that give tokens these pieces."""
    return {doc[i].idx + cut for i, texts in pieces.items() for cut in accumulate(map(len, texts[:-1]))}


def at_edges_of(entities: Sequence[Span], cuts: Mapping[int, Edges], docs: Sequence[Doc]) -> dict[int, Edges]:
    """Keep the `starts` at which an entity begins, and the `ends` at which one ends. Keys are indices of `docs`."""
    if not cuts:
        return {}
    by_doc = defaultdict[Doc, list[Offsets]](list)
    for span in entities:
        by_doc[span.doc].append((span.start_char, span.end_char))
    kept = {number: edges.shared_with(Edges.of(by_doc[docs[number]])) for number, edges in cuts.items()}
    return {number: edges for number, edges in kept.items() if edges.offsets}


def splits_at(
    docs: Sequence[Doc], glued: Mapping[int, set[int]], cuts: Mapping[int, Edges]
) -> dict[int, dict[int, list[str]]]:
    """Return the pieces of the tokens that have invisible glue or a cut, for each Doc that has any."""
    offsets = dict(glued) | {number: edges.offsets | glued.get(number, set()) for number, edges in cuts.items()}
    return {number: pieces_at(docs[number], each) for number, each in offsets.items() if each}


def pieces_at(doc: Doc, cuts: set[int]) -> dict[int, list[str]]:
    """Return the pieces of the tokens that hold these cuts."""
    by_token = defaultdict(list)
    for cut in sorted(cuts):
        if around := doc.char_span(cut, cut + 1, alignment_mode="expand"):
            by_token[around.start].append(cut - around.start_char)
    return {i: _pieces(doc[i].text, each) for i, each in by_token.items()}


class _Window:
    """A token with its neighbours, in pieces that are cut wherever they may be."""

    def __init__(self, doc_number: int, token: Token, cuts: Mapping[int, list[int]]) -> None:
        around = token.doc[max(token.i - _REACH, 0) : token.i + _REACH + 1]
        self.doc_number, self.whole = doc_number, (token.idx, token.idx + len(token))
        self._token, self._cuts = token, set(cuts[token.i])
        self._text, self._origin = around.text, around.start_char
        self._pieces = [
            piece
            for each in around
            if not each.is_space
            for piece in pairwise([each.idx, *cuts.get(each.i, ()), each.idx + len(each)])
        ]

    def at(self, start: int, end: int) -> str:
        return self._text[max(start - self._origin, 0) : end - self._origin]

    @cached_property
    def spans_with_cut(self) -> list[Offsets]:
        starts = [start for start, _ in self._pieces if self.at(start, start + 1).isalnum()]
        pairs = product(starts, (end for _, end in self._pieces))
        return [(start, end) for start, end in pairs if start < end and (start in self._cuts or end in self._cuts)]

    def other_matches(self, resources: Resources) -> Iterator[Offsets]:
        """Yield the matches of the patterns that are no regexes, and the accepted names."""
        yield from self._of_patterns(resources)
        for span in self.spans_with_cut if resources.reviews else ():
            if (review := resources.reviews.about(self.at(*span))) and review.is_accepted:
                yield span

    def _of_patterns(self, resources: Resources) -> Iterator[Offsets]:
        for patterns in resources.patterns.values():
            if any(not pattern.regex for pattern in patterns.patterns):
                words = [self.at(*piece) for piece in self._pieces]
                spaces = [self.at(end, end + 1).isspace() for _, end in self._pieces]
                (matches,) = patterns.matches([Doc(self._token.doc.vocab, words=words, spaces=spaces)])
                of_words = (match for match in matches if not patterns.patterns[match.pattern].regex)
                yield from ((self._pieces[match.start][0], self._pieces[match.end - 1][1]) for match in of_words)

    def stands_apart(self, start: int, end: int) -> bool:
        """Return False for what is rather a part of another name: "C" in "C#", "BRCA" in "BRCA1", "Oslo" in "Oslo2"."""
        text, token = self.at(start, end), self._token
        size = sum(map(str.isalnum, text)) + len(closing_signs(text)) * _SHORTEST_NAME
        before, after = self.at(token.idx, start) if start in self._cuts else "", self.at(end, token.idx + len(token))
        if as_signs(after[:1]) and not after[1:2].isalnum():
            return False
        for own, rest in ((text[0], before[::-1]), (text[-1], after if end in self._cuts else "")):
            glued = re.split(r"\W", rest)[0] if own.isalnum() else ""
            if glued and (size < SHORTEST_GLUED or len(glued) < 2 or (text.isupper() and glued.isdigit())):
                return False
        return size >= _SHORTEST_NAME and any(map(str.isalpha, text))


def _has_same_edges(text: str, name: str, following: str) -> bool:
    """Return True if a text that is spelt as a name also ends as that does: with its signs, and not before its dot."""
    ends_alike = text[-1].isalnum() or (bool(closing_signs(text)) and closing_signs(text) == closing_signs(name))
    return ends_alike and signs_of(text) == signs_of(name) and not (following == "." == name[-1])
