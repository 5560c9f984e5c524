"""Which entry's id an entity should get. A wrong id is worse than none."""

import re
import unicodedata
from collections.abc import Sequence

from ..numeric.arrays import where
from .dictionary import Dictionary
from .normalise import Names, fold

# Numbers, single Latin letters and Roman numerals tell names apart: "type 2", "hepatitis B", "Henry VIII".
_MARKERS = re.compile(r"\d+|\b(?:[a-zα-ω]|[ivx]+)\b")
_DOUBLES = re.compile(r"(.)(?=\1)")
_CANDIDATE_CUTOFF = 0.85  # Jaro-Winkler: low enough that rival entries are seen too


def _is_close(spelling: str, other: str, edits: int) -> bool:
    letters = min(len(spelling), len(other))
    if letters < 8:  # changing a letter of a short name too often makes another name; swapping or doubling seldom does
        slip = sorted(spelling) == sorted(other) or _DOUBLES.sub("", spelling) == _DOUBLES.sub("", other)
        return edits <= (letters >= 5 and slip)
    return edits <= 1 + (letters >= 16)


def link(texts: Sequence[str], dictionaries: Sequence[Dictionary]) -> list[str]:
    """For each text the id of the entry fewest edits away, or "" if none is close or the closest disagree."""
    from rapidfuzz.distance import OSA

    names = Names([fold(text) for text in texts])
    close: list[list[tuple[int, str, str]]] = [[] for _ in texts]  # (edits, name, id)
    for dictionary in dictionaries:
        index = dictionary.index
        exact = index.find(names.keys)
        same = where(exact >= 0)
        queries, entries, _ = index.spelling.near(names, where((exact < 0) & (names.sizes >= 5)), _CANDIDATE_CUTOFF)
        for query, entry in zip([*same, *queries], [*exact[same], *entries], strict=True):
            spelling = index.spelling.spellings[entry]
            edits = OSA.distance(names.spellings[query], spelling)
            if not _is_close(names.spellings[query], spelling, edits):
                continue
            if edits and _MARKERS.findall(names.folded[query]) != _MARKERS.findall(fold(dictionary.names[entry])):
                continue
            for twin in dictionary.same_spelling.get(spelling, [entry]):
                close[query].append((edits, dictionary.names[twin], dictionary.ids[twin]))
    return [_choose(text, entries) for text, entries in zip(texts, close, strict=True)]


def _written(text: str) -> str:
    return "".join(unicodedata.normalize("NFC", text).casefold().split())


def _choose(text: str, entries: list[tuple[int, str, str]]) -> str:
    fewest = min((edits for edits, _, _ in entries), default=0)
    ids = {id_ for edits, _, id_ in entries if edits == fewest and id_}
    if len(ids) > 1:
        ids = {id_ for _, name, id_ in entries if id_ and _written(name) == _written(text)}
    return ids.pop() if len(ids) == 1 else ""
