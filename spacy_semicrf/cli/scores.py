"""Puts scores into rows and sentences."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .console import on_one_line, show

HEADINGS = ("Label", "Precision", "Recall", "F1", "Entities", "F1, 95% interval")

_WORTH_HAVING = 0.02  # in F1


class Row(NamedTuple):
    label: str
    precision: str
    recall: str
    f1: str
    entities: str
    interval: str


def rows_of(scores: dict[str, Any]) -> list[Row]:
    """One for each label, and one for all."""
    intervals, entities = scores["intervals"], scores["entities"]
    rows = [
        _row(label, own, entities[label], intervals["ents_per_type"][label]["f"])
        for label, own in scores["ents_per_type"].items()
    ]
    overall = {measure: scores[f"ents_{measure}"] for measure in "prf"}
    return [*rows, _row("all", overall, sum(entities.values()), intervals["ents_f"])]


def _row(label: str, score: dict[str, float], entities: int, interval: tuple[float, float]) -> Row:
    precision, recall, f1 = (_points(score[measure]) for measure in "prf")
    return Row(on_one_line(label), precision, recall, f1, str(entities), _range(interval))


def _points(share: float) -> str:
    return f"{100 * share:.1f}"


def _range(interval: tuple[float, float]) -> str:
    return " to ".join(map(_points, interval))


def show_scores(scores: dict[str, Any]) -> None:
    table = [HEADINGS, *rows_of(scores)]
    label_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    for label, *cells in table:
        show("  ".join([label.ljust(label_width), *map(str.rjust, cells, widths)]))


def advice(scores: dict[str, Any]) -> Iterator[str]:
    """What a cross-validation says of more labels and of each list."""
    low, high = scores["more_labels"]["interval"]
    if low > 0:
        outlook = "More labels would still help; `choose` picks the best texts for them"
    elif high < _WORTH_HAVING:
        outlook = "More labels of this kind would add little"
    else:
        outlook = "The difference may be chance, so it does not tell whether more labels would help"
    yield f"With half of the labels, F1 is {_points(scores['ents_f_at_half'])}. {outlook}."
    for name, worth in scores["lists"].items():
        low, high = worth["interval"]
        remark = "" if low > 0 else ", so it may do harm" if high < 0 else ", which may be chance"
        yield f"The list {name} adds {_points(worth['gain'])} to that ({_range(worth['interval'])}){remark}."
