"""Reads what Examples know about their entities, in the predicted Docs' tokens."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from spacy.attrs import ENT_IOB, ORTH
from spacy.tokens import Doc, Span
from spacy.training import Example

from ..errors import excerpt, warn
from ..numeric.arrays import Array, offsets_of
from ..text.batch import Batch
from ..text.spans import Constraints, Entities

_UNKNOWN = "so their words are treated as unknown"
_PROBLEMS = {
    "misaligned": f"do not line up with the tokenizer's tokens, {_UNKNOWN}. Fix the offsets or the tokenizer",
    "long": f"are longer than `max_length`, {_UNKNOWN}. Raise `max_length` to learn them",
    "crossing": f"cross a sentence start, {_UNKNOWN}. Check the sentence boundaries",
    "whitespace": "begin or end with whitespace, which was trimmed",
}


class Report:
    """Counts the gold entities that cannot be learned as they are, and tells of each kind once."""

    def __init__(self) -> None:
        self._texts: dict[str, list[str]] = defaultdict(list)
        self._told: set[str] = set()

    def note(self, problem: str, span: Span) -> None:
        if problem not in self._told:
            self._texts[problem].append(span.text)

    def tell(self) -> None:
        for problem, texts in self._texts.items():
            examples = ", ".join(excerpt(text) for text, _ in Counter(texts).most_common(3))
            warn(f"{len(texts)} gold entities {_PROBLEMS[problem]}. Examples: {examples}")
            self._told.add(problem)
        self._texts.clear()


class Annotation(NamedTuple):
    """One Example's annotation, as ranges of predicted tokens."""

    outside: Array  # per token
    entities: list[tuple[int, int, str]]
    wrong: list[tuple[int, int, str]]


def _letter_offsets(doc: Doc) -> Array:
    """Token bounds, counted in characters that are not whitespace: the same in any tokenisation."""
    return offsets_of(np.array([len("".join(token.text.split())) for token in doc], np.int64))


def _trimmed(span: Span) -> tuple[int, int]:
    doc, start, end = span.doc, span.start, span.end
    while start < end and doc[start].text.isspace():
        start += 1
    while start < end and doc[end - 1].text.isspace():
        end -= 1
    return start, end


def read_annotation(example: Example, max_length: int, wrong_key: str | None, report: Report) -> Annotation:
    doc, reference = example.predicted, example.reference
    orths, iob = reference.to_array([ORTH, ENT_IOB]).T
    outside = iob != 0
    entities = reference.ents
    for span in entities:
        outside[span.start : span.end] = False
    ours = theirs = None
    if not np.array_equal(orths, doc.to_array(ORTH)):
        ours, theirs = _letter_offsets(doc), _letter_offsets(reference)
        if ours[-1] != theirs[-1]:
            raise ValueError(
                f"An Example's two Docs have different texts: {excerpt(doc.text)} and {excerpt(reference.text)}."
            )
        doubts = offsets_of((~outside).repeat(np.diff(theirs)))
        outside = doubts[ours[1:]] == doubts[ours[:-1]]

    def align(span: Span) -> tuple[int, int] | None:
        start, end = _trimmed(span)
        if ours is None or theirs is None or start == end:
            return start, end
        first, last = int(ours.searchsorted(theirs[start], side="right")) - 1, int(ours.searchsorted(theirs[end]))
        return (first, last) if (ours[first], ours[last]) == (theirs[start], theirs[end]) else None

    def usable(spans: Sequence[Span], report: Report) -> list[tuple[int, int, str]]:
        kept = []
        for span in spans:
            if _trimmed(span) != (span.start, span.end):
                report.note("whitespace", span)
            if (bounds := align(span)) is None:
                report.note("misaligned", span)
                continue
            start, end = bounds
            if end - start > max_length and sum(not token.text.isspace() for token in doc[start:end]) > max_length:
                report.note("long", span)
            elif any(doc[i].is_sent_start for i in range(start + 1, end)):
                report.note("crossing", span)
            elif start < end:
                kept.append((start, end, span.label_))
        return kept

    wrong = reference.spans.get(wrong_key, ()) if wrong_key else ()
    return Annotation(outside, usable(entities, report), usable(wrong, Report()))


def constraints_of(batch: Batch, annotations: Sequence[Annotation], labels: Sequence[str]) -> Constraints:
    numbers = {label: i for i, label in enumerate(labels)}

    def entities(per_doc: list[list[tuple[int, int, str]]]) -> Entities:
        shifted = zip(batch.doc_offsets.tolist(), per_doc, strict=False)
        tokens = Entities.of(
            [(at + a, at + b, numbers[y]) for at, spans in shifted for a, b, y in spans if y in numbers]
        )
        return Entities(batch.spans_of(tokens.spans.starts, tokens.spans.ends), tokens.labels)

    outside = np.zeros(batch.size, bool)
    outside[batch.positions] = np.concatenate([annotation.outside for annotation in annotations])[batch.tokens]
    known, wrong = entities([a.entities for a in annotations]), entities([a.wrong for a in annotations])
    return Constraints(known, outside, np.ones(len(labels), bool), wrong)
