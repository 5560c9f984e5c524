"""Reads what Examples know about their entities, in the predicted Docs' tokens."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from enum import Enum

from spacy.attrs import ENT_IOB, ENT_KB_ID, ENT_TYPE, ORTH
from spacy.tokens import Doc, Span
from spacy.training import Example

from ..errors import MAX_ENTITY_LENGTH, MAX_GOLD_LENGTH, excerpt, overlong_entity, warn
from ..formats.ids import labelled_id
from ..model.structure import Structure
from ..numeric.hashing import digest
from ..settings import Settings
from ..text.alignment import Alignment
from ..word_edges import cuts_word
from .corpus import Corpus, GoldSpan, LabelledDoc

_UNKNOWN = "so their words are treated as unknown"
_OFFSETS_REMEDY = (
    "Correct the offsets: they count from 0, and the end is the first character after the entity. If the rest of the "
    "word is an ending or a prefix, call `spacy_semicrf.adapt_tokenizer(nlp, examples)` first"
)


class _Problem(Enum):
    """Why gold entities cannot be learned as they are."""

    MISALIGNED = (
        f"do not line up with the tokenizer's tokens, {_UNKNOWN}. Correct the offsets, or call "
        "`spacy_semicrf.adapt_tokenizer(nlp, examples)` first"
    )
    CUT = f"do not line up with the tokenizer's tokens and cut a word, {_UNKNOWN}. {_OFFSETS_REMEDY}"
    LONG = f"are longer than `max_length`, {_UNKNOWN}. Raise `max_length` to learn them"
    BEYOND_LIMIT = f"have over {MAX_ENTITY_LENGTH} words, the most that can be learned, {_UNKNOWN}. Check their ends"
    CROSSING = f"cross a sentence start, {_UNKNOWN}. Check the sentence boundaries"
    WHITESPACE = "begin or end with whitespace, which was trimmed"


Problems = defaultdict[_Problem, list[str]]  # the texts of the entities that have each


class GoldReader:
    """Reads Examples for one run of training, and warns once of each kind of unusable entity."""

    def __init__(self, cfg: Settings, structure: Structure) -> None:
        self._max_length = (cfg["max_length"] or MAX_ENTITY_LENGTH) if structure.whole_entities else None
        self._wrong_key = cfg["incorrect_spans_key"]
        self._reported: set[_Problem] = set()

    def read(self, examples: Iterable[Example], *, is_batch: bool = False, quietly: bool = False) -> Corpus:
        """Read Examples. A whole corpus is refused if most of its entities cut words; a batch may do so by chance."""
        problems: Problems = defaultdict(list)
        corpus = Corpus([self._read_one(example, problems) for example in examples])
        usable, cut = sum(len(item.entities) for item in corpus.items), problems.get(_Problem.CUT, [])
        if len(cut) > usable and not is_batch:
            raise ValueError(
                f"{len(cut)} gold entities cut a word, such as {excerpt(cut[0])}, and only {usable} can be learned. "
                f"{_OFFSETS_REMEDY}."
            )
        for problem, texts in problems.items():
            if problem not in self._reported and not quietly:
                commonest = ", ".join(excerpt(text) for text, _ in Counter(texts).most_common(3))
                warn(f"{len(texts)} gold entities {problem.value}. Examples: {commonest}")
                self._reported.add(problem)
        return corpus

    def key_of(self, example: Example) -> int:
        """Hash the gold annotation, whatever other components have done to the predicted Doc."""
        tokens = example.reference.to_array([ORTH, ENT_IOB, ENT_TYPE, ENT_KB_ID]).tobytes()
        wrong = [(span.start, span.end, span.label) for span in self._wrong_spans(example)]
        return digest(tokens + ascii(wrong).encode())

    def _wrong_spans(self, example: Example) -> Iterable[Span]:
        return example.reference.spans.get(self._wrong_key, ()) if self._wrong_key else ()

    def _read_one(self, example: Example, problems: Problems) -> LabelledDoc:
        doc, entities = example.predicted, example.reference.ents
        alignment = Alignment(source=example.reference, target=doc)
        if not alignment.has_same_text:
            raise ValueError(
                f"An Example's two Docs have different texts: {excerpt(doc.text)} and "
                f"{excerpt(example.reference.text)}."
            )
        is_outside = example.reference.to_array(ENT_IOB) != 0
        for span in entities:
            is_outside[span.start : span.end] = False
        return LabelledDoc(
            doc,
            outside=alignment.holds_throughout(is_outside),
            entities=self._usable(entities, doc, alignment, problems),
            wrong=self._usable(self._wrong_spans(example), doc, alignment, problems=defaultdict(list)),
        )

    def _usable(self, spans: Iterable[Span], doc: Doc, alignment: Alignment, problems: Problems) -> list[GoldSpan]:
        usable = []
        for span in spans:
            if len(span) > MAX_GOLD_LENGTH:
                raise ValueError(f"An Example cannot be learned: {overlong_entity(span.text, len(span))}")
            trimmed = _trimmed(span)
            if trimmed != (span.start, span.end):
                problems[_Problem.WHITESPACE].append(span.text)
            if (bounds := alignment.exact(*trimmed)) is None:
                problems[_Problem.CUT if _cuts_word(span) else _Problem.MISALIGNED].append(span.text)
                continue
            start, end = bounds
            if problem := self._length_problem(doc, start, end):
                problems[problem].append(span.text)
            elif any(doc[i].is_sent_start for i in range(start + 1, end)):
                problems[_Problem.CROSSING].append(span.text)
            elif start < end:
                usable.append(GoldSpan(start, end, span.label_, labelled_id(span.kb_id_)))
        return usable

    def _length_problem(self, doc: Doc, start: int, end: int) -> _Problem | None:
        if self._max_length is None or end - start <= self._max_length:
            return None
        words = sum(not token.text.isspace() for token in doc[start:end])
        if words > MAX_ENTITY_LENGTH:
            return _Problem.BEYOND_LIMIT
        return _Problem.LONG if words > self._max_length else None


def _trimmed(span: Span) -> tuple[int, int]:
    doc, start, end = span.doc, span.start, span.end
    while start < end and doc[start].text.isspace():
        start += 1
    while start < end and doc[end - 1].text.isspace():
        end -= 1
    return start, end


def _cuts_word(span: Span) -> bool:
    around = span.doc[max(span.start - 1, 0) : span.end + 1]
    return any(cuts_word(around.text, edge - around.start_char) for edge in (span.start_char, span.end_char))
