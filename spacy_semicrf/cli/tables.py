"""The tables at the top of the page: scores by label, and which labels are taken for which."""

from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape

from ..labelling.judging import Outcome, Verdict
from ..labelling.scores import Counts
from .scores import HEADINGS, rows_of

_Side = tuple[bool, str]  # whether it is something else than a label, and its name

_NO_ENTITY, _WRONG_EDGE = (True, "no entity"), (True, "other edges")


def score_tables(verdicts: Sequence[list[Verdict]]) -> str:
    counts, confusions = Counts(verdicts), _confusions(verdicts)
    labels = [(False, label) for label in counts.labels]
    columns = [*labels, _WRONG_EDGE, _NO_ENTITY]
    confusion_rows = [
        [given[1], *(str(confusions[given, found] or "·") for found in columns)] for given in [*labels, _NO_ENTITY]
    ]
    scores = _table("Scores", HEADINGS, rows_of(counts.scores()))
    confusion = _table("What was found for each label", ["Labelled", *(name for _, name in columns)], confusion_rows)
    return f'<div class="tables">{scores}{confusion}</div>'


def _confusions(verdicts: Sequence[list[Verdict]]) -> Counter[tuple[_Side, _Side]]:
    """By what was given and what was found. Each given entity counts once."""
    counts: Counter[tuple[_Side, _Side]] = Counter()
    for of_doc in verdicts:
        pairs: dict[int, tuple[_Side, _Side]] = {}
        for outcome, found, given in of_doc:
            side = _NO_ENTITY if found is None else (False, found.label_)
            for span in given:
                pairs[span.start] = (False, span.label_), _WRONG_EDGE if outcome is Outcome.WRONG_EDGE else side
            if outcome is Outcome.SPURIOUS:
                counts[_NO_ENTITY, side] += 1
        counts.update(pairs.values())
    return counts


def _table(caption: str, headings: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for name, *cells in rows
    )
    return f"<div><table><caption>{caption}</caption><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
