"""Evidence from the user's name lists."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from spacy.util import registry

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.index import ALONE
from ..numeric.arrays import Array, bits
from ..numeric.hashing import join, name_key
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import Words
from . import kinds
from .base import FeatureGroup, Vouched
from .collecting import Features, Template
from .hits import NEAR, SAME, UNKNOWN, Hits, TermMatcher, TermMatches, find_hits
from .matching import CUTS_MATCH, HOLDS_MATCH, LACKS_WORDS, RESPELT, Queries, add_similarities, letter_count

# The braces take a list's name.
_MATCH = Template(key="{}", wording="{}", kind=kinds.LIST)
_WORD = Template(key="{} word", wording="{} has the word", kind=kinds.LIST)
_ENTRY_CASE = Template(key="{} entry's case", wording="{}: the entry's capitals, beside the name's", kind=kinds.LIST)
_LISTS_WITH_WORD = Template(key="lists with the word", wording="which lists have the word", kind=kinds.ALL_LISTS)
_LISTS_THAT_MATCH = Template(key="lists that match", wording="which lists have the whole name", kind=kinds.ALL_LISTS)
_LISTS_WITH_EDGES = Template(
    key="lists with the first and last word", wording="which lists have its first and last word", kind=kinds.ALL_LISTS
)

_HOW, _PLACES, _FREQUENCY, _WHOLE_ENTRY = range(4)  # the last part of a key tells _WORD's features apart
_USUAL_PLACE = 5  # a term's usual places in entries are those that it has more than once in so many times
_LONG_WORD = 5  # letters: longer words share one length


class ListedBatch(NamedTuple):
    batch: Batch
    hits: list[Hits]  # per list


@registry.misc("spacy_semicrf.Dictionaries.v1")
@dataclass
class DictionaryFeatures(FeatureGroup[ListedBatch]):
    """Per list: the three similarities of the segment, and (beyond the paper) where its words stand in entries.

    Only lists that training has seen count. Another would merely disturb the features that combine lists.
    """

    kind = "Dictionaries"

    fuzzy: bool = True
    word_level: bool = True
    any_slip: bool = True  # a word with one wrong letter is as near its term wherever that letter stands
    whole_entries: bool = True  # find entries however long they are, and with the signs that they end in
    exhaustive: bool = field(default=False, compare=False)  # compare with every entry: the slow reference for the index

    def _matchers(self) -> list[TermMatcher]:
        return [
            TermMatcher(dictionary, fuzzy=self.fuzzy, any_slip=self.any_slip, exhaustive=self.exhaustive)
            for dictionary in self.resources.trained_dictionaries
        ]

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        matchers = self._matchers()
        if not self.word_level or not matchers:
            return
        lists_with_word = np.zeros(len(words), np.int64)  # a set of lists is the sum of their keys
        for matcher in matchers:
            matches = matcher.of_words(words)
            _add_term_features(matcher.dictionary, words, matches, anywhere, inside)
            lists_with_word += (matches.how == SAME) * name_key(matcher.dictionary.name)
        inside.add(_LISTS_WITH_WORD, join(lists_with_word, words.case), words.show)

    def prepare(self, batch: Batch) -> ListedBatch:
        return ListedBatch(batch, find_hits(batch, self._matchers(), whole_entries=self.whole_entries))

    def suggest(self, listed: ListedBatch) -> list[Spans]:
        return [spans for hits in listed.hits for spans in (hits.exact, hits.respelt)]

    def vouch(self, listed: ListedBatch) -> list[Vouched]:
        return [
            Vouched(spans, self.resources.labels_named_by(hits.dictionary))
            for hits in (listed.hits if self.whole_entries else ())
            for spans in (hits.exact, hits.respelt)
            if len(spans)
        ]

    def segment_features(self, listed: ListedBatch, spans: Spans, out: Features) -> None:
        if not listed.hits:
            return
        batch, ends_entry = listed.batch, np.zeros(listed.batch.size, bool)
        ends_entry[np.concatenate([hits.exact.ends for hits in listed.hits]) - 1] = True
        queries = Queries(batch, spans, ends_entry=ends_entry)
        matching, with_first, with_last = np.zeros((3, len(spans)), np.int64)  # sets of lists
        for hits in listed.hits:
            dictionary, list_key = hits.dictionary, name_key(hits.dictionary.name)
            nearest = dictionary.index.nearest(queries.names, fuzzy=self.fuzzy, exhaustive=self.exhaustive)
            add_similarities(out, _MATCH.about(dictionary.name), queries, nearest, dictionary.names)
            if not self.word_level:
                continue
            entry = nearest.exact[queries.of_span]
            cases = join(dictionary.in_capitals[entry], batch.case[spans.starts], spans.sizes > 1)
            out.add_where(_ENTRY_CASE.about(dictionary.name), entry >= 0, cases)
            _add_overlaps(batch, hits, spans, queries.outline, out)
            matching += (entry >= 0) * list_key
            with_first += (hits.how[spans.starts] == SAME) * list_key
            with_last += (hits.how[spans.ends - 1] == SAME) * list_key
        if self.word_level:
            out.add(_LISTS_THAT_MATCH, join(matching, queries.outline), lambda i: "" if matching[i] else "none")
            out.add_where(_LISTS_WITH_EDGES, spans.sizes > 1, join(with_first, with_last))


def _add_term_features(
    dictionary: Dictionary, words: Words, matches: TermMatches, anywhere: Features, inside: Features
) -> None:
    """How the word matches a term of the list, and how often and where that term stands in entries."""
    template, how = _WORD.about(dictionary.name), matches.how
    counts = dictionary.index.term_places[matches.terms]  # [words, places]
    total = counts.sum(axis=1)

    def describe(i: int) -> str:
        likeness = "" if how[i] == SAME else f", as {dictionary.index.spelling_of_term(matches.terms[i])}"
        return f"{words.texts[i]}{likeness} (in {total[i]} {'entry' if total[i] == 1 else 'entries'})"

    is_known = how != UNKNOWN
    is_trusted = is_known & (how != NEAR)
    frequency = np.log2(total + 1).astype(np.int64) // 2 + (total > 1)  # a class for every fourfold
    usual_places = bits(*(total < _USUAL_PLACE * counts.T))
    is_entry, length = counts[:, ALONE] > 0, np.minimum(words.sizes, _LONG_WORD)
    anywhere.add_where(template, is_known, join(how, words.case, _HOW), describe)
    anywhere.add_where(template, is_trusted, join(usual_places, frequency > 1, _PLACES), describe)
    inside.add_where(template, is_trusted, join(frequency, words.case, _FREQUENCY), describe)
    inside.add_where(template, is_trusted, join(is_entry, words.case, length, _WHOLE_ENTRY), describe)


def _add_overlaps(batch: Batch, hits: Hits, spans: Spans, outline: Array, out: Features) -> None:
    """How the span lies to the list's matches, and how many of its words the list lacks."""
    template = _MATCH.about(hits.dictionary.name)
    matches = Spans.concatenate([hits.exact, hits.respelt])

    continues_match = Spans(matches.starts + 1, matches.ends).cover(batch.size + 1)
    cuts = bits(continues_match[spans.starts], continues_match[spans.ends])
    out.add_where(template, cuts > 0, join(cuts, outline, CUTS_MATCH), lambda _: "it cuts through a listed name")

    is_respelt = hits.respelt.find(spans) >= 0
    out.add_where(template, is_respelt, join(outline, RESPELT), lambda _: "listed, once its typos are mended")

    def shorter_match(match_edges: Array, span_edges: Array) -> Array:
        """The size of the longest match with the span's edge, as 1 or 2 for more; 0 unless the span is longer."""
        longest = np.zeros(batch.size + 1, np.int64)
        np.maximum.at(longest, match_edges, matches.sizes)
        sizes = longest[span_edges]
        return np.where(sizes < spans.sizes, np.minimum(sizes, 2), 0)

    held = shorter_match(matches.starts, spans.starts) + 3 * shorter_match(matches.ends, spans.ends)
    out.add_where(template, held > 0, join(held, HOLDS_MATCH), lambda _: "it begins or ends with a listed name")

    lacking = spans.total((hits.how == UNKNOWN) & (batch.column(letter_count) > 0))
    keys = join(np.minimum(lacking, 2), np.minimum(spans.sizes, 4), LACKS_WORDS)
    out.add_where(template, spans.sizes > 1, keys, lambda i: f"lacks {lacking[i] or 'none'} of its words")
