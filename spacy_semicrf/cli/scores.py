"""Shows scores: as a table and advice on the terminal, and as the tables at the top of the page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..labelling.scores import OF_IDS, Comparison, EntityCounts, Outcome
from .console import on_one_line, show

HEADINGS = ("Label", "Precision", "Recall", "F1", "Entities", "F1, 95% interval")

_WORTH_HAVING = 0.02  # in F1


class ScoreRow(NamedTuple):
    label: str
    precision: str
    recall: str
    f1: str
    entities: str
    interval: str


def rows_of(scores: dict[str, Any]) -> list[ScoreRow]:
    """Return a row for each label, one for all, and one for the ids if any are labelled."""
    intervals, entities = scores["intervals"], scores["entities"]
    rows = [
        _row(label, own, entities[label], intervals["ents_per_type"][label]["f"])
        for label, own in scores["ents_per_type"].items()
    ]
    overall = {measure: scores[f"ents_{measure}"] for measure in "prf"}
    rows.append(_row("all", overall, sum(entities.values()), intervals["ents_f"]))
    if "ids" in scores:
        of_ids = {measure: scores[f"{OF_IDS}_{measure}"] for measure in "prf"}
        rows.append(_row("ids", of_ids, scores["ids"], intervals[f"{OF_IDS}_f"]))
    return rows


def _row(label: str, score: dict[str, float], entities: int, interval: tuple[float, float]) -> ScoreRow:
    precision, recall, f1 = (_points(score[measure]) for measure in "prf")
    return ScoreRow(on_one_line(label), precision, recall, f1, str(entities), _range(interval))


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
    """Yield what a cross-validation says of more labels and of each list."""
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


_Side = tuple[bool, str]  # whether it is something else than a label, and its name

_NO_ENTITY, _WRONG_EDGE = (True, "no entity"), (True, "other edges")


class Table(NamedTuple):
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def score_tables(comparisons: Sequence[list[Comparison]]) -> list[Table]:
    """Return the table of scores and the confusion matrix."""
    counts, confusions = EntityCounts(comparisons), _confusions(comparisons)
    labels = [(False, label) for label in counts.labels]
    columns = [*labels, _WRONG_EDGE, _NO_ENTITY]
    confusion_rows = [
        [given[1], *(str(confusions[given, found] or "·") for found in columns)] for given in [*labels, _NO_ENTITY]
    ]
    return [
        Table("Scores", HEADINGS, rows_of(counts.scores())),
        Table("What was found for each label", ["Labelled", *(name for _, name in columns)], confusion_rows),
    ]


def _confusions(comparisons: Sequence[list[Comparison]]) -> Counter[tuple[_Side, _Side]]:
    """Count the pairs of what was given and what was found. Each given entity counts once."""
    counts: Counter[tuple[_Side, _Side]] = Counter()
    for of_doc in comparisons:
        pairs: dict[int, tuple[_Side, _Side]] = {}
        for outcome, found, given in of_doc:
            side = _NO_ENTITY if found is None else (False, found.label_)
            for span in given:
                pairs[span.start] = (False, span.label_), _WRONG_EDGE if outcome is Outcome.WRONG_EDGE else side
            if outcome is Outcome.SPURIOUS:
                counts[_NO_ENTITY, side] += 1
        counts.update(pairs.values())
    return counts
