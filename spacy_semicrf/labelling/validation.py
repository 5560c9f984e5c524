"""Cross-validation: the scores that new text will get, and what lists and more labels are worth."""

from collections.abc import Callable, Sequence
from typing import Any

from ..model.model import Model
from ..numeric.arrays import where
from ..progress import progress
from .held_out import Folds, HeldOutModels, Split
from .judging import Verdict
from .scores import Counts

LARGE = 50_000  # tokens: a fifth of them gives a narrow interval by itself

Trial = Callable[[Model, list[int]], list[list[Verdict]]]  # tags the Docs with these numbers, and judges them


def cross_validate(
    models: HeldOutModels, folds: Folds, trial: Trial, *, lists: Sequence[str], is_large: bool
) -> dict[str, Any]:
    """Lists are compared on halves of the corpus, which cost a quarter of what the folds do."""
    splits = folds.splits()[:1] if is_large else folds.splits()
    halves = [folds.halved(splits[0])] if is_large else folds.splits(2)

    def counted(splits: list[Split], doing: str) -> Counts:
        verdicts: dict[int, list[Verdict]] = {}
        for i in progress(len(splits), "fold", doing=doing):
            docs = where(splits[i].is_held_out).tolist()
            verdicts.update(zip(docs, trial(models.learned_from(splits[i].is_learned), docs), strict=True))
        return Counts(list(verdicts.values()), folds.texts[list(verdicts)])

    whole, at_half, gains = counted(splits, "Cross-validating"), counted(halves, "With half of the labels"), {}
    for name in lists:
        with models.without_list(name):
            gains[name] = at_half.gain_over(counted(halves, "Without a list"))
    growth = {"ents_f_at_half": at_half.f1, "more_labels": whole.gain_over(at_half)}
    return whole.scores() | {"folds": len(splits)} | growth | {"lists": gains}
