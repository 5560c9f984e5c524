"""Learns from the user's texts how they write each list's names: what they leave out, and whether they use the ids.

The evidence is the *mentions*: the labelled entities, and in raw text the phrases that look like names.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from spacy.attrs import IS_STOP

from ..dense.context_counts import ContextCounts
from ..dictionaries.dictionary import Dictionary
from ..dictionaries.forms import FormRule, edges_of, may_be_name, tidy_rest, without_qualifier
from ..dictionaries.normalise import fold, fold_lines, keys_of_names, keys_of_strings, spelling_of, spellings_of_lines
from ..dictionaries.word_usage import WordUsage
from ..features.matching import letter_count, spelling_key, spelling_keys
from ..model.featuriser import Featuriser
from ..numeric.arrays import Array, distinct, is_among, where
from ..progress import stage
from ..text.casing import may_choose_case
from ..text.neighbours import context_log_odds
from ..text.spans import Spans
from ..text.words import LOWER, Lexicon, has_capital, text_of_word
from .corpus import Corpus

_SHARED = 0.02  # of the entries have an affix that may be learned
_CONVENTION = 0.2  # an affix that so many have is the register's own, and no kind of name as "University" is
_LONGEST_MENTION = 8  # words
_FEWEST = 2  # different names are evidence
_HARDLY_EVER = 1 / 3  # the names that are written with an affix, against all that are mentioned
_DISTINCTIVE = 0.75  # of the rests that are mentioned
_FAMILIAR = 3  # occurrences

_Affix = tuple[bool, str]  # whether it is a tail, and its spelling


def with_name_forms(untrained: Featuriser, corpus: Corpus) -> Featuriser:
    """Return a featuriser whose lists have the forms that these texts use; or this one, if that has been done."""
    resources = untrained.resources
    if resources.usage or not (resources.dictionaries and corpus.items):
        return untrained
    with stage("Learning how the texts write the listed names"):
        text = _Text(untrained, corpus)
        rules = {name: _rule_for(each.as_given, text) for name, each in resources.dictionaries.items()}
        will_link = any(each.has_ids for each in resources.dictionaries.values())
        usage = text.usage if will_link else WordUsage(text.usage.common)
        return replace(untrained, resources=replace(resources, lists=resources.lists.with_rules(rules), usage=usage))


class _Text:
    """The user's texts, labelled and raw, by the keys of spellings."""

    def __init__(self, featuriser: Featuriser, corpus: Corpus) -> None:
        self.batch = batch = featuriser.as_written(corpus.docs, Lexicon())
        self.words, self.keys_of = batch.column(spelling_key), spelling_keys(batch)
        self.is_stop = batch.has_flag(IS_STOP)
        self.usage = _usage_of(self, featuriser.resources.unlabelled)
        gold = corpus.constraints(batch, sorted({entity.label for entity in corpus.entities}))
        self._is_raw = ~gold.outside & ~gold.entities.spans.cover(batch.size)
        self.entities = gold.entities.spans

    @cached_property
    def is_common(self) -> Array:
        return is_among(self.words, self.usage.common) | self.is_stop

    def phrases(self, may_begin: Array, longest: int) -> Spans:
        """Return the phrases within a sentence that begin at these positions, and have letters at both ends."""
        has_letters = self.batch.column(letter_count) > 0
        spans = self.batch.spans_from(where(may_begin & has_letters), longest=longest)
        return spans[has_letters[spans.lasts]]

    @cached_property
    def short_phrases(self) -> tuple[Array, Array]:
        """The distinct keys of the phrases of one or two words, and which of them mostly begin in lower case."""
        phrases = self.phrases(np.ones(self.batch.size, bool), 2)
        keys, numbers = np.unique(self.keys_of(phrases.starts, phrases.ends), return_inverse=True)
        return keys, np.bincount(numbers, self.batch.case[phrases.starts] == LOWER) > np.bincount(numbers) / 2

    @cached_property
    def mentions(self) -> Spans:
        raw = self.phrases(self._is_raw & (self.batch.case != LOWER), _LONGEST_MENTION)
        return Spans.concatenate([self.entities, raw[raw.total(~self.is_common) > 0]])

    @cached_property
    def mention_keys(self) -> Array:
        return self.keys_of(self.mentions.starts, self.mentions.ends)

    @cached_property
    def _distinct_mention_keys(self) -> Array:
        return distinct(self.mention_keys)

    def are_mentioned(self, names: list[str]) -> Array:
        return is_among(keys_of_names(names), self._distinct_mention_keys)

    def neighbours(self, word: str, *, before: bool) -> int:
        """Count the different words that the texts write just before a word, or just after it."""
        places = where(self.words == keys_of_strings([word])[0])
        return len(distinct(self.words[places - 1 if before else places + 1]))

    def is_stop_word(self, word: str) -> bool:
        return bool(self.is_stop[self.words == keys_of_strings([word])[0]].any())


def _usage_of(text: _Text, unlabelled: ContextCounts | None) -> WordUsage:
    batch = text.batch
    keys, words = np.unique(text.words, return_inverse=True)
    is_capitalised = has_capital(batch.case) & may_choose_case(batch)
    counts = np.stack(
        [np.bincount(words, each) for each in (batch.case == LOWER, is_capitalised, ~batch.is_boundary)], 1
    )
    if unlabelled:
        keys, rows = np.unique(np.append(keys, keys_of_names(unlabelled.words)), return_inverse=True)
        more = np.concatenate([counts, np.column_stack([unlabelled.cases, unlabelled.frequencies])])
        counts = np.stack([np.bincount(rows, column) for column in more.T], 1)
    in_lower_case, capitalised, total = counts.T
    return WordUsage(common=keys[in_lower_case > capitalised / 2], familiar=keys[total >= _FAMILIAR])


def _rule_for(dictionary: Dictionary, text: _Text) -> FormRule:
    if not (sample := dictionary.sample):
        return FormRule()
    known = FormRule().with_legal_forms(sample)
    learned = _left_out_affixes(dictionary, known, text)
    rule = FormRule(
        heads=known.heads.union(spelling for is_tail, spelling in learned if not is_tail),
        tails=known.tails.union(spelling for is_tail, spelling in learned if is_tail),
        drops_qualifiers=_drops_qualifiers(dictionary, text),
    )
    short_forms = [form for _, form in rule.forms_of(sample)]
    return replace(
        rule,
        ids_are_names=dictionary.has_ids and _uses_ids_as_names(dictionary, rule, text),
        has_proper_names=_are_proper_names(sample + short_forms, text),
    )


# What texts leave out


def _left_out_affixes(dictionary: Dictionary, known: FormRule, text: _Text) -> set[_Affix]:
    """Return the further affixes that many entries share, and that the texts hardly ever write."""
    counts, inner_words, sample = Counter[_Affix](), dict[_Affix, str](), dictionary.sample
    for name in map(without_qualifier, sample):
        folded = ((is_tail, fold(affix).split()) for is_tail, affix, _ in edges_of(name))
        own = {(is_tail, "".join(words)): words[0 if is_tail else -1] for is_tail, words in folded if words}
        counts.update(own.keys())
        inner_words |= own
    shared = {
        (is_tail, spelling)
        for (is_tail, spelling), count in counts.items()
        if count >= max(_SHARED * len(sample), _FEWEST) and spelling not in (known.tails if is_tail else known.heads)
    }
    return {
        affix
        for affix, names in _mentioned_without(shared, dictionary, text).items()
        if _is_hardly_written(inner_words[affix], names, text, is_tail=affix[0])
        and (counts[affix] >= _CONVENTION * len(sample) or _are_distinctive(names, dictionary, is_tail=affix[0]))
    }


def _mentioned_without(affixes: set[_Affix], dictionary: Dictionary, text: _Text) -> dict[_Affix, dict[str, str]]:
    """Return, for each affix, the entries whose rest the texts mention, by that rest. It is no entry itself."""
    found = defaultdict[_Affix, dict[str, str]](dict)
    for names in dictionary.names.pieces(range(len(dictionary.names))) if affixes else ():
        names = list(map(without_qualifier, names))
        spellings = spellings_of_lines(names)
        for is_tail, affix in affixes:
            cut = str.removesuffix if is_tail else str.removeprefix
            rests = [
                (rest, name) for name, each in zip(names, spellings, strict=True) if (rest := cut(each, affix)) != each
            ]
            for spelling, name in compress(rests, text.are_mentioned([rest for rest, _ in rests]).tolist()):
                # The spellings of "Johnson" and "John Son" are the same, but only one has the head "John".
                cuts = (tidy_rest(rest) for side, _, rest in edges_of(name) if side == is_tail)
                found[is_tail, affix] |= {rest: name for rest in cuts if spelling_of(rest) == spelling}
    listed = set(dictionary.names.take(dictionary.names.find({rest for each in found.values() for rest in each})))
    return {affix: {rest: name for rest, name in each.items() if rest not in listed} for affix, each in found.items()}


def _is_hardly_written(inner_word: str, mentioned: dict[str, str], text: _Text, *, is_tail: bool) -> bool:
    """Judge an affix by its word that is next to the rest: "Limited" is hardly ever written, and "cancer" often."""
    if text.is_stop_word(inner_word):  # it is written everywhere, so only whole names tell
        written = int(text.are_mentioned(list(mentioned.values())).sum())
    else:
        written = text.neighbours(inner_word, before=is_tail)
    return len(mentioned) >= _FEWEST and written <= _HARDLY_EVER * len(mentioned)


def _are_distinctive(rests: Collection[str], dictionary: Dictionary, *, is_tail: bool) -> bool:
    """Return True if nearly all of these rests are in one entry alone. "Smith" and "Oxford" are names of their own."""
    wanted, counts = {tuple(fold(rest).split()) for rest in rests}, Counter[tuple[str, ...]]()
    outer = 0 if is_tail else -1  # the word of a rest that is farthest from its affix
    sizes, outer_words = set(map(len, wanted)), {rest[outer] for rest in wanted if rest}
    for names in dictionary.names.pieces(range(len(dictionary.names))):
        for words in map(str.split, fold_lines(names)):
            if words and words[outer] in outer_words:
                counts.update(wanted.intersection(tuple(words[:size] if is_tail else words[-size:]) for size in sizes))
        if sum(counts[rest] < 2 for rest in wanted) < _DISTINCTIVE * len(wanted):
            return False
    return True


def _drops_qualifiers(dictionary: Dictionary, text: _Text) -> bool:
    """Return True unless the texts mostly write the brackets at the ends of the names that they mention."""
    names = [name for name in dictionary.names.ending_in(")]）") if without_qualifier(name) != name]
    written = text.are_mentioned(names)
    mentioned = written | text.are_mentioned(list(map(without_qualifier, names)))
    return bool(written.sum() < _FEWEST or 2 * written.sum() <= mentioned.sum())


# Ids as names


def _uses_ids_as_names(dictionary: Dictionary, rule: FormRule, text: _Text) -> bool:
    """Return True if the texts write some ids just so, and where they write the list's names."""
    first_words = text.batch.column(text_of_word)[text.mentions.starts]
    typed = np.where(text.mentions.is_multiword, "", first_words).tolist()
    entries = dictionary.ids.find({each for each in set(typed) if may_be_name(each)})
    pairs = zip(dictionary.names.take(entries), dictionary.ids.take(entries), strict=True)
    names_of = defaultdict[str, set[str]](set)
    for name, id_ in pairs:
        names_of[id_].update(map(spelling_of, [name, *rule.short_forms(name)]))
    ids = {id_ for id_, spellings in names_of.items() if spelling_of(id_) not in spellings}
    if len(ids) < _FEWEST:
        return False
    is_id = np.array([each in ids for each in typed])
    if len({typed[i] for i in where(is_id[: len(text.entities)]).tolist()}) >= _FEWEST:
        return True
    names = text.mentions[is_among(text.mention_keys, distinct(np.concatenate(list(_name_keys(dictionary, rule)))))]
    raw = where(is_id)
    odds = context_log_odds(text.batch, text.mentions[raw], like=names)
    by_id = defaultdict(list)
    for i, each in zip(raw.tolist(), odds.tolist(), strict=True):
        by_id[typed[i]].append(each)
    like_names = sum(np.mean(each) > 0 for each in by_id.values())
    return bool(like_names >= _FEWEST and 2 * like_names > len(by_id))


def _name_keys(dictionary: Dictionary, rule: FormRule) -> Iterator[Array]:
    for names in dictionary.names.pieces(range(len(dictionary.names))):
        yield keys_of_names(names + [form for _, form in rule.forms_of(names)])


# Proper names


def _are_proper_names(names: Sequence[str], text: _Text) -> bool:
    """Return True if most of the names that the texts have are no common words, but are written with capitals."""
    keys = keys_of_names([name for name in names if not name.islower()])
    phrase_keys, is_mostly_lower = text.short_phrases
    in_lower_case = is_mostly_lower[is_among(phrase_keys, distinct(keys))]
    return bool(2 * len(keys) > len(names) and 2 * in_lower_case.sum() < len(in_lower_case))
