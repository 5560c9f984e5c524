"""Tells a trained component's entity, which is a guess, from that of a rule or a person, which is a decision.

`doc.ents` does not say who set what. So an entity counts as a guess only if it has no id, no ruler matches its words,
and a trained recogniser finds it by itself in a copy of the text.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

from spacy.pipeline import EntityRecognizer, EntityRuler, SpanRuler
from spacy.tokens import Doc, Span

from ..formats.ids import labelled_id
from ..text.docs import bare_copy, copy_of
from .notes import record_of, was_replaced

_WINDOW = 8  # tokens on either side: twice what the layers of spaCy's recogniser reach
_STRETCH, _OVERLAP = 500, 100  # tokens of a long Doc at a time: the recogniser's time grows faster than the length


class _Stretch(NamedTuple):
    """The tokens start:end of a Doc."""

    doc: Doc
    start: int
    end: int


def is_ruler(component: object) -> bool:
    return isinstance(component, EntityRuler) or (isinstance(component, SpanRuler) and component.annotate_ents)


def guesses_among(spans: Sequence[Span], components: Collection[Any]) -> list[Span]:
    """Return the entities that are guesses of these components. A semicrf_ner's prediction is known by its record."""
    rulers = [component for component in components if is_ruler(component) and len(component)]
    recognisers = [component for component in components if isinstance(component, EntityRecognizer)]
    spans = _unmatched([span for span in spans if not labelled_id(span.kb_id_) and not span.id], rulers)
    doubtful = [span for span in spans if not (record_of(span) or was_replaced(span))]
    if recognisers and any(map(_listens, recognisers)):
        doubtful = _not_found(doubtful, recognisers, _whole_doc, _annotated_copy)
    elif recognisers:
        doubtful = _not_found(doubtful, recognisers, _window, _words_alone)  # that settles most, and quickly
        doubtful = _not_found(doubtful, recognisers, _long_stretch, _annotated_copy)
    decisions = set(map(id, doubtful))
    return [span for span in spans if id(span) not in decisions]


def _unmatched(spans: list[Span], rulers: list[Any]) -> list[Span]:
    """Return the spans whose tokens are not just those of a ruler's match."""
    matched = {
        (doc, *((match.start, match.end) if isinstance(match, Span) else match[1:]))
        for doc in {span.doc for span in spans}
        for ruler in rulers
        for match in ruler.match(doc)
    }
    return [span for span in spans if (span.doc, span.start, span.end) not in matched]


def _listens(recogniser: Any) -> bool:
    """Return True if it reads what a shared tok2vec or transformer has stored for the whole Doc."""
    return any("listener" in layer.name.lower() for layer in recogniser.model.walk())


def _not_found(
    spans: list[Span],
    recognisers: list[Any],
    stretch_around: Callable[[Span], _Stretch],
    copy: Callable[[_Stretch], Doc],
) -> list[Span]:
    """Return the spans that the recognisers do not find in a copy of the stretch around each."""
    stretches = list(map(stretch_around, spans))
    distinct_stretches = list(dict.fromkeys(stretches))
    docs: Iterable[Doc] = map(copy, distinct_stretches)
    for recogniser in recognisers:
        docs = recogniser.pipe(docs)
    found = {
        (stretch, stretch.start + span.start, stretch.start + span.end, span.label)
        for stretch, doc in zip(distinct_stretches, docs, strict=True)
        for span in doc.ents
    }
    return [
        span
        for span, each in zip(spans, stretches, strict=True)
        if (each, span.start, span.end, span.label) not in found
    ]


def _whole_doc(span: Span) -> _Stretch:
    return _Stretch(span.doc, 0, len(span.doc))


def _window(span: Span) -> _Stretch:
    return _Stretch(span.doc, max(span.start - _WINDOW, 0), span.end + _WINDOW)


def _long_stretch(span: Span) -> _Stretch:
    start = span.start // _STRETCH * _STRETCH
    return _Stretch(span.doc, max(start - _OVERLAP, 0), min(start + _STRETCH + _OVERLAP, len(span.doc)))


def _words_alone(stretch: _Stretch) -> Doc:
    doc, start, end = stretch
    return bare_copy(doc[start:end], doc.vocab)


def _annotated_copy(stretch: _Stretch) -> Doc:
    doc, start, end = stretch
    copy = copy_of(doc) if end - start == len(doc) else doc[start:end].as_doc()
    copy.set_ents([], default="missing")
    return copy
