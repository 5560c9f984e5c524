"""The pipeline that a component works in, and what becomes of that when the component is sourced into another."""

from collections.abc import Iterable

from spacy.language import Language
from spacy.tokens import Doc
from spacy.util import get_package_version

from ..errors import warn

_DISTRIBUTION = "spacy-semicrf"
_NAME_IT = "Say which pipeline it is to work in: `nlp.get_pipe({name!r}).nlp = nlp`."


class Host:
    """Holds the pipeline that made a component, or that it was last given.

    spaCy tells a sourced component nothing of its new pipeline. It only sets its name: once on taking it, and again
    when the new pipeline is put together. The component's own pipeline sets that name only once, after it has changed,
    been loaded or been initialized. So two namings in a row show that another pipeline shares the component.
    """

    def __init__(self, nlp: Language) -> None:
        self.nlp = nlp
        self._is_shared = self._is_chosen = False
        self._components_when_named: list[str] = []
        self._unexplained_namings = 0

    def choose(self, nlp: Language) -> None:
        """Work in this pipeline from now on."""
        self._is_shared |= nlp is not self.nlp
        self.nlp, self._is_chosen = nlp, True
        self._components_when_named = list(nlp.component_names)
        self.expect_naming()

    def expect_naming(self) -> None:
        """Note that the component is being loaded or initialized."""
        self._unexplained_namings = 0

    def note_naming(self) -> None:
        """Note that some pipeline has set the component's name."""
        names = list(self.nlp.component_names)
        self._unexplained_namings = self._unexplained_namings + 1 if names == self._components_when_named else 0
        self._components_when_named = names
        if self._unexplained_namings > 1:
            self._is_shared, self._is_chosen = True, False

    def is_another_pipelines(self, docs: Iterable[Doc | str]) -> bool:
        """Return True if these Docs come from another pipeline that shares the component."""
        return self._is_shared and any(isinstance(doc, Doc) and doc.vocab is not self.nlp.vocab for doc in docs)

    def for_learning(self, name: str, docs: Iterable[Doc | str] = ()) -> Language:
        """Return the pipeline to learn behind. Raise if that is the wrong one for these Docs, and warn if it may be."""
        if self.is_another_pipelines(docs):
            raise ValueError(
                f"{name!r} is shared by sourcing, and these Docs are not from the pipeline that it knows, so it would "
                f"learn behind the wrong components. {_NAME_IT.format(name=name)}"
            )
        self.warn_if_in_doubt(name)
        return self.nlp

    def warn_if_in_doubt(self, name: str) -> None:
        """Warn if the component has been sourced since it was last given a pipeline."""
        if self._is_shared and not self._is_chosen:
            warn(
                f"{name!r} has been sourced into another pipeline, and uses the tokenizer and components of the "
                f"first. {_NAME_IT.format(name=name)}"
            )


def warning_of_other_pipeline(name: str) -> str:
    return (
        f"{name!r} has been sourced into another pipeline, whose components it cannot see. It takes them to be those "
        f"of the first, and knows of no new ruler. {_NAME_IT.format(name=name)}"
    )


def require_extra(nlp: Language, extra: str) -> None:
    """Put an extra among the pipeline's requirements, where `spacy package` finds it. That names none by itself."""
    wanted, requirements = f"{_DISTRIBUTION}[{extra}]", nlp.meta.get("requirements", [])
    if not any(requirement.startswith(wanted) for requirement in requirements):
        nlp.meta["requirements"] = [*requirements, f"{wanted}>={get_package_version(_DISTRIBUTION) or 0}"]
