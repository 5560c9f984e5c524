"""Studies labelled text with throw-away models, and leaves the component's own alone."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from spacy.tokens import Doc
from spacy.training import Example
from spacy.vectors import BaseVectors

from ..labelling.auditing import Audited, Usage, audit
from ..labelling.held_out import Folds, HeldOutModels
from ..labelling.judging import Verdict, judge
from ..labelling.validation import LARGE, cross_validate
from ..model.model import Model
from ..numeric.arrays import where
from ..numeric.caching import cached_property
from ..progress import progress
from ..training.recipe import Recipe
from ..training.starting import require_entities
from .tagging import Tagger, in_groups

AsHanded = Callable[[Sequence[Example]], Sequence[Example]]  # runs the components that stand before ours

FOLDS = 5


class Study:
    """It serves one cross-validation or one audit, which uses up the untrained model that it is given."""

    def __init__(
        self,
        examples: Sequence[Example],
        model: Model,
        *,
        recipe: Recipe,
        tagger: Tagger,
        as_handed: AsHanded,
        vectors: BaseVectors,
    ) -> None:
        self._model, self._recipe, self._tagger = model, recipe, tagger
        self._as_handed, self._vectors = as_handed, vectors
        self._examples = examples
        self.corpus = recipe.gold_reader().read(as_handed(examples))
        require_entities(self.corpus)

    def cross_validate(self, folds: int, *, texts: Sequence[Doc] | None = None) -> dict[str, Any]:
        """`texts` has a Doc for each Example, to be tagged in place of its predicted one."""
        docs = texts or [example.predicted for example in self._examples]
        references = [example.reference for example in self._examples]
        handed = self._as_handed([Example(*pair) for pair in zip(map(untagged, docs), references, strict=True)])

        def trial(model: Model, numbers: list[int]) -> list[list[Verdict]]:
            tagged = [handed[number].predicted.copy() for number in numbers]
            for group in in_groups(tagged, len):
                self._tagger.tag(model, group)
            return [judge(doc.ents, references[number]) for doc, number in zip(tagged, numbers, strict=True)]

        dealt = Folds(self._model, self.corpus, folds)
        models = self._held_out_models(calibrated=self._tagger.threshold > 0, hurried=True)
        lists, is_large = list(self._model.resources.dictionaries), sum(map(len, docs)) >= LARGE
        return cross_validate(models, dealt, trial, lists=lists, is_large=is_large)

    @cached_property
    def usage(self) -> Usage:
        return Usage(self.corpus)

    def audit(self) -> Iterator[tuple[Model, list[Audited]]]:
        """Each fold's Docs, with the model that judged them. It lasts until the next fold is asked for."""
        splits, docs = Folds(self._model, self.corpus, FOLDS).splits(), self.corpus.docs
        models = self._held_out_models(calibrated=True, hurried=False)
        references = [example.reference for example in self._examples]
        for i in progress(len(splits), "fold", doing="Auditing"):
            model, numbers = models.learned_from(splits[i].is_learned), where(splits[i].is_held_out).tolist()
            groups = in_groups(numbers, lambda number: len(docs[number]))
            yield model, [doc for group in groups for doc in audit(model, self.corpus, references, group, self.usage)]

    def _held_out_models(self, *, calibrated: bool, hurried: bool) -> HeldOutModels:
        return HeldOutModels(
            self._model, self.corpus, self._recipe, self._vectors, calibrated=calibrated, hurried=hurried
        )


def untagged(doc: Doc) -> Doc:
    """A copy. An Example's predicted Doc may hold the gold entities, which would pass for presets."""
    copy = doc.copy()
    copy.set_ents([], default="missing")
    return copy
