"""Finds the listed names and the matches of patterns that begin or end inside a token, as in "sertraline;gabapentin".

A *cut* is an offset in a Doc's text where a token may be split.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, product

from spacy.tokens import Doc, Token

from ..dictionaries.cuts import SHORTEST_GLUED, cuts_in
from ..dictionaries.index import NameIndex
from ..dictionaries.normalise import as_signs, closing_signs, keys_of_names, signs_of
from ..model.resources import Resources
from ..numeric.arrays import where
from ..text.batch import Batch
from ..text.invisible import Tokenise

Cuts = Mapping[int, set[int]]  # by the number of a Doc

_REACH = 4  # tokens on either side that a name may take in
_SHORTEST_NAME = 3  # letters and digits of a name that is cut out


def _pieces(text: str, cuts: Sequence[int]) -> list[str]:
    return [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]


def proposed_cuts(batch: Batch, resources: Resources, tokenise: Tokenise) -> Cuts:
    """Return the cuts at which matches begin or end. A token that is in an entity already gets none."""
    if not resources.may_hold_name:
        return {}
    if not len(tokens := where(batch.lexicon.column(resources.may_hold_name)[batch.token_types])):
        return {}
    numbers, by_doc = batch.doc_offsets[1:].searchsorted(tokens, side="right"), defaultdict(list)
    for number, i in zip(numbers.tolist(), (tokens - batch.doc_offsets[numbers]).tolist(), strict=True):
        token = batch.docs[number][i]
        # A token that the tokenizer would split was made on purpose, by the user or by an earlier component.
        if token.ent_iob_ not in ("B", "I") and cuts_in(token.text) and len(tokenise(token.text)) == 1:
            by_doc[number].append(token)
    return {number: cuts for number, own in by_doc.items() if (cuts := _edges_of_matches_in(own, resources))}


def _edges_of_matches_in(tokens: Sequence[Token], resources: Resources) -> set[int]:
    """Return the cuts in some tokens of one Doc at which a match begins or ends."""
    doc, cuts = tokens[0].doc, {token.i: [token.idx + cut for cut in cuts_in(token.text)] for token in tokens}
    all_cuts = set[int]().union(*cuts.values())
    windows = [_Window(token, cuts) for token in tokens if not (token.like_url or token.like_email)]
    spans = [span for window in windows for span in window.matches(resources)]
    for patterns in resources.patterns.values():
        bounds = all_cuts.union(*((token.idx, token.idx + len(token)) for token in doc))
        spans += filter(bounds.issuperset, patterns.regex_spans(doc.text))
    return all_cuts.intersection(edge for span in spans for edge in span)


def cuts_of(doc: Doc, pieces: Mapping[int, list[str]]) -> set[int]:
    """Return the cuts that give tokens these pieces."""
    return {doc[i].idx + cut for i, texts in pieces.items() for cut in accumulate(map(len, texts[:-1]))}


def pieces_at(doc: Doc, cuts: set[int]) -> dict[int, list[str]]:
    """Return the pieces of the tokens that hold these cuts."""
    by_token = defaultdict(list)
    for cut in sorted(cuts):
        if around := doc.char_span(cut, cut + 1, alignment_mode="expand"):
            by_token[around.start].append(cut - around.start_char)
    return {i: _pieces(doc[i].text, each) for i, each in by_token.items()}


class _Window:
    """A token with its neighbours, in pieces that are cut wherever they may be."""

    def __init__(self, token: Token, cuts: Mapping[int, list[int]]) -> None:
        around = token.doc[max(token.i - _REACH, 0) : token.i + _REACH + 1]
        self._token, self._cuts = token, set(cuts[token.i])
        self._text, self._origin = around.text, around.start_char
        self._pieces = [
            piece
            for each in around
            if not each.is_space
            for piece in pairwise([each.idx, *cuts.get(each.i, ()), each.idx + len(each)])
        ]

    def _at(self, start: int, end: int) -> str:
        return self._text[max(start - self._origin, 0) : end - self._origin]

    @cached_property
    def _spans_with_cut(self) -> list[tuple[int, int]]:
        starts = [start for start, _ in self._pieces if self._at(start, start + 1).isalnum()]
        pairs = product(starts, (end for _, end in self._pieces))
        return [(start, end) for start, end in pairs if start < end and (start in self._cuts or end in self._cuts)]

    def matches(self, resources: Resources) -> Iterator[tuple[int, int]]:
        """Yield the offsets of the matches that may be cut out of the token."""
        spans = [*self._listed(resources.trained_index), *self._of_patterns(resources)]
        for span in self._spans_with_cut if resources.reviews else ():
            if (review := resources.reviews.about(self._at(*span))) and review.is_accepted:
                spans.append(span)
        return (span for span in spans if self._stands_apart(*span))

    def _listed(self, index: NameIndex) -> Iterator[tuple[int, int]]:
        if not len(index):
            return
        token, spans = self._token, self._spans_with_cut
        whole = token.idx, token.idx + len(token)
        texts = [" ".join(self._at(*span).split()) for span in [*spans, whole]]
        keys = index.salted(keys_of_names(texts))
        cells = where(index.has(keys))
        # A token that is listed as it is stays whole, but for a last sign: "B." is spelt as "B" is.
        is_whole_listed = token.text[-1].isalnum() and len(cells) and cells[-1] // len(index) == len(spans)
        for cell, entries in zip(cells.tolist(), [] if is_whole_listed else index.namesakes(keys[cells]), strict=False):
            number, names = cell // len(index), index.entries[cell % len(index)]
            if number < len(spans):
                following = self._at(spans[number][1], spans[number][1] + 1)
                if any(_has_same_edges(texts[number], names[entry], following) for entry in entries):
                    yield spans[number]

    def _of_patterns(self, resources: Resources) -> Iterator[tuple[int, int]]:
        for patterns in resources.patterns.values():
            if any(not pattern.regex for pattern in patterns.patterns):
                words = [self._at(*piece) for piece in self._pieces]
                spaces = [self._at(end, end + 1).isspace() for _, end in self._pieces]
                (matches,) = patterns.matches([Doc(self._token.doc.vocab, words=words, spaces=spaces)])
                of_words = (match for match in matches if not patterns.patterns[match.pattern].regex)
                yield from ((self._pieces[match.start][0], self._pieces[match.end - 1][1]) for match in of_words)

    def _stands_apart(self, start: int, end: int) -> bool:
        """Return False for what is rather a part of another name: "C" in "C#", "BRCA" in "BRCA1", "Oslo" in "Oslo2"."""
        text, token = self._at(start, end), self._token
        size = sum(map(str.isalnum, text)) + len(closing_signs(text)) * _SHORTEST_NAME
        before, after = self._at(token.idx, start) if start in self._cuts else "", self._at(end, token.idx + len(token))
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
