"""An explanation as HTML, for a notebook and for the commands' page. Its details open without a script."""

from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .explanation import Amounts, Explanation, Match

_MATCHES_SHOWN = 3
_SMALL = 0.05  # details below this share a line
_LEAST_SCALE = 5.0


def style() -> str:
    return Path(__file__).with_name("card.css").read_text("utf-8")


def for_notebook(explanation: "Explanation") -> str:
    title = f"<h4><bdi>{escape(explanation.text)}</bdi> <small>{escape(explanation.label)}</small></h4>"
    content = evidence(explanation, scale=scale_for([explanation]))
    return f'<style>{style()}</style><div class="semicrf-card">{title}{content}</div>'


def scale_for(explanations: Iterable["Explanation"]) -> float:
    """The value of a full bar: the largest that any of them has."""
    amounts = (each for why in explanations for each in (why.summary, *why.details.values()))
    return max([_LEAST_SCALE, *(abs(each[0][1]) for each in amounts if each)])


def evidence(explanation: "Explanation", *, scale: float) -> str:
    facts = f"Confidence <b>{explanation.probability:.0%}</b>, score <b>{explanation.score:+.1f}</b>"
    if explanation.excluded:
        facts += f"<br>Ruled out: {escape(explanation.excluded)}"
    kinds = "".join(
        f"<details><summary>{_row(kind, value, scale)}</summary>{_details(explanation.details[kind], scale)}</details>"
        for kind, value in explanation.summary
    )
    entries = "".join(
        f"<li><b><bdi>{escape(match.entry)}</bdi></b> {escape(likeness(match))}</li>"
        for match in nearest_entries(explanation)
    )
    return f"<p>{facts}</p>{kinds}" + (f"<ul>{entries}</ul>" if entries else "")


def nearest_entries(explanation: "Explanation") -> Iterator["Match"]:
    """Each once, by the measure that finds it nearest."""
    entries: dict[tuple[str, str], Match] = {}
    for match in explanation.matches:
        entries.setdefault((match.dictionary, match.entry), match)
    yield from list(entries.values())[:_MATCHES_SHOWN]


def likeness(match: "Match") -> str:
    how = "the same" if match.measure == "exact" else f"{match.similarity:.0%} alike"
    return f"in {match.dictionary}: {how}" + (f", id {match.id}" if match.id else "")


def _details(amounts: "Amounts", scale: float) -> str:
    small = [value for _, value in amounts if abs(value) < _SMALL]
    shown = amounts if len(small) < 2 else [*amounts[: -len(small)], (f"{len(small)} slight hints", sum(small))]
    return "".join(f"<div>{_row(name, value, scale)}</div>" for name, value in shown)


def _row(name: str, value: float, scale: float) -> str:
    side, width = "for" if value > 0 else "against", min(50 * abs(value) / scale, 50)
    return f'<span>{escape(name)}</span><s><i class="{side}" style="width:{width:.1f}%"></i></s><u>{value:+.2f}</u>'
