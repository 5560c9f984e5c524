"""What `train` and `tag` say about the lists: how texts write their names, and which entities got no id."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.forms import left_out
from .console import on_one_line
from .pipelines import components_in

_SHOWN = 5
_MOST_NAMES = 20_000  # that are counted; beyond it, the rarer half is forgotten
_SAMPLED_FORMS = 5000


@dataclass
class IdCounts:
    """How many of the entities that a list could give an id have one."""

    entities: int = 0
    with_id: int = 0
    without: Counter[str] = field(default_factory=Counter)  # by name

    @classmethod
    def of(cls, docs: Iterable[Doc], nlp: Language) -> "IdCounts":
        labels = {label for ner in components_in(nlp) for label in ner.crf.linker.finders}
        spans = [span for doc in docs for span in doc.ents if span.label_ in labels] if labels else []
        without = Counter(on_one_line(span.text) for span in spans if not span.kb_id)
        return cls(len(spans), len(spans) - without.total(), without)

    def add(self, other: "IdCounts") -> None:
        self.entities += other.entities
        self.with_id += other.with_id
        self.without.update(other.without)
        if len(self.without) > _MOST_NAMES:
            self.without = Counter(dict(self.without.most_common(_MOST_NAMES // 2)))

    def lines(self, where: str = "") -> Iterator[str]:
        if self.entities:
            percent = 100 * self.with_id // self.entities  # rounded down, so that 100 means all
            yield f"{self.with_id:,} of {self.entities:,} entities{where} got an id ({percent}%)"
        if self.without:
            commonest = (f'"{name}" ({count:,})' for name, count in self.without.most_common(_SHOWN))
            yield f"  The commonest without one: {', '.join(commonest)}"


def learned_forms(dictionary: Dictionary) -> Iterator[str]:
    """Yield a line for each kind of further form that training has given a list's names."""
    names, parts, examples = dictionary.names, Counter[str](), dict[bool, str]()
    step = len(dictionary.forms) // _SAMPLED_FORMS + 1
    for form, origin in np.array([dictionary.forms, dictionary.origins]).T[::step].tolist():
        is_id = dictionary.is_id_form(form)
        examples.setdefault(is_id, f'"{names[form]}" for "{names[origin]}"')
        if not is_id:
            parts[left_out(names[origin], names[form])] += 1
    if parts:
        commonest = ", ".join(f'"{part}"' for part, _ in parts.most_common(_SHOWN))
        more = " and more" if len(parts) > _SHOWN else ""
        yield f"List {dictionary.name}: names are also found without {commonest}{more}, as {examples[False]}"
    if True in examples:
        yield f"List {dictionary.name}: ids are also found as names, as {examples[True]}"
