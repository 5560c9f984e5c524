"""Tells the matches of a list that are ordinary words: "in a" for the town Ina, "time" for Time, "idea" for IDEA."""

import numpy as np

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.normalise import signs_after
from ..numeric.arrays import Array, is_among, where
from ..text.batch import Batch
from ..text.casing import may_choose_case
from ..text.spans import Spans
from ..text.words import CASE, LOWER, has_capital
from .base import UserResources
from .matching import spelling_key


def match_by_chance(batch: Batch, matches: Spans, resources: UserResources, list_name: str) -> Array:
    """Mark the exact matches of one list whose words and case show that no entry is meant."""
    dictionary, none = resources.dictionaries[list_name], np.zeros(len(matches), bool)
    if not len(matches):
        return none
    spans = batch.in_docs(matches)
    are_stop_words = np.array([all(token.is_stop for token in span) for span in spans])
    may_be_proper = dictionary.rule.has_proper_names or len(dictionary.forms) > 0
    usage = resources.usage if may_be_proper else None
    are_ordinary = _are_ordinary_words(batch, matches, usage.common) if usage else none
    by_chance = are_stop_words | are_ordinary
    doubted = where(by_chance).tolist()
    for i, entries in zip(doubted, resources.lists.namesakes(list_name, [spans[i].text for i in doubted]), strict=True):
        by_chance[i] = not any(
            _is_meant(spans[i].text, dictionary, entry, is_stop=are_stop_words[i], is_ordinary=are_ordinary[i])
            for entry in entries
        )
    return by_chance | np.array([len(span[-1]) == 1 and bool(signs_after(span)) for span in spans])  # "C" in "C#"


def are_capitalised_common_words(batch: Batch, spans: Spans, resources: UserResources) -> Array:
    if not resources.usage:
        return np.zeros(len(spans), bool)
    case = batch.lexicon.column(CASE)[batch.written_types[spans.starts]]
    return _are_common(batch, spans, resources.usage.common) & has_capital(case)


def _are_common(batch: Batch, spans: Spans, common: Array) -> Array:
    return spans.total(is_among(batch.column(spelling_key), common)) == spans.sizes


def _are_ordinary_words(batch: Batch, matches: Spans, common: Array) -> Array:
    """Mark the matches in lower case where case tells, and those of common words with no capital by choice."""
    case = batch.lexicon.column(CASE)[batch.written_types]
    has_chosen_capital = matches.total(has_capital(case) & may_choose_case(batch)) > 0
    is_lower_by_choice = (matches.total(case == LOWER) == matches.sizes) & ~batch.case_is_hidden[matches.starts]
    return (_are_common(batch, matches, common) & ~has_chosen_capital) | is_lower_by_choice


def _is_meant(text: str, dictionary: Dictionary, entry: int, *, is_stop: bool, is_ordinary: bool) -> bool:
    name = dictionary.names[entry]
    if name == text.lower():  # the list has the ordinary word itself
        return True
    if is_ordinary and (dictionary.rule.has_proper_names or dictionary.origin_of(entry) != entry):
        return False
    return not is_stop or name == text
