"""How a model reads text and gives ids. Training fixes this, and it is saved with the weights."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """Each default is what the models of release 0.1.0 do."""

    robust: bool = False  # it learns from varied copies of the text, and ignores case where that tells nothing
    blank_lines_end_names: bool = False
    links_by_odds: bool = False  # how crowded a list is decides which misspellings get an id
