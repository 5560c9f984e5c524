"""Lets another pipeline label raw text."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import PathLike

from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example

from ..errors import MAX_GOLD_LENGTH, MAX_TAUGHT_TOKENS, excerpt, warn
from ..formats.opening import PathName
from ..formats.text import read_texts
from ..progress import counting

Texts = PathName | Iterable[str | Doc]
Candidates = Callable[[list[Doc], float], list[tuple[Span, float]]]  # those above a probability

_DOUBTFUL = 0.3, 0.7  # a span with a probability between these is not taught either way
_TOKENS_AT_ONCE = 10_000


def each_text(texts: Texts) -> Iterator[str | Doc]:
    for text in read_texts(texts) if isinstance(texts, str | PathLike) else texts:
        if not isinstance(text, str | Doc):
            raise ValueError(f"`texts` must be a path, or strings or Docs, not {excerpt(text)}.")
        yield text


def bare_copy(doc: Doc, nlp: Language) -> Doc:
    """A Doc of the pipeline's own, with the same tokens and sentences."""
    words, spaces = [token.text for token in doc], [bool(token.whitespace_) for token in doc]
    return Doc(nlp.vocab, words=words, spaces=spaces, sent_starts=[token.is_sent_start for token in doc])


@dataclass(frozen=True)
class Teacher:
    nlp: Language
    candidates: Candidates | None  # of its component, if that is one of ours

    def lessons(self, texts: Texts, student: Language) -> Iterator[list[Example]]:
        """Batches of the student's Docs, each with the teacher's as its reference."""
        batch, batch_size, total = [], 0, 0
        with counting("word", doing="Teaching") as count:
            for text in each_text(texts):
                doc = student.make_doc(text) if isinstance(text, str) else bare_copy(text, student)
                if total and total + len(doc) > MAX_TAUGHT_TOKENS:
                    warn(f"Only the first {total:,} tokens of `texts` were used, so that memory stays bounded.")
                    break
                # Another kind of teacher may depend on its own tokenizer.
                keeps_tokens = isinstance(text, Doc) and self.candidates
                batch.append((doc, bare_copy(doc, self.nlp) if keeps_tokens else doc.text))
                batch_size, total = batch_size + len(doc), total + len(doc)
                if batch_size >= _TOKENS_AT_ONCE:
                    yield self._labelled(batch)
                    count(batch_size)
                    batch, batch_size = [], 0
            if batch:
                yield self._labelled(batch)

    def _labelled(self, batch: list[tuple[Doc, Doc | str]]) -> list[Example]:
        references = list(self.nlp.pipe([for_teacher for _, for_teacher in batch]))
        doubtful: dict[int, set[int]] = {id(reference): set() for reference in references}  # tokens
        least, most = _DOUBTFUL
        for span, probability in self.candidates(references, least) if self.candidates else ():
            if probability < most:
                doubtful[id(span.doc)].update(range(span.start, span.end))
        for reference in references:
            _leave_open(reference, doubtful[id(reference)])
        return [Example(doc, reference) for (doc, _), reference in zip(batch, references, strict=True)]


def _leave_open(doc: Doc, tokens: set[int]) -> None:
    """Make these tokens unlabelled, with any entity that has one. All others that are in no entity are outside."""
    sure = []
    for span in doc.ents:
        if tokens.isdisjoint(range(span.start, span.end)) and len(span) <= MAX_GOLD_LENGTH:
            sure.append(span)
        else:
            tokens.update(range(span.start, span.end))
    doc.set_ents(sure, missing=[doc[i : i + 1] for i in tokens], default="outside")
