"""Evidence from a name's other mentions in the same Doc, and from the abbreviations that the Doc defines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from spacy.util import registry
from spacy.vocab import Vocab

from ..numeric.arrays import Array, bits, expand, pack, run_starts, where
from ..numeric.hashing import join
from ..text.abbreviations import long_form_start
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import BOUNDARY, CASE_NAMES, LOWER, NUMBER, SYMBOL, TITLE, UNCASED, Words, has_capital
from .base import AT_END, INSIDE, FeatureGroup, LabelledBatch, Role, RoleWords
from .collector import Describe, Features, Kind, Template

_MENTIONS = 4  # how many others a word consults, which keeps the cost linear
_LONGEST_DEFINITION = 10  # words
_ABBREVIATION_LENGTH = 10  # characters
_OPENS, _CLOSES = 1, 2
_BRACKETS = {"(": _OPENS, "（": _OPENS, ")": _CLOSES, "）": _CLOSES, ";": _CLOSES, ",": _CLOSES}

_BEFORE_MENTION = Role(key="before another mention", wording="the word before another mention", kind=Kind.DOCUMENT)
_AFTER_MENTION = Role(key="after another mention", wording="the word after another mention", kind=Kind.DOCUMENT)
_ENDS_LONG_FORM = Role(key="ending its long form", wording="the last word of its long form", kind=Kind.DOCUMENT)
_IN_ABBREVIATION = Role(key="in its abbreviation", wording="a word of its abbreviation", kind=Kind.DOCUMENT)

_FIRST_WORD_CASE = Template(
    key="case of the first word elsewhere", wording="how its first word is written elsewhere", kind=Kind.DOCUMENT
)
_LAST_WORD_CASE = Template(
    key="case of the last word elsewhere", wording="how its last word is written elsewhere", kind=Kind.DOCUMENT
)
_LEFT_EDGE = Template(
    key="left edge at other mentions", wording="whether its first word starts a name elsewhere", kind=Kind.DOCUMENT
)
_RIGHT_EDGE = Template(
    key="right edge at other mentions", wording="whether its last word ends a name elsewhere", kind=Kind.DOCUMENT
)
_LONGER_NAMES = Template(
    key="longer names with the same words",
    wording="whether its words are in longer names elsewhere",
    kind=Kind.DOCUMENT,
)
_RECURS = Template(key="phrase recurs", wording="the same words occur again", kind=Kind.DOCUMENT)
_ABBREVIATION = Template(key="abbreviation of", wording="it is short for", kind=Kind.DOCUMENT)
_LONG_FORM = Template(
    key="followed by an abbreviation", wording="it is followed by an abbreviation", kind=Kind.DOCUMENT
)

_DOCUMENT_LENGTH = 80  # words
_LONG_PHRASE = 3  # words: longer phrases that recur share one feature


class OtherMentions(NamedTuple):
    owners: Array  # the span that consults each
    positions: Array
    weights: Array


class Definitions(NamedTuple):
    """A row for each "long form ( LF )"."""

    long_forms: Spans
    abbreviations: Array  # positions


class _NameMentions(NamedTuple):
    """The mentions that may be names: word w has those at positions[bounds[w]:bounds[w + 1]]."""

    positions: Array
    bounds: Array


def _may_be_capital(case: Array) -> Array:
    return has_capital(case) | (case == UNCASED)


def _bracket_kinds(words: Words) -> Array:
    return np.array([_BRACKETS.get(text, 0) for text in words.texts], np.int8)


class Mentions:
    """The repeated words and the abbreviations of a batch. It is lazy, since one sentence seldom needs any."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    @cached_property
    def word(self) -> Array:
        """For each position, a number that all mentions of its word in its Doc share; 0 at boundaries."""
        batch = self.batch
        keys = join(batch.lower[batch.positions], batch.context_at[batch.positions])
        order = keys.argsort()
        numbers = np.zeros(batch.size, np.int64)
        numbers[batch.positions[order]] = run_starts(keys[order]).cumsum()
        return numbers

    @cached_property
    def capital(self) -> Array:
        return has_capital(self.batch.case)

    @cached_property
    def _named(self) -> _NameMentions:
        positions = self.batch.positions
        case = self.batch.case[positions]
        positions = positions[(case != LOWER) & (case != SYMBOL) & (case != NUMBER)]
        positions = positions[self.word[positions].argsort(kind="stable")]
        return _NameMentions(positions, self.word[positions].searchsorted(np.arange(self.word.max() + 2)))

    def any_recurs(self, spans: Spans) -> bool:
        """Return True if some span's first or last word recurs. Otherwise there is no evidence to collect."""
        counts = np.bincount(self.word)
        return bool((counts[self.word[spans.starts]] + counts[self.word[spans.ends - 1]] > 2).any())

    def first(self) -> Array:
        """Return where each position's word first stands as a possible name, or 0."""
        positions, bounds = self._named
        is_named = bounds[self.word + 1] > bounds[self.word]
        return np.where(is_named, np.append(positions, 0)[bounds[self.word]], 0)

    def elsewhere(self, holds: Array) -> Array:
        """Return, per position, whether the flag is set at another mention of its word."""
        return np.bincount(self.word, holds)[self.word] > holds

    def others(self, spans: Spans, positions: Array) -> OtherMentions:
        """Return for each span the first few other mentions of its word at `positions`."""
        named, words = self._named, self.word[positions]
        counts = named.bounds[words + 1] - named.bounds[words]
        owners, places = expand(named.bounds[words], np.minimum(counts, _MENTIONS + 1))
        others = named.positions[places]
        is_outside = (others < spans.starts[owners]) | (others >= spans.ends[owners])
        owners, others = owners[is_outside], others[is_outside]
        return OtherMentions(owners, others, weights=np.bincount(owners)[owners] ** -0.5)

    @cached_property
    def definitions(self) -> Definitions:
        batch = self.batch
        brackets = batch.column(_bracket_kinds)
        openings = where(brackets == _OPENS)
        if not len(openings):
            return Definitions(Spans(openings, openings), openings)
        short = openings + 1
        short = short[(brackets[short + 1] == _CLOSES) & _may_be_capital(batch.case[short])]
        starts = np.array([_long_form_start(batch, position) for position in short.tolist()], np.int64)
        starts, short = starts[starts > 0], short[starts > 0]
        return Definitions(Spans(starts, short - 1), short)

    def definition_at(self, positions: Array) -> Array:
        """Return the number of the first definition of each position's word, or -1."""
        defined_words = self.word[self.definitions.abbreviations]
        numbers = np.full(self.word.max() + 1, -1)
        numbers[defined_words[::-1]] = np.arange(len(defined_words))[::-1]  # backwards, so that the first one stays
        return np.where(_may_be_capital(self.batch.case[positions]), numbers[self.word[positions]], -1)


def _long_form_start(batch: Batch, short: int) -> int:
    """Return the position at which the long form of the abbreviation at `short` begins, or 0 if it has none."""
    texts, bracket = batch.lexicon.texts, short - 1
    abbreviation = texts[batch.types[short]]
    letters = sum(map(str.isalnum, abbreviation.lower()))
    if not 2 <= letters <= _ABBREVIATION_LENGTH:
        return 0
    first = max(bracket - min(_LONGEST_DEFINITION, 2 * letters + 2), 0)
    words = [texts[word] for word in batch.types[first:bracket].tolist()]
    start = long_form_start(abbreviation, words)
    crosses_sentence_start = start is not None and not all(words[start:])
    return 0 if start is None or crosses_sentence_start else first + start


@registry.misc("spacy_semicrf.Document.v1")
@dataclass
class DocumentFeatures(FeatureGroup[Mentions]):
    kind = "Document"
    roles = (_BEFORE_MENTION, _AFTER_MENTION, _ENDS_LONG_FORM, _IN_ABBREVIATION)

    def __post_init__(self) -> None:
        self._has_documents = False

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        """Note if the corpus has documents. Repeats within single sentences would teach misleading weights."""
        sizes = np.bincount(corpus.batch.doc_at[corpus.batch.positions])
        words_in_documents = sizes[sizes >= _DOCUMENT_LENGTH].sum()
        self._has_documents = bool(2 * words_in_documents >= sizes.sum())

    def prepare(self, batch: Batch) -> Mentions:
        return Mentions(batch)

    def related_words(self, mentions: Mentions, spans: Spans) -> list[RoleWords]:
        words = []
        if self._has_documents and mentions.any_recurs(spans):
            firsts, lasts = mentions.others(spans, spans.starts), mentions.others(spans, spans.ends - 1)
            words.append(RoleWords(_BEFORE_MENTION, firsts.owners, firsts.positions - 1, firsts.weights))
            words.append(RoleWords(_AFTER_MENTION, lasts.owners, lasts.positions + 1, lasts.weights))
        if len(mentions.definitions.abbreviations):
            words += self._words_of_long_forms(mentions, spans)
            words.append(_words_of_abbreviations(mentions, spans))
        return words

    def _words_of_long_forms(self, mentions: Mentions, spans: Spans) -> list[RoleWords]:
        """Give an abbreviation its long form's last word, in a role of its own and as its own last word."""
        definition = mentions.definition_at(spans.starts)
        owners = where((definition >= 0) & (spans.sizes == 1))
        last_words = mentions.definitions.long_forms.ends[definition[owners]] - 1
        own_last = AT_END if self.whole_entities else INSIDE
        return [
            RoleWords(_ENDS_LONG_FORM, owners, last_words),
            RoleWords(own_last, owners, last_words, shown_as=_ENDS_LONG_FORM),
        ]

    def segment_features(self, mentions: Mentions, spans: Spans, out: Features) -> None:
        if self._has_documents and mentions.any_recurs(spans):
            usage = _add_case_elsewhere(mentions, spans, out)
            _add_edges_elsewhere(mentions, spans, usage > 0, out)
        if len(mentions.definitions.abbreviations):
            _add_definitions(mentions, spans, out)

    def save(self) -> dict[str, Any]:
        return {"has_documents": self._has_documents}

    def load(self, state: dict[str, Any]) -> None:
        self._has_documents = state["has_documents"]


def _from_previous(flags: Array) -> Array:
    return np.concatenate([[False], flags[:-1]])


def _from_next(flags: Array) -> Array:
    return np.concatenate([flags[1:], [False]])


def _words_of_abbreviations(mentions: Mentions, spans: Spans) -> RoleWords:
    long_forms, abbreviations = mentions.definitions
    order = long_forms.codes.argsort()
    found = long_forms[order].find(spans)
    owners = where(found >= 0)
    return RoleWords(_IN_ABBREVIATION, owners, abbreviations[order][found[owners]])


def _add_case_elsewhere(mentions: Mentions, spans: Spans, out: Features) -> Array:
    """Add how the edge words are written at other mentions, and return that for each position, as bits."""
    case = mentions.batch.case
    may_open_sentence = _from_previous((case == BOUNDARY) | (case == SYMBOL))
    in_lower_case = mentions.elsewhere(case == LOWER)
    capitalised_by_choice = mentions.elsewhere((case == TITLE) & ~may_open_sentence)
    with_capital = mentions.elsewhere(mentions.capital)
    usage = bits(in_lower_case, capitalised_by_choice, with_capital)

    def cases_at(positions: Array) -> Describe:
        ways = {CASE_NAMES[LOWER]: in_lower_case, CASE_NAMES[TITLE]: with_capital}
        return lambda i: ", ".join(name for name, holds in ways.items() if holds[positions[i]])

    for template, at in ((_FIRST_WORD_CASE, spans.starts), (_LAST_WORD_CASE, spans.ends - 1)):
        keys = join(usage[at], case[at], may_open_sentence[at], spans.sizes > 1)
        out.add_where(template, usage[at] > 0, keys, cases_at(at))
    return usage


def _pair_recurs(word: Array) -> Array:
    """Mark the positions whose word and the next stand together elsewhere too."""
    pairs = pack(word[:-1], word[1:])
    order = pairs.argsort()
    like_previous = ~run_starts(pairs[order])
    has_two_words = (word[order] > 0) & (word[order + 1] > 0)
    recurs = np.zeros(len(word), bool)
    recurs[order] = (like_previous | _from_next(like_previous)) & has_two_words
    return recurs


def _add_edges_elsewhere(mentions: Mentions, spans: Spans, recurs: Array, out: Features) -> None:
    """Add whether the edge words elsewhere touch the same words, other capitalised words, or none."""
    capital, pair_recurs = mentions.capital, _pair_recurs(mentions.word)
    starts, lasts, is_phrase = spans.starts, spans.ends - 1, spans.sizes > 1

    def neighbours_elsewhere(has_capital_neighbour: Array) -> Array:
        with_one = mentions.elsewhere(capital & has_capital_neighbour)
        without = mentions.elsewhere(capital & ~has_capital_neighbour)
        return bits(with_one, without)

    led, followed = neighbours_elsewhere(_from_previous(capital)), neighbours_elsewhere(_from_next(capital))
    left = join(led[starts], pair_recurs[starts - 1], capital[starts - 1], is_phrase)
    out.add_where(_LEFT_EDGE, recurs[starts], left)
    right = join(followed[lasts], pair_recurs[lasts], capital[lasts + 1], is_phrase)
    out.add_where(_RIGHT_EDGE, recurs[lasts], right)
    both = join(led[starts], followed[starts], led[lasts], followed[lasts], is_phrase)
    out.add_where(_LONGER_NAMES, (led[starts] | led[lasts]) > 0, both)
    all_pairs_recur = Spans(starts, lasts).total(~pair_recurs) == 0
    out.add_where(_RECURS, is_phrase & all_pairs_recur, np.minimum(spans.sizes, _LONG_PHRASE))


def _add_definitions(mentions: Mentions, spans: Spans, out: Features) -> None:
    batch, long_forms = mentions.batch, mentions.definitions.long_forms
    definition = mentions.definition_at(spans.starts)

    def long_form(i: int) -> str:
        return batch.text(long_forms.starts[definition[i]], long_forms.ends[definition[i]])

    def abbreviation(i: int) -> str:
        return batch.text(spans.ends[i] + 1, spans.ends[i] + 2)

    out.add_where(_ABBREVIATION, (definition >= 0) & (spans.sizes == 1), np.zeros_like(definition), long_form)
    start_by_end = np.zeros(batch.size + 1, np.int64)
    start_by_end[long_forms.ends] = long_forms.starts
    defined_start = start_by_end[spans.ends]
    longer_or_shorter = np.sign(spans.starts - defined_start)
    out.add_where(_LONG_FORM, defined_start > 0, longer_or_shorter, abbreviation)
