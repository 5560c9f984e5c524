"""The explanation of a labelled span, and its wording for the terminal and for HTML."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..dictionaries.index import SIMILARITIES
from ..linking.linker import Link

Amounts = list[tuple[str, float]]  # by name, the largest in size first

_MATCHES_SHOWN, _DETAILS_SHOWN = 3, 6
_SMALL = 0.05  # details below this share a line with those that are not shown
_LEAST_SCALE = 5.0


class Match(NamedTuple):
    """A list entry that is like the span."""

    dictionary: str
    entry: str
    id: str
    measure: str  # "exact", "Jaccard", "TF-IDF" or "Jaro-Winkler"; for a form of the entry, 'without "Ltd"' or "its id"
    similarity: float


@dataclass(frozen=True)
class Explanation:
    """Why a labelled span scores as it does. A notebook shows it as a card.

    Attributes:
        score: The log-odds of this entity against leaving its words outside.
        contributions: (readable name, value) pairs that sum to the score, the largest in size first.
        matches: The nearest list entries, the most similar first.
        probability: The span's marginal probability.
        excluded: Why the span could not be predicted whatever its score, or None.
        summary: (kind of evidence, value) pairs that sum to the score, the largest in size first.
        details: The contributions of each kind in the summary.
        text: The span's text.
        label: The span's label.
        replaced: (text, label) for each entity of an earlier component that it overlaps, and that has given way.
        links: The likeliest ids, as `link` gives them.
        link_reasons: For each of those ids, (reason, value) pairs that sum to its log-odds against "no id".
    """

    score: float
    contributions: Amounts
    matches: list[Match]
    probability: float
    excluded: str | None
    summary: Amounts = field(default_factory=list)
    details: dict[str, Amounts] = field(default_factory=dict, repr=False)
    text: str = ""
    label: str = ""
    replaced: list[tuple[str, str]] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    link_reasons: dict[str, Amounts] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        return TEMPLATES.get_template("notebook.html").render(why=self, scale=scale_for([self]))


def scale_for(explanations: Iterable[Explanation]) -> float:
    """Return the value of a full bar: the largest in any of these explanations."""
    amounts = (each for why in explanations for each in (why.summary, *why.details.values()))
    return max([_LEAST_SCALE, *(abs(each[0][1]) for each in amounts if each)])


def link_in_words(link: Link) -> str:
    return f"{link.id} ({link.name} in {link.dictionary}): {link.probability:.0%}"


def nearest_entries(explanation: Explanation) -> Iterator[Match]:
    """Yield the nearest list entries, each once and by the measure that finds it nearest."""
    entries: dict[tuple[str, str], Match] = {}
    for match in explanation.matches:
        entries.setdefault((match.dictionary, match.entry), match)
    yield from list(entries.values())[:_MATCHES_SHOWN]


def replacement(explanation: Explanation) -> str:
    return "In place of the earlier " + ", ".join(f'"{text}" {label}' for text, label in explanation.replaced)


def likeness(match: Match) -> str:
    how = (
        f"{match.similarity:.0%} alike"
        if match.measure in SIMILARITIES
        else match.measure.replace("exact", "the same", 1)
    )
    return f"in {match.dictionary}: {how}" + (f", id {match.id}" if match.id else "")


def largest_amounts(amounts: Amounts) -> Amounts:
    """Return the first few amounts, and the sum of the rest."""
    large = [pair for pair in amounts[:_DETAILS_SHOWN] if abs(pair[1]) >= _SMALL]
    rest = [value for _, value in amounts[len(large) :]]
    return amounts if len(rest) < 2 else [*large, (f"{len(rest)} smaller ones", sum(rest))]


TEMPLATES = Environment(
    loader=PackageLoader("spacy_semicrf"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(
    {each.__name__: each for each in (largest_amounts, likeness, link_in_words, nearest_entries, replacement)}
)
