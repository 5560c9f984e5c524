"""Looks a batch's spans up in name lists. Serves the external and the internal dictionary."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..dictionaries.index import SIMILARITIES, Nearest
from ..dictionaries.normalise import Names, fold, objects
from ..numeric.arrays import Array, offsets_of, run_starts, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import LOWER, TITLE, UPPER, Words
from .base import Describe, Features

_LEVELS = ((0.5, 0.65), (0.5, 0.7, 0.85), (0.94, 0.96, 0.975))


def names_of_words(words: Words) -> Names:
    if "names" not in words.shared:
        words.shared["names"] = Names([fold(text) for text in words.texts])
    return cast(Names, words.shared["names"])


def letter_counts(batch: Batch) -> Array:
    return batch.column("letters", lambda words: names_of_words(words).sizes)


def spelling_keys(batch: Batch) -> RangeKeys:
    """Gives each span the key that its text has as a list entry."""
    keys = batch.column("spelling", lambda words: names_of_words(words).keys)
    return RangeKeys(keys, LETTER_BASE, offsets_of(letter_counts(batch)))


def folded_texts(batch: Batch, spans: Spans) -> list[str]:
    text = " ".join(batch.column("folded", lambda words: objects(names_of_words(words).folded)).tolist())
    sizes = batch.column("folded size", lambda words: np.array([len(f) for f in names_of_words(words).folded]))
    bounds = offsets_of(sizes + 1)
    return [text[a : b - 1] for a, b in zip(bounds[spans.starts].tolist(), bounds[spans.ends].tolist(), strict=True)]


class Queries:
    """The distinct texts of some spans, and what match features are crossed with."""

    def __init__(self, batch: Batch, spans: Spans, *, per_doc: bool = False) -> None:
        keys = batch.phrases(spans.starts, spans.ends)
        keys = join(keys, batch.doc_at[spans.starts]) if per_doc else keys
        order = keys.argsort()
        opens = run_starts(keys[order])
        self.examples = spans[order[opens]]
        self.names = Names(folded_texts(batch, self.examples))
        self.of_span = np.empty(len(spans), np.int64)
        self.of_span[order] = opens.cumsum() - 1
        letters = letter_counts(batch)
        # Matching ignores punctuation, so "( Paris" matches as well as "Paris" does. The weights must tell them apart.
        loose = (letters[spans.starts] == 0) + 2 * (letters[spans.ends - 1] == 0)
        case = batch.case[spans.starts]
        capitals = (case == TITLE) + 2 * (case == UPPER) + 3 * (case == LOWER)
        self.plain = join(loose, spans.sizes > 1)
        self.outline = join(self.plain, capitals, batch.case[spans.ends - 1] == LOWER)


def add_similarities(out: Features, name: str, queries: Queries, nearest: Nearest, entry_names: Sequence[str]) -> None:
    """The paper's real-valued similarities, and indicators of the levels that they reach."""
    exact, entries, similarities = (column[queries.of_span] for column in nearest)

    def describe(kind: int) -> Describe:
        return lambda i: f"{SIMILARITIES[kind]} {similarities[i, kind]:.2f} to {entry_names[entries[i, kind]]}"

    def matches(i: int) -> str:
        return f"exact match with {entry_names[exact[i]]}"

    out.add_where(name, exact >= 0, join(queries.plain, -1), matches)
    out.add_where(name, exact >= 0, join(queries.outline, -2), matches)
    for kind, levels in enumerate(_LEVELS):
        near = where(similarities[:, kind] > 0)
        values = similarities[near, kind]
        out.add(name, join(queries.plain[near], kind, 0), describe(kind), owners=near, values=0.5 * values)
        rows, reached = (values[:, None] >= np.array(levels) - 1e-6).nonzero()
        owners = near[rows]
        keys = join(queries.outline[owners], kind, reached + 1)
        out.add(name, keys, describe(kind), owners=owners, values=np.full(len(owners), 0.5))
