"""Reads Prodigy and doccano exports: a text and character offsets per record."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc, Span

from ...errors import excerpt, warn
from ..text import PathName, field_of, read_records

WRONG_SPANS_KEY = "incorrect_spans"
_SPAN_KEYS = ("spans", "entities", "labels", "label", "ents")
_NOTES = {
    "overlap": "gold spans overlap a longer one and were left out",
    "skipped": "tasks were ignored or rejected and are not taught as true",
    "bare": "records have no spans at all and count as unannotated (give an empty list to mean no entities)",
}
Offsets = tuple[int, int, str]


def _offsets(place: str, text: str, span: Any) -> Offsets:
    parts = span
    if isinstance(span, dict):
        parts = [field_of(span, "start", "start_offset"), field_of(span, "end", "end_offset"), field_of(span, "label")]
    if isinstance(parts, list) and len(parts) == 3:
        start, end = (int(n) if isinstance(n, float) and n.is_integer() else n for n in parts[:2])
        if type(start) is int and type(end) is int and isinstance(parts[2], str) and parts[2].strip():
            if not 0 <= start < end <= len(text):
                raise ValueError(
                    f"{place}: the offsets {start}:{end} are not within the text's {len(text)} characters. "
                    "Correct them; they count characters from 0, the end excluded."
                )
            quoted = field_of(span, "text") if isinstance(span, dict) else None
            if isinstance(quoted, str) and quoted.split() != text[start:end].split():
                raise ValueError(
                    f"{place}: the offsets {start}:{end} give {excerpt(text[start:end])}, not "
                    f"{excerpt(quoted)}. Correct them."
                )
            return start, end, parts[2].strip()
    raise ValueError(f"{place}: the span {excerpt(span)} needs whole numbers for its start and end, and a label.")


def _reference(doc: Doc, spans: list[Offsets]) -> Doc:
    """The Doc's tokens, cut further wherever a span's edge falls inside one."""
    text = doc.text
    edges = {edge for start, end, _ in spans for edge in (start, end)}
    bounds = {edge for token in doc for edge in (token.idx, token.idx + len(token))}
    if edges <= bounds:
        return doc.copy()
    cuts = sorted(edges | bounds | {len(text)})
    words = [text[start:end] for start, end in zip(cuts, cuts[1:], strict=False)]
    return Doc(doc.vocab, words=words, spaces=[False] * len(words))


def _span(doc: Doc, start: int, end: int, label: str) -> Span:
    span = doc.char_span(start, end, label=label, alignment_mode="expand")
    assert span is not None
    return span


def read_jsonl(path: PathName, nlp: Language, encoding: str | None) -> Iterator[tuple[Doc, Doc]]:
    """(the tokenised text, its annotated reference) per record."""
    notes: dict[str, list[str]] = defaultdict(list)
    for place, record in read_records(path, encoding):
        text = field_of(record, "text", "data") if isinstance(record, dict) else None
        if not isinstance(text, str):
            raise ValueError(f'{place}: expected an object with a "text", not {excerpt(record)}.')
        answer = str(field_of(record, "answer") or "").strip().lower()
        raw = field_of(record, *_SPAN_KEYS)
        if answer not in ("", "accept", "reject", "ignore") or not isinstance(raw, list | None):
            raise ValueError(f'{place}: "answer" must be accept, reject or ignore, and the spans must be a list.')
        if answer in ("reject", "ignore"):
            notes["skipped"].append(place)
        # Only a yes-or-no question about one span says which span is wrong, and it says nothing of the other words.
        is_binary = field_of(record, "_view_id") == "ner"
        if answer == "ignore" or (answer == "reject" and not (is_binary and len(raw or ()) == 1)):
            continue
        if raw is None and not answer:
            notes["bare"].append(place)
        right: list[tuple[Offsets, Any]] = []
        wrong: list[tuple[Offsets, Any]] = []
        for span in raw or ():
            verdict = field_of(span, "answer") if isinstance(span, dict) else None
            (wrong if "reject" in (answer, verdict) else right).append((_offsets(place, text, span), verdict))
        kept: list[Offsets] = []
        taken = bytearray(len(text))
        for start, end, label in sorted({s for s, _ in right}, key=lambda s: (s[0] - s[1], s)):
            if any(taken[start:end]):
                notes["overlap"].append(f"{place} ({excerpt(text[start:end])})")
            else:
                taken[start:end] = b"\1" * (end - start)
                kept.append((start, end, label))
        try:
            doc = nlp.make_doc(text)
        except ValueError as error:
            raise ValueError(f"{place}: the text cannot be tokenised. Shorten or mend it. ({error})") from None
        reference = _reference(doc, kept + [s for s, _ in wrong])
        unsure = [s for s, verdict in right if verdict == "ignore" and s in kept]
        complete = not is_binary and (raw is not None or bool(answer))
        reference.set_ents(
            [_span(reference, *s) for s in kept if s not in unsure],
            missing=[_span(reference, *s) for s in unsure],
            default="outside" if complete else "missing",
        )
        if wrong:
            reference.spans[WRONG_SPANS_KEY] = [_span(reference, *s) for s, _ in wrong]
        yield doc, reference
    for note, places in notes.items():
        warn(f"{len(places)} {_NOTES[note]}: {'; '.join(places[:3])}{'; ...' * (len(places) > 3)}")
