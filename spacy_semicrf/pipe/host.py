"""The pipeline that the component stands in, and the components that stand before it."""

import inspect
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example
from spacy.util import get_package_version

from ..errors import excerpt, warn

_DISTRIBUTION = "spacy-semicrf"
_CALLERS_SEARCHED = 6  # enough to see past a subclass or a wrapper


def _locals_of(method: str) -> dict[str, Any]:
    """Those of the call to this method of `Language` that led here; empty if there is none.

    spaCy tells a component neither which pipeline it is sourced into, nor which components annotate in an update.
    """
    frame = inspect.currentframe()
    for _ in range(_CALLERS_SEARCHED):
        if frame is None:
            break
        if frame.f_code is getattr(Language, method).__code__:
            return frame.f_locals
        frame = frame.f_back
    return {}


def sourcing_pipeline() -> Language | None:
    """The pipeline that is taking a component from another one just now, if one is."""
    return _locals_of("create_pipe_from_source").get("self")


def require_extra(nlp: Language, extra: str) -> None:
    """Put it among the pipeline's requirements, where `spacy package` finds it. That names no extra by itself."""
    wanted, requirements = f"{_DISTRIBUTION}[{extra}]", nlp.meta.get("requirements", [])
    if not any(requirement.startswith(wanted) for requirement in requirements):
        nlp.meta["requirements"] = [*requirements, f"{wanted}>={get_package_version(_DISTRIBUTION) or 0}"]


def warn_of_ignored_resources(nlp: Language, name: str) -> None:
    """For a sourced component, which spaCy does not initialize."""
    if not nlp.config.get("initialize", {}).get("components", {}).get(name):
        return
    settings = nlp.config.interpolate()["initialize"]["components"][name]
    ignored = [
        f"the list {key!r}" for key, source in (settings.get("dictionaries") or {}).items() if source is not None
    ]
    if settings.get("unlabelled") is not None:
        ignored.append("the unlabelled text")
    if settings.get("encoder"):
        ignored.append("the encoder")
    if ignored:
        warn(
            f"{name!r} is sourced from another pipeline, so spaCy skips [initialize.components.{name}] and it does not "
            f"get {' or '.join(ignored)}. Add them to the source with `add_dictionary` and the like, or give "
            "the component a `factory` in place of its `source`, to train it from scratch."
        )


class Upstream(NamedTuple):
    """Some of the components that stand before ours."""

    nlp: Language
    names: list[str]
    in_training: Collection[str] = ()  # those that are being updated along with ours

    @classmethod
    def of(cls, component: object, nlp: Language) -> "Upstream":
        """All that are enabled."""
        place = next((i for i, (_, other) in enumerate(nlp.components) if other is component), 0)
        return cls(nlp, [name for name in nlp.component_names[:place] if name not in nlp.disabled])

    @classmethod
    def annotating(cls, component: object, nlp: Language) -> "Upstream":
        """Those that have annotated the Examples of the `nlp.update` that is going on."""
        update = _locals_of("update")
        nlp = update.get("self", nlp)
        names = [name for name in cls.of(component, nlp).names if name in update.get("annotates", ())]
        trainable = [name for name in names if _is_trainable(nlp.get_pipe(name))]
        return cls(nlp, names, in_training=[name for name in trainable if name not in update.get("exclude", ())])

    def settled(self) -> "Upstream":
        """Without those in training."""
        return Upstream(self.nlp, [name for name in self.names if name not in self.in_training])

    def run(self, docs: list[Doc]) -> list[Doc]:
        others = [other for other in self.nlp.pipe_names if other not in self.names]
        return list(self.nlp.pipe(docs, disable=others)) if self.names else docs

    def annotate(self, examples: Sequence[Example], *, reads_annotation: bool) -> Sequence[Example]:
        """Copies of the Examples, with predicted Docs as our component would be handed them.

        A component that fails is left out, since it may just not be trained yet.
        """
        for name in self.names:
            try:
                docs = Upstream(self.nlp, [name]).run([example.predicted.copy() for example in examples])
                examples = [Example(doc, example.reference) for doc, example in zip(docs, examples, strict=True)]
            except Exception as error:
                if reads_annotation or self._may_set_boundaries(name):
                    warn(
                        f"The earlier component {name!r} cannot run, so training does not see what it would set "
                        f"({excerpt(error, 150)}). Train or mend it first, or disable it."
                    )
        return examples

    def _may_set_boundaries(self, name: str) -> bool:
        """Of tokens or sentences, which are all that the built-in features read. Trainable components declare it."""
        meta = self.nlp.get_pipe_meta(name)
        return meta.retokenizes or "token.is_sent_start" in meta.assigns or not _is_trainable(self.nlp.get_pipe(name))


def _is_trainable(component: object) -> bool:
    return bool(getattr(component, "is_trainable", False))
