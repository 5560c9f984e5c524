"""Finds the entries that share most terms with a name, by Jaccard and by TF-IDF cosine similarity."""

from functools import reduce

import numpy as np

from ..numeric.arrays import Array, distinct, expand, is_among, join_columns, pack, unpack, where
from ..numeric.sparse import coo
from .normalise import Names
from .pairs import Pairs, cells_of
from .part import SearchedPart
from .terms import term_weights


def sharing_terms(
    parts: list[SearchedPart], names: Names, wanted: Array, salts: Array, list_sizes: Array, *, exhaustive: bool
) -> tuple[Pairs, Pairs]:
    """Pairs with a term in common, by Jaccard and by cosine, for the wanted [names, lists]. Names are sets of terms."""
    owners, keys = names.term_sets
    # Per term of a name, and per list.
    salted, term_cells = (keys[:, None] + salts).ravel(), (owners[:, None] * len(salts) + np.arange(len(salts))).ravel()
    rows_by_part = [searched.part.term_table.find(salted) for searched in parts]
    if not any(map(np.count_nonzero, rows_by_part)):
        return Pairs.none(), Pairs.none()
    frequencies = (each.part.terms.frequencies[rows] for each, rows in zip(parts, rows_by_part, strict=True))
    weights = term_weights(list_sizes, reduce(np.add, frequencies).reshape(-1, len(salts))).ravel()
    name_sizes = np.bincount(term_cells, minlength=wanted.size)
    name_squares = np.bincount(term_cells, weights, wanted.size)

    found = []
    for searched, rows in zip(parts, rows_by_part, strict=True):
        terms = searched.part.terms
        if exhaustive:
            members = coo(wanted.take(term_cells) * 1.0, term_cells, rows, (wanted.size, len(terms.counts)))
            cells, entries = (members @ terms.entries_of_terms).nonzero()
        else:
            cells, entries = _posted(searched, names, wanted)

        # Look each term of each pair's entry up among the terms of its name.
        entry_sizes = terms.entry_sizes[entries].astype(np.intp)
        pairs, places = expand(terms.entry_starts[entries], entry_sizes)
        entry_rows, entry_cells = terms.entry_terms[places].astype(np.intp), cells[pairs]
        held = pack(term_cells, rows)[where(rows)]
        held.sort()
        is_common = is_among(pack(entry_cells, entry_rows), held)

        weights = term_weights(list_sizes[cells % len(salts)][pairs], _frequencies(searched, entry_rows))
        common = np.bincount(pairs, is_common, len(cells))
        products = np.bincount(pairs, weights * is_common, len(cells))
        norms = np.sqrt(name_squares[cells]) * np.sqrt(np.bincount(pairs, weights, len(cells)))
        jaccard = common / (name_sizes[cells] + entry_sizes - common)
        found.append((cells, searched.part.numbers[1:][entries], jaccard, products / norms))
    cells, entries, jaccard, cosine = join_columns(found)
    return Pairs(cells, entries, jaccard), Pairs(cells, entries, cosine)


def _posted(searched: SearchedPart, names: Names, wanted: Array) -> tuple[Array, Array]:
    """(cell, entry) for the entries that the subsets of the wanted cells post."""
    owners, subsets = names.subsets
    places, entries = searched.part.terms.postings.find(subsets)
    cells, is_wanted = cells_of(wanted, owners[places], searched.entry_lists.take(entries))
    return unpack(distinct(pack(cells, entries)[where(is_wanted)]))


def _frequencies(searched: SearchedPart, rows: Array) -> Array:
    """How many entries of its whole list have each of the part's terms."""
    frequencies = searched.part.terms.frequencies[rows]
    for sibling in searched.siblings:
        frequencies += sibling.terms.frequencies[sibling.term_table.find(searched.part.term_table.keys[rows - 1])]
    return frequencies
