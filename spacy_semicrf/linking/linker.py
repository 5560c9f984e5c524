"""Sets the `kb_id` of entities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from spacy.tokens import Span

from ..dictionaries.lists import Lists
from ..dictionaries.signs import as_signs
from .rules import link


@dataclass(frozen=True)
class Linker:
    lists: Lists
    lists_by_label: Mapping[str, Sequence[str]]  # the names of those whose ids an entity with the label may take
    by_odds: bool

    def set_ids(self, spans: Sequence[Span]) -> None:
        for label, list_names in self.lists_by_label.items():
            if list_names and (with_label := [span for span in spans if span.label_ == label]):
                self._set_ids_from(list_names, with_label)

    def _set_ids_from(self, list_names: Sequence[str], spans: list[Span]) -> None:
        """A model may leave the "+" of "CD4+" outside the entity, but it still tells which entry is meant."""
        texts = [(span.text, _signs_after(span)) for span in spans]
        queries = list(dict.fromkeys(query for text, signs in texts for query in (text, text + signs)))
        ids = dict(zip(queries, link(queries, self.lists, list_names, by_odds=self.by_odds), strict=True))
        for span, (text, signs) in zip(spans, texts, strict=True):
            if id_ := ids[text + signs] or ids[text]:
                span.kb_id_ = id_


def _signs_after(span: Span) -> str:
    """Those that close its last word. A hyphen that joins it to the next is none."""
    doc, end = span.doc, span.end
    while end < len(doc) and not doc[end - 1].whitespace_ and as_signs(doc[end].text):
        end += 1
    is_joined = end < len(doc) and not doc[end - 1].whitespace_ and doc[end].text[0].isalnum()
    return "" if end == span.end or is_joined else doc[span.end : end].text
