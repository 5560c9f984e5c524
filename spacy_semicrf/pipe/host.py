"""The pipelines that the component stands in."""

import gc
import inspect
import weakref
from typing import Any

from spacy.language import Language
from spacy.util import get_package_version
from spacy.vocab import Vocab

from ..errors import warn

_DISTRIBUTION = "spacy-semicrf"


def sourcing_pipeline() -> Language | None:
    """The pipeline that is taking a component from another one just now, if one is.

    spaCy does nothing to a sourced component but set its name, and nothing public leads from a component or a Doc to a
    pipeline. So this looks at the callers. If that ever finds nothing, the component goes on with its first pipeline.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "create_pipe_from_source":
        frame = frame.f_back
    nlp = frame.f_locals.get("self") if frame else None
    return nlp if isinstance(nlp, Language) else None


class Hosts:
    """The pipelines that share one component. Only the newest is kept alive, since a source is often thrown away."""

    def __init__(self, nlp: Language) -> None:
        self.newest, self._all = nlp, list[weakref.ref[Language]]()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_all": []}

    def add(self, nlp: Language, *, first: bool = False) -> None:
        """It comes `first` if it has named itself, by initializing the component."""
        others = [weakref.ref(other) for other in self.alive if other is not nlp]
        self.newest, self._all = nlp, [weakref.ref(nlp), *others] if first else [*others, weakref.ref(nlp)]

    @property
    def alive(self) -> list[Language]:
        return [nlp for reference in self._all if (nlp := reference())] or [self.newest]

    def owning(self, vocab: Vocab | None = None, *, quickly: bool = False) -> Language:
        """The pipeline whose Docs have this vocab. Where that does not tell, the first that is still in use."""

        def likeliest() -> list[Language]:
            return [nlp for nlp in self.alive if nlp.vocab is vocab] or self.alive

        if not quickly and len(likeliest()) > 1:
            gc.collect()  # or the answer would depend on when a discarded pipeline is freed
        return likeliest()[0]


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
        f"{what} {key!r}"
        for section, what in (("dictionaries", "the list"), ("patterns", "the patterns"))
        for key, source in (settings.get(section) or {}).items()
        if source is not None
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
