"""Tells a trained component's entity, which is a guess, from that of a rule or a person, which is a decision.

`doc.ents` does not say who set what. So an entity counts as a guess only if it was not there before spaCy's recogniser
ran, the recogniser finds it again in a copy of the text, and no later ruler does. In any doubt it is a decision.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from spacy.pipeline import EntityRecognizer, EntityRuler, SpanRuler
from spacy.tokens import Doc, Span

from ..text.docs import bare_copy
from ..text.notes import PRESET, RECOGNISED, has_note, note_key
from .confidence import prediction_of

_WINDOW = 8  # tokens on either side: twice what the layers of spaCy's recogniser reach
_PIECE, _OVERLAP = 500, 100  # tokens of a long Doc at a time: the recogniser's time grows faster than the length


class _Piece(NamedTuple):
    doc: Doc
    start: int
    end: int


def watch(recogniser: EntityRecognizer) -> None:
    """Have it note on each Doc that it has run, and which entities were there before. Its output stays the same.

    spaCy has no hook between components, so the note is made as the Doc enters the recogniser's thinc model. thinc lets
    a model's function be replaced, but not be read. If that ever fails, there are no notes and every entity stays.
    """
    model: Any = recogniser.model
    forward = getattr(model, "_func", None)
    if forward and getattr(forward, "func", None) is not _noting_presets:
        model.replace_callbacks(partial(_noting_presets, forward), init=model.init)


def _noting_presets(forward: Callable, model: Any, docs: Sequence[Doc], is_train: bool) -> Any:
    for doc in () if is_train else docs:
        notes: dict[Any, Any] = doc.user_data
        notes[note_key(RECOGNISED, 0, 0)] = ""
        if doc.has_annotation("ENT_IOB"):
            notes.update({_preset_key(span): span.label_ for span in doc.ents})
    return forward(model, docs, is_train=is_train)


def _preset_key(span: Span) -> Any:
    return note_key(PRESET, span.start_char, span.end_char)


def _was_preset(span: Span) -> bool:
    return span.doc.user_data.get(_preset_key(span)) == span.label_


def is_ruler(component: object) -> bool:
    return isinstance(component, EntityRuler) or (isinstance(component, SpanRuler) and component.annotate_ents)


def guesses_among(spans: Sequence[Span], earlier: Sequence[Any]) -> list[Span]:
    """`earlier` has the components before ours. A span that another semicrf_ner has predicted is a guess too."""
    guesses = list(filter(prediction_of, spans))
    was_recognised = {doc: has_note(doc, RECOGNISED) for doc in {span.doc for span in spans}}
    to_check = [span for span in spans if was_recognised[span.doc] and not (prediction_of(span) or _was_preset(span))]
    recognisers = [component for component in earlier if isinstance(component, EntityRecognizer)]
    if not (to_check and recognisers):
        return guesses
    rulers = list(filter(is_ruler, earlier[earlier.index(recognisers[0]) :]))
    with suppress(Exception):  # another component's fault must not cost the Doc its entities
        recognised = _found_in_window(to_check, recognisers)
        unconfirmed = [span for span in to_check if id(span) not in recognised]
        recognised |= _found_in_copy(unconfirmed, recognisers, _piece_with)
        by_model_alone = recognised - _found_in_copy(to_check, rulers, _whole_doc_of)
        guesses += [span for span in to_check if id(span) in by_model_alone]
    return guesses


def _found_in_window(spans: list[Span], recognisers: list[Any]) -> set[int]:
    """The ids of those that are found from the words around them. That settles most, and quickly."""
    windows = [span.doc[max(span.start - _WINDOW, 0) : span.end + _WINDOW] for span in spans]
    with suppress(Exception):  # a recogniser may need more than words, such as a transformer's output
        found = _places_found([bare_copy(window, window.vocab) for window in windows], recognisers)
        return {
            id(span)
            for span, window, places in zip(spans, windows, found, strict=True)
            if (span.start - window.start, span.end - window.start, span.label_) in places
        }
    return set()


def _found_in_copy(spans: list[Span], components: list[Any], piece_of: Callable[[Span], _Piece]) -> set[int]:
    """The ids of those that the components find again in an annotated copy of their piece of the Doc."""
    if not (spans and components):
        return set()
    pieces = {id(span): piece_of(span) for span in spans}
    copies = {piece: _copy_with_presets(*piece) for piece in dict.fromkeys(pieces.values())}
    places = dict(zip(copies, _places_found(copies.values(), components), strict=True))

    def is_found(span: Span, piece: _Piece) -> bool:
        return (span.start - piece.start, span.end - piece.start, span.label_) in places[piece]

    return {id(span) for span in spans if is_found(span, pieces[id(span)])}


def _whole_doc_of(span: Span) -> _Piece:
    return _Piece(span.doc, 0, len(span.doc))


def _piece_with(span: Span) -> _Piece:
    start = span.start // _PIECE * _PIECE
    return _Piece(span.doc, max(start - _OVERLAP, 0), min(start + _PIECE + _OVERLAP, len(span.doc)))


def _copy_with_presets(doc: Doc, start: int, end: int) -> Doc:
    copy = doc.copy() if end - start == len(doc) else doc[start:end].as_doc(copy_user_data=True)
    copy.set_ents(list(filter(_was_preset, copy.ents)), default="missing")
    return copy


def _places_found(docs: Iterable[Doc], components: list[Any]) -> list[set[tuple[int, int, str]]]:
    for component in components:
        docs = component.pipe(docs)
    return [{(span.start, span.end, span.label_) for span in doc.ents} for doc in docs]
