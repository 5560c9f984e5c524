"""Evidence from the user's name lists."""

from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np
from spacy.util import registry

from ..dictionaries.dictionary import Dictionary
from ..numeric.arrays import Array, expand, offsets_of, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, join, name_key
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import NUMBER, Words
from .base import FeatureGroup, Features
from .matching import Queries, add_similarities, letter_counts, names_of_words, spelling_keys

_LONGEST_HIT = 12  # words
_SAME, _PART, _NEAR, _CLOSE = 1, 2, 3, 4


@registry.misc("spacy_semicrf.Dictionaries.v1")
@dataclass
class DictionaryFeatures(FeatureGroup):
    """Per list: the three similarities of the segment, and (beyond the paper) where its words stand in entries."""

    fuzzy: bool = True
    word_level: bool = True
    exhaustive: bool = field(default=False, compare=False)  # compare with every entry: the slow reference for the index

    @property
    def _lists(self) -> list[Dictionary]:
        """Those that training has seen. Another would only disturb the features that combine lists."""
        return [self.resources.dictionaries[name] for name in sorted(self.resources.matches)]

    def _terms(self, dictionary: Dictionary, words: Words) -> Array:
        """[words, (how it matches, term number, key and size of the word once respelt)]."""
        if dictionary not in words.shared:
            names, index = names_of_words(words), dictionary.index
            terms = index.terms.terms.find(names.keys)
            how, keys, sizes = (terms > 0) * _SAME, names.keys.copy(), names.sizes.copy()
            last_terms = np.zeros(len(words), np.int64)
            last_terms[names.term_owners] = index.terms.terms.find(names.terms)
            compound = (terms == 0) & (last_terms > 0)
            how[compound], terms[compound] = _PART, last_terms[compound]
            if self.fuzzy:
                unknown = where((terms == 0) & (sizes >= 4) & (words.case != NUMBER))
                found, near, similarity = index.nearest_terms(names, unknown, exhaustive=self.exhaustive)
                how[found], terms[found] = _NEAR + (similarity >= 0.95), near
                keys[found] = index.terms.terms.keys[near - 1]
                sizes[found] = [len(spelling) for spelling in index.term_spelling.spellings[near - 1]]
            words.shared[dictionary] = np.column_stack([how, terms, keys, sizes])
        return cast(Array, words.shared[dictionary])

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        if not self.word_level or not self._lists:
            return
        everywhere = np.zeros(len(words), np.int64)
        for dictionary in self._lists:
            how, terms = self._terms(dictionary, words)[:, :2].T
            self._add_word_features(dictionary, words, how, terms, anywhere, inside)
            everywhere += (how == _SAME) * name_key(dictionary.name)
        inside.add("lists with the word", join(everywhere, words.case), words.show)

    def _add_word_features(
        self, dictionary: Dictionary, words: Words, how: Array, terms: Array, anywhere: Features, inside: Features
    ) -> None:
        name, counts = f"{dictionary.name} word", dictionary.index.term_places[terms]

        def describe(i: int) -> str:
            like = f" ~ {dictionary.index.term_spelling.spellings[terms[i] - 1]}" * int(how[i] != _SAME)
            return f"{words.texts[i]}{like} (in {counts[i].sum()} {'entry' if counts[i].sum() == 1 else 'entries'})"

        known, trusted, total = how > 0, (how > 0) & (how != _NEAR), counts.sum(axis=1)
        often = np.log2(total + 1).astype(np.int64) // 2 + (total > 1)
        places = (5 * counts > total[:, None]) @ np.array([1, 2, 4, 8])
        anywhere.add_where(name, known, join(how, words.case, 0), describe)
        anywhere.add_where(name, trusted, join(places, often > 1, 1), describe)
        inside.add_where(name, trusted, join(often, words.case, 2), describe)
        inside.add_where(name, trusted, join(counts[:, 0] > 0, words.case, np.minimum(words.sizes, 5), 3), describe)

    def _hits(self, batch: Batch) -> list[tuple[Spans, Spans]]:
        """Per list, the spans that match an entry as they are, and those that do once their words are respelt."""
        if "hits" not in batch.shared:
            letters, hits = letter_counts(batch), []
            starts, spelling = where(letters > 0), spelling_keys(batch)
            for dictionary in self._lists:
                how, _, respelt, sizes = batch.column(dictionary, partial(self._terms, dictionary)).T
                # Longer matches are sought only through words that the list knows.
                stops = where((batch.types == 0) | ((how == 0) & (letters > 0)))
                owners, lasts = expand(starts, (stops[stops.searchsorted(starts)] - starts).clip(1, _LONGEST_HIT))
                spans = Spans(starts[owners], lasts + 1)[letters[lasts] > 0]
                exact = dictionary.index.exact.find(spelling(spans.starts, spans.ends)) > 0
                typos = spans[(spans.total(how >= _NEAR) > 0) & ~exact]
                keys = RangeKeys(respelt, LETTER_BASE, offsets_of(sizes))(typos.starts, typos.ends)
                hits.append((spans[exact], typos[dictionary.index.exact.find(keys) > 0]))
            batch.shared["hits"] = hits
        return cast(list[tuple[Spans, Spans]], batch.shared["hits"])

    def suggest(self, batch: Batch) -> list[Spans]:
        return [spans for pair in self._hits(batch) for spans in pair] if self._lists else []

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        if not self._lists:
            return
        queries = Queries(batch, spans)
        matched, first_in, last_in = np.zeros((3, len(spans)), np.int64)
        for number, dictionary in enumerate(self._lists):
            index, key = dictionary.index, name_key(dictionary.name)
            nearest = index.nearest(queries.names, fuzzy=self.fuzzy, exhaustive=self.exhaustive)
            add_similarities(out, dictionary.name, queries, nearest, dictionary.names)
            if not self.word_level:
                continue
            exact = nearest.exact[queries.of_span]
            matched += (exact >= 0) * key
            capitals = join(dictionary.in_capitals[exact], batch.case[spans.starts], spans.sizes > 1)
            out.add_where(f"{dictionary.name} entry's case", exact >= 0, capitals)
            known = batch.column(dictionary, partial(self._terms, dictionary))[:, 0]
            first_in += (known[spans.starts] == _SAME) * key
            last_in += (known[spans.ends - 1] == _SAME) * key
            self._add_overlaps(dictionary.name, batch, spans, queries, known, self._hits(batch)[number], out)
        if self.word_level:
            out.add("lists that match", join(matched, queries.outline), lambda i: "none" * int(matched[i] == 0))
            out.add_where("lists with the first and last word", spans.sizes > 1, join(first_in, last_in))

    def _add_overlaps(
        self,
        name: str,
        batch: Batch,
        spans: Spans,
        queries: Queries,
        known: Array,
        hits: tuple[Spans, Spans],
        out: Features,
    ) -> None:
        """How the span lies to the list's matches, and how many of its words the list lacks."""
        exact, respelt = hits
        both = Spans(np.append(exact.starts, respelt.starts), np.append(exact.ends, respelt.ends))
        joins = Spans(both.starts + 1, both.ends).cover(batch.size + 1)  # the edge before this position cuts a match
        cuts = joins[spans.starts] + 2 * joins[spans.ends]
        out.add_where(name, cuts > 0, join(cuts, queries.outline, -3), lambda _: "the span's edge cuts a match")
        same = respelt.find(spans) >= 0
        out.add_where(name, same, join(queries.outline, -4), lambda _: "a match once its words are respelt")
        longest_to, longest_from = np.zeros((2, batch.size + 1), np.int64)
        np.maximum.at(longest_to, both.ends, both.sizes)
        np.maximum.at(longest_from, both.starts, both.sizes)
        head, tail = (
            np.minimum(size, 2) * (size < spans.sizes) for size in (longest_from[spans.starts], longest_to[spans.ends])
        )
        holds = head + 3 * tail
        out.add_where(name, holds > 0, join(holds, -5), lambda _: "the span begins or ends with a match")
        lacking = spans.total((known == 0) & (letter_counts(batch) > 0))
        keys = join(np.minimum(lacking, 2), np.minimum(spans.sizes, 4), -6)
        out.add_where(name, spans.sizes > 1, keys, lambda i: f"lacks {lacking[i]} of the words")
