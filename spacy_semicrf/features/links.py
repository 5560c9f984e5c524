"""How a span takes evidence from words: each word that it is linked to plays a role for it."""

from typing import NamedTuple

from ..numeric.arrays import Array


class Role(NamedTuple):
    """Every word feature has weights for each role. Saved weights know a role by its place among the model's."""

    key: str
    wording: str  # it stands for "the word" in that of a word feature, and may change freely
    kind: str | None = None  # of the evidence that a word gives in it, if that is not about the name itself


INSIDE = Role(key="inside", wording="its word")
AT_START = Role(key="first", wording="its first word")
AT_END = Role(key="last", wording="its last word")


class Link(NamedTuple):
    """Span `owners[i]` takes the weights that the word at `positions[i]` has in this role, times `values[i]`."""

    role: Role
    owners: Array
    positions: Array
    values: Array | float = 1.0
    shown_as: Role | None = None  # in explanations
