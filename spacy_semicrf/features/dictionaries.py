"""Evidence from the user's name lists (gazetteers), after Sarawagi and Cohen (2004).

Their feature for a list D and a similarity is g(segment) = max over entries u of D of sim(segment, u).
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from spacy.util import registry
from spacy.vocab import Vocab

from ..dictionaries.index import NameIndex, NearestEntries
from ..dictionaries.pairs import BestEntries
from ..dictionaries.terms import ALONE, PLACES
from ..numeric.arrays import Array, bits, distinct, is_among, where
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import Words
from .base import FeatureGroup, LabelledBatch, LabelledMatches, LongMatch
from .chance import match_by_chance
from .collector import Features, Kind, ListFeatures, Template
from .matching import (
    CUTS_MATCH,
    HOLDS_MATCH,
    LACKS_WORDS,
    NEAR,
    RESPELT,
    SAME,
    UNKNOWN,
    ListHits,
    SpanShapes,
    TermMatcher,
    TermMatches,
    add_similarities,
    find_hits,
    in_batch,
    names_at,
)
from .segments import LAYOUT_VALUE

# The braces take a list's name.
_MATCH = Template(key="{}", wording="{}", kind=Kind.LIST)
_WORD = Template(key="{} word", wording="{} has the word", kind=Kind.LIST)
_PRIOR = Template(key="list {} {}", wording="{} is believed to list {}", kind=Kind.LIST)  # and then its label
_SIDE_BY_SIDE = Template(key="{} side by side", wording="names from {} stand side by side", kind=Kind.LAYOUT)
_ENTRY_CASE = Template(key="{} entry's case", wording="{}: the entry's capitals, beside the name's", kind=Kind.LIST)
_LISTS_WITH_WORD = Template(key="lists with the word", wording="which lists have the word", kind=Kind.ALL_LISTS)
_LISTS_THAT_MATCH = Template(key="lists that match", wording="which lists have the whole name", kind=Kind.ALL_LISTS)
_LISTS_WITH_EDGES = Template(
    key="lists with the first and last word", wording="which lists have its first and last word", kind=Kind.ALL_LISTS
)

_HOW, _PLACES, _FREQUENCY, _WHOLE_ENTRY = range(4)  # the last part of a key tells _WORD's features apart
_USUAL_PLACE = 5  # a term's usual places in entries are those that it has more than once in so many times
_PRECISE = 0.9  # teaching names side by side for less precise lists costs up to 2 F1 with few labels
_LONG_WORD = 5  # letters: longer words share one length
_PLACE_BITS = 1 << np.array(PLACES)
_FREQUENCY_BOUNDS = np.array([2, *(4**power - 1 for power in range(1, 16))])  # a class for every fourfold
_KEPT_PHRASES, _KEPT_CELLS = 100_000, 600_000  # some 30 MB at most


class ListedBatch(NamedTuple):
    batch: Batch
    hits: ListHits
    matches: Spans  # stacked: the exact ones, and then the respelt
    unstacked: Spans
    needs_search: Array  # per position: a span with such a word gets a fuzzy search


@registry.misc("spacy_semicrf.Dictionaries.v1")
@dataclass
class DictionaryFeatures(FeatureGroup[ListedBatch | None]):
    """Each list's three similarities to a segment, and (beyond the paper) where its words stand in entries.

    Only lists that training has seen count. Another would merely disturb the features that combine lists.
    """

    kind = "Dictionaries"

    fuzzy: bool = True
    word_level: bool = True
    any_slip: bool = True  # a word with one wrong letter is as near its term wherever that letter stands
    whole_entries: bool = True  # find entries however long they are, and with the signs that they end in
    exhaustive: bool = field(default=False, compare=False)  # compare with every entry: the slow reference for the index
    selective: bool = True  # no fuzzy search for a word that some list has, or for a span of listed and unlikely words

    def __post_init__(self) -> None:
        # The lists whose matches are nearly always whole entities. Only for those can generated text teach what two
        # of them side by side mean: in another list, they may be parts of one name.
        self._precise: list[str] = []

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        self._precise = []

    def finish_fit(self, listed: ListedBatch | None, entities: Spans) -> None:
        if listed:
            names, matches = self.resources.trained_index.names, listed.hits.exact
            # A word within a longer match does not count.
            continues = matches.continuations(len(listed.hits.how) + 1)
            matches = matches[~(continues[matches.starts] | continues[matches.ends])]
            lists = matches.starts // listed.batch.size
            are_entities = entities.find(in_batch(matches, listed.batch)) >= 0
            right, total = (np.bincount(lists, weights, len(names)) for weights in (are_entities, None))
            self._precise = [names[number] for number in where(right > _PRECISE * total)]

    def save(self) -> dict[str, Any]:
        return {"precise": self._precise}

    def load(self, state: dict[str, Any]) -> None:
        self._precise = list(state["precise"])

    def _matcher(self) -> TermMatcher:
        return TermMatcher(self.resources.trained_index, self.fuzzy, self.any_slip, self.selective, self.exhaustive)

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        index = self.resources.trained_index
        if self.word_level and len(index):
            matches = words.cached(self._matcher())
            _add_term_features(index, words, matches, anywhere.for_lists(index.names), inside.for_lists(index.names))
            inside.add(_LISTS_WITH_WORD, join(_set_of_lists(index, matches.how == SAME), words.case), words.show)

    def prepare(self, batch: Batch) -> ListedBatch | None:
        if not len(self.resources.trained_index):
            return None
        hits = find_hits(batch, self._matcher(), whole_entries=self.whole_entries)
        matches = Spans.concatenate([hits.exact, hits.respelt])
        return ListedBatch(batch, hits, matches, in_batch(matches, batch), hits.has_letters[: batch.size])

    def narrowed(self, listed: ListedBatch | None, likely: Spans) -> ListedBatch | None:
        if not (listed and self.fuzzy and self.selective):
            return listed
        size, exact_count = listed.batch.size, len(listed.hits.exact)
        if len(respelt := listed.unstacked[exact_count:]):
            likely = Spans.concatenate([likely, respelt[respelt.is_multiword]])
        is_listed = listed.unstacked[:exact_count].cover(size)
        return listed._replace(needs_search=listed.needs_search & likely.cover(size) & ~is_listed)

    def suggest(self, listed: ListedBatch | None) -> list[Spans]:
        return [listed.unstacked] if listed else []

    def labelled_matches(self, listed: ListedBatch | None) -> list[LabelledMatches]:
        found, index = [], self.resources.trained_index
        for number, name in enumerate(index.names):
            if listed and (label := self.resources.dictionaries[name].label):
                matches = _matches_for_prior(listed, number)
                by_chance = match_by_chance(listed.batch, matches, self.resources, name)
                spans = matches[~by_chance]
                source = _PRIOR.about(name, label)
                found.append(LabelledMatches(source, label, spans[spans.longest_first()], by_chance=matches[by_chance]))
        return found

    def long_matches(self, listed: ListedBatch | None, longer_than: int) -> list[LongMatch]:
        if not (listed and self.whole_entries):
            return []
        found, spans = [], listed.unstacked
        for i in where(spans.sizes > longer_than).tolist():
            list_name = self.resources.trained_index.names[listed.matches.starts[i] // listed.batch.size]
            found.append(LongMatch(spans.starts[i], spans.ends[i], self.resources.labels_named_by(list_name)))
        return found

    def signed_matches(self, listed: ListedBatch | None) -> list[Spans]:
        if not (listed and self.whole_entries):
            return []
        exact = listed.unstacked[: len(listed.hits.exact)]
        return [exact[~listed.hits.has_letters[exact.lasts]]]

    def segment_features(self, listed: ListedBatch | None, spans: Spans, out: Features) -> None:
        if not listed:
            return
        batch, index, ends_entry = listed.batch, self.resources.trained_index, np.zeros(listed.batch.size, bool)
        ends_entry[listed.unstacked.ends[: len(listed.hits.exact)] - 1] = True
        shapes = SpanShapes.of(batch, spans, ends_entry=ends_entry)
        of_cells, by_list = SpanShapes(*(each.repeat(len(index)) for each in shapes)), out.for_lists(index.names)
        nearest = self._nearest(listed, spans)
        add_similarities(by_list, _MATCH, of_cells, nearest, index)
        if not self.word_level:
            return

        is_entry, is_phrase = nearest.exact >= 0, spans.is_multiword
        cells = where(is_entry)
        owners = cells // len(index)
        cases = join(nearest.in_capitals[cells], batch.case[spans.starts[owners]], is_phrase[owners])
        by_list.add(_ENTRY_CASE, cases, owners=cells)
        stacks = np.arange(0, len(index) * batch.size, batch.size)
        stacked = Spans((spans.starts[:, None] + stacks).ravel(), (spans.ends[:, None] + stacks).ravel())  # per cell
        _add_overlaps(listed, stacked, of_cells.with_case, by_list)
        if self._precise:
            is_enabled = np.array([name in self._precise for name in index.names])
            _add_side_by_side(listed, stacked, is_enabled.repeat(batch.size), by_list)

        matching, has_word = _set_of_lists(index, is_entry), listed.hits.how == SAME
        out.add(_LISTS_THAT_MATCH, join(matching, shapes.with_case), lambda i: "" if matching[i] else "none")
        with_word = index.salts @ has_word.reshape(len(index), -1)  # a set of lists per position
        out.add_where(_LISTS_WITH_EDGES, is_phrase, join(with_word[spans.starts], with_word[spans.lasts]))

    def _nearest(self, listed: ListedBatch, spans: Spans) -> NearestEntries:
        """Find the best entries for each span in each list. Recent phrases are not sought again."""
        batch, index = listed.batch, self.resources.trained_index
        nearest = index.exact_matches(listed.hits.spellings(spans.starts, spans.ends))
        if not (self.fuzzy and len(sought := where(spans.total(listed.needs_search)))):
            return nearest

        def search(new: Array) -> list[Array]:
            names, wanted = names_at(batch, spans[sought[new]]), nearest.exact.reshape(len(spans), -1)[sought[new]] < 0
            return list(index.near_matches(names, wanted, exhaustive=self.exhaustive))

        memo = batch.lexicon.memo(self._matcher(), capacity=min(_KEPT_PHRASES, _KEPT_CELLS // len(index)))
        nearest.add_near(
            BestEntries(*memo.rows(batch.phrases(spans.starts[sought], spans.ends[sought]), search)), sought
        )
        return nearest


def _matches_for_prior(listed: ListedBatch, list_number: int) -> Spans:
    """Return one list's exact matches, but not "San" in "San Miiguel", where a longer entry is misspelt."""
    batch, hits = listed.batch, listed.hits
    exact, respelt = (
        in_batch(each[each.starts // batch.size == list_number], batch) for each in (hits.exact, hits.respelt)
    )
    is_in_longer = exact.total(respelt[respelt.sizes > 1].cover(batch.size)) == exact.sizes
    return exact[~is_in_longer]


def _set_of_lists(index: NameIndex, is_member: Array) -> Array:
    """Return a key for the set of lists that have each name: the sum of the lists' keys."""
    return is_member.reshape(-1, len(index)) @ index.salts


def _add_term_features(
    index: NameIndex, words: Words, matches: TermMatches, anywhere: ListFeatures, inside: ListFeatures
) -> None:
    """Add how each word matches a term of each list, and how often and where that term stands in entries."""
    how, totals = matches.how, np.add.reduce(matches.counts[:, : len(PLACES)], axis=1)
    cases = words.case.repeat(len(index))

    def describe(cell: int) -> str:
        likeness = "" if how[cell] == SAME else f", as {index.spelling_of_term(matches.terms[cell])}"
        entries = "entry" if totals[cell] == 1 else "entries"
        return f"{words.texts[cell // len(index)]}{likeness} (in {totals[cell]} {entries})"

    is_known = how != UNKNOWN
    anywhere.add_where(_WORD, is_known, join(how, cases, _HOW), describe)

    trusted = where(is_known & (how != NEAR))
    counts, total, cases = matches.counts[trusted, : len(PLACES)], totals[trusted], cases[trusted]
    frequency = _FREQUENCY_BOUNDS.searchsorted(total, side="right")
    usual_places = (total[:, None] < _USUAL_PLACE * counts) @ _PLACE_BITS
    is_entry, length = counts[:, ALONE] > 0, np.minimum(words.sizes[trusted // len(index)], _LONG_WORD)
    anywhere.add(_WORD, join(usual_places, frequency > 1, _PLACES), describe, owners=trusted)
    inside.add(_WORD, join(frequency, cases, _FREQUENCY), describe, owners=trusted)
    inside.add(_WORD, join(is_entry, cases, length, _WHOLE_ENTRY), describe, owners=trusted)


def _touching_points(listed: ListedBatch) -> Array:
    """Mark the places where one match ends and the next begins, and no longer one joins them."""
    matches, size = listed.matches, len(listed.hits.how)
    opens, closes = np.zeros((2, size), bool)
    opens[matches.starts] = closes[matches.ends] = True
    return opens & closes & ~matches.continuations(size)


def _add_side_by_side(listed: ListedBatch, spans: Spans, is_enabled: Array, out: ListFeatures) -> None:
    """Mark the stacked spans that join two touching matches, or are one of them. It parts "Oslo Bergen"."""
    if len(listed.matches) > 1 and np.count_nonzero(is_joint := _touching_points(listed) & is_enabled):
        joins = spans.straddles(is_joint)
        is_match = is_among(spans.codes, distinct(listed.matches.codes))
        owners = where(joins | (is_match & (is_joint[spans.starts] | is_joint[spans.ends])))

        def describe(cell: int) -> str:
            return "it joins two" if joins[cell] else "it is one of them"

        out.add(_SIDE_BY_SIDE, joins[owners].astype(np.int64), describe, owners=owners, values=LAYOUT_VALUE)


def _add_overlaps(listed: ListedBatch, spans: Spans, shape: Array, out: ListFeatures) -> None:
    """Add how each stacked span overlaps its list's matches, and how many of its words the list lacks."""
    hits, matches = listed.hits, listed.matches
    size = len(hits.how)

    continues_match = matches.continuations(size)
    cuts = bits(continues_match[spans.starts], continues_match[spans.ends])
    out.add_where(_MATCH, cuts, join(cuts, shape, CUTS_MATCH), lambda _: "it cuts through a listed name")

    if len(hits.respelt):
        respelt = where(hits.respelt.find(spans) >= 0)
        out.add(_MATCH, join(shape[respelt], RESPELT), lambda _: "listed, once its typos are mended", owners=respelt)

    def shorter_match(match_edges: Array, span_edges: Array) -> Array:
        """Return 1 or 2 if a shorter match of one word or of more shares the span's edge, else 0."""
        longest = np.zeros(size, np.int64)
        np.maximum.at(longest, match_edges, matches.sizes)
        sizes = longest[span_edges]
        return np.minimum(sizes, 2) * (sizes < spans.sizes)

    held = shorter_match(matches.starts, spans.starts) + 3 * shorter_match(matches.ends, spans.ends)
    out.add_where(_MATCH, held, join(held, HOLDS_MATCH), lambda _: "it begins or ends with a listed name")

    lacking = spans.total((hits.how == UNKNOWN) & hits.has_letters)
    keys = join(np.minimum(lacking, 2), np.minimum(spans.sizes, 4), LACKS_WORDS)
    out.add_where(_MATCH, spans.is_multiword, keys, lambda i: f"lacks {lacking[i] or 'none'} of its words")
