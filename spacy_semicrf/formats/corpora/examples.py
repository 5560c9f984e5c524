"""Makes spaCy's Examples of records."""

from itertools import pairwise

from spacy.attrs import SENT_START
from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example

from ...errors import MAX_GOLD_LENGTH, excerpt, overlong_entity
from ..report import BadRecord, Report
from .record import Mark, Record, Verdict

WRONG_SPANS_KEY = "incorrect_spans"


def example_of(record: Record, nlp: Language, report: Report) -> Example:
    """Make an Example of a record whose offsets count characters."""
    kept = _longest_first(record, report)
    wrong = [mark for mark in record.marks if mark.verdict is Verdict.WRONG]
    doc = _tokenised(record, nlp)
    reference = doc.copy() if record.tokens else _cut_at_edges(doc, kept + wrong)
    entities = _spans(reference, [mark for mark in kept if mark.verdict is Verdict.RIGHT])
    if overlong := [span for span in entities if len(span) > MAX_GOLD_LENGTH]:
        raise BadRecord(overlong_entity(overlong[0].text, len(overlong[0])))
    reference.set_ents(
        entities,
        missing=_spans(reference, [mark for mark in kept if mark.verdict is Verdict.UNSURE]),
        default="outside" if record.is_complete else "missing",
    )
    if wrong:
        reference.spans[WRONG_SPANS_KEY] = _spans(reference, wrong)
    return Example(doc, reference)


def example_around(reference: Doc, nlp: Language) -> Example:
    """Make an Example of a gold Doc. As in spaCy's reader, it is tokenised anew if its spaces are known."""
    if not reference.has_unknown_spaces:
        return Example(nlp.make_doc(reference.text), reference)
    words, spaces = [token.text for token in reference], [bool(token.whitespace_) for token in reference]
    doc = Doc(reference.vocab, words=words, spaces=spaces)
    doc.from_array([SENT_START], reference.to_array([SENT_START]))  # type: ignore[arg-type]
    return Example(doc, reference)


def _tokenised(record: Record, nlp: Language) -> Doc:
    try:
        if record.tokens is None:
            return nlp.make_doc(record.text)
        words, spaces, sentence_starts, _ = record.tokens
        return Doc(nlp.vocab, words=words, spaces=spaces, sent_starts=list(sentence_starts))
    except ValueError as error:
        raise BadRecord(f"the text cannot be tokenised. Shorten or mend it. ({error})") from None


def _longest_first(record: Record, report: Report) -> list[Mark]:
    """Return the marks that are not wrong, without repeats and without those that overlap a longer one."""
    distinct = {mark[:3]: mark for mark in record.marks if mark.verdict is not Verdict.WRONG}
    kept, taken = [], bytearray(len(record.text))
    for mark in sorted(distinct.values(), key=lambda mark: (mark.start - mark.end, mark.start, mark.label)):
        if taken.find(1, mark.start, mark.end) < 0:
            taken[mark.start : mark.end] = b"\1" * (mark.end - mark.start)
            kept.append(mark)
        else:
            place = f"{mark.place or record.place} ({excerpt(record.text[mark.start : mark.end])})"
            report.remark("gold spans overlap a longer one and were left out", place)
    return kept


def _cut_at_edges(doc: Doc, marks: list[Mark]) -> Doc:
    """Return a Doc with the same tokens, cut further wherever a mark's edge falls inside one."""
    edges = {edge for mark in marks for edge in (mark.start, mark.end)}
    token_edges = {edge for token in doc for edge in (token.idx, token.idx + len(token))}
    if edges <= token_edges:
        return doc.copy()
    text = doc.text
    words = [text[start:end] for start, end in pairwise(sorted(edges | token_edges | {len(text)}))]
    return Doc(doc.vocab, words=words, spaces=[False] * len(words))


def _spans(doc: Doc, marks: list[Mark]) -> list[Span]:
    found = [doc.char_span(mark.start, mark.end, mark.label, mark.kb_id, alignment_mode="expand") for mark in marks]
    return [span for span in found if span is not None]
