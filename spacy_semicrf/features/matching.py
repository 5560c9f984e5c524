"""Looks a batch's spans up in name lists. Serves the external and the internal dictionary."""

from collections.abc import Sequence

import numpy as np

from ..dictionaries.index import TOLERANCE, Nearest
from ..dictionaries.normalise import Names, fold, objects
from ..numeric.arrays import Array, bits, offsets_of, run_starts, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import LOWER, TITLE, UNCASED, UPPER, Words
from .collecting import Describe, Features, Template

# All features of a span's match with one list share a template, and the last part of their keys tells them apart.
# Levels count from 1 there; the other numbers are these.
SIMILARITY, EXACT, EXACT_BY_CASE, CUTS_MATCH, RESPELT, HOLDS_MATCH, LACKS_WORDS = 0, -1, -2, -3, -4, -5, -6

_LEVELS = (np.array([0.5, 0.65]), np.array([0.5, 0.7, 0.85]), np.array([0.94, 0.96, 0.975]))  # as in SIMILARITIES
_LIKENESS = ("shares words with", "shares words with", "spelt like")
_NEAR_VALUE = 0.5  # a near match has many features, which say much the same


def _names(words: Words) -> Names:
    return Names([fold(text) for text in words.texts])


def names_of(words: Words) -> Names:
    """The words as list entries would be."""
    return words.once(_names)


def spelling_key(words: Words) -> Array:
    return names_of(words).keys


def letter_count(words: Words) -> Array:
    return names_of(words).sizes


def _folded(words: Words) -> Array:
    return objects(names_of(words).folded)


def _folded_size(words: Words) -> Array:
    return np.array([len(text) for text in names_of(words).folded])


def spelling_keys(batch: Batch) -> RangeKeys:
    """Gives each span the key that its text has as a list entry."""
    return RangeKeys(batch.column(spelling_key), LETTER_BASE, offsets_of(batch.column(letter_count)))


def _folded_texts(batch: Batch, spans: Spans) -> list[str]:
    text = " ".join(batch.column(_folded).tolist())
    bounds = offsets_of(batch.column(_folded_size) + 1)
    starts, ends = bounds[spans.starts].tolist(), (bounds[spans.ends] - 1).tolist()
    return [text[start:end] for start, end in zip(starts, ends, strict=True)]


class Queries:
    """The distinct texts of some spans, and what match features are crossed with."""

    def __init__(self, batch: Batch, spans: Spans, *, per_doc: bool = False, ends_entry: Array | None = None) -> None:
        """`ends_entry` marks the positions where a match ends, which may be signs."""
        keys = batch.phrases(spans.starts, spans.ends)
        if per_doc:
            keys = join(keys, batch.doc_at[spans.starts])
        order = keys.argsort()
        is_new = run_starts(keys[order])
        self.examples = spans[order[is_new]]  # a span for each query
        self.names = Names(_folded_texts(batch, self.examples))
        self.of_span = np.empty(len(spans), np.int64)  # a query for each span
        self.of_span[order] = is_new.cumsum() - 1

        # Matching ignores punctuation, so "( Paris" matches as well as "Paris" does. The weights must tell them apart.
        letters, lasts = batch.column(letter_count), spans.ends - 1
        may_end = letters > 0 if ends_entry is None else (letters > 0) | ends_entry
        loose_edges = bits(letters[spans.starts] == 0, ~may_end[lasts])
        case = batch.case[spans.starts]
        first_case = (case == TITLE) + 2 * (case == UPPER) + 3 * (case == LOWER) + 4 * (case == UNCASED)
        self.plain = join(loose_edges, spans.sizes > 1)
        self.outline = join(self.plain, first_case, batch.case[lasts] == LOWER)


def add_similarities(
    out: Features, template: Template, queries: Queries, nearest: Nearest, entry_names: Sequence[str]
) -> None:
    """The paper's real-valued similarities, and indicators of the levels that they reach."""
    exact, entries, similarities = (column[queries.of_span] for column in nearest)

    def describe_exact(i: int) -> str:
        return f"exact match with {entry_names[exact[i]]}"

    def describe(measure: int) -> Describe:
        return lambda i: f"{_LIKENESS[measure]} {entry_names[entries[i, measure]]}"

    out.add_where(template, exact >= 0, join(queries.plain, EXACT), describe_exact)
    out.add_where(template, exact >= 0, join(queries.outline, EXACT_BY_CASE), describe_exact)
    for measure, levels in enumerate(_LEVELS):
        near = where(similarities[:, measure] > 0)
        values = similarities[near, measure]
        keys = join(queries.plain[near], measure, SIMILARITY)
        out.add(template, keys, describe(measure), owners=near, values=_NEAR_VALUE * values)

        rows, reached = (values[:, None] >= levels - TOLERANCE).nonzero()
        owners = near[rows]
        keys = join(queries.outline[owners], measure, reached + 1)
        out.add(template, keys, describe(measure), owners=owners, values=np.full(len(owners), _NEAR_VALUE))
