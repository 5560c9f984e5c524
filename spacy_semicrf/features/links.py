"""How a span takes evidence from words: each word that it is linked to plays a role for it."""

from typing import NamedTuple

from ..numeric.arrays import Array


class Role(NamedTuple):
    """Every word feature has weights for each role. Saved weights know a role by its place among the model's."""

    key: str
    wording: str  # explanations show it, and it may change freely


INSIDE = Role(key="inside", wording="inside")
AT_START = Role(key="first", wording="at start")
AT_END = Role(key="last", wording="at end")


class Link(NamedTuple):
    """Span `owners[i]` takes the weights that the word at `positions[i]` has in this role, times `values[i]`."""

    role: Role
    owners: Array
    positions: Array
    values: Array | float = 1.0
