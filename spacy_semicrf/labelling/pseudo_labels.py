"""Raw text that a teacher labels, and how its labels join the user's own.

The teacher is another pipeline (distillation), or the lists and the patterns (distant supervision). Where its
pseudo-labels contradict the user's labels, the words are left unlabelled.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from spacy.language import Language
from spacy.tokens import Doc

from ..errors import MAX_DISTILLED_TOKENS, warn
from ..formats.text import TextSource, each_text
from ..progress import counting
from ..text.batch import minibatch_by_size
from ..text.docs import bare_copy
from ..training.corpus import Corpus, LabelledDoc
from .phrases import Phrase, Phrases, words_of

RawDoc = tuple[Doc, bool]  # with whether it came tokenised


def raw_batches(texts: TextSource, student: Language) -> Iterator[list[RawDoc]]:
    """The first texts, as Docs of the student."""
    with counting("word", doing="Labelling raw text") as count:
        for batch in minibatch_by_size(_first_docs(texts, student), lambda pair: len(pair[0])):
            yield batch
            count(sum(len(doc) for doc, _ in batch))


def _first_docs(texts: TextSource, student: Language) -> Iterator[RawDoc]:
    total = 0
    for text in each_text(texts):
        doc = student.make_doc(text) if isinstance(text, str) else bare_copy(text, student.vocab)
        if total and total + len(doc) > MAX_DISTILLED_TOKENS:
            warn(f"Only the first {total:,} tokens of `texts` were used, so that memory stays bounded.")
            return
        total += len(doc)
        yield doc, isinstance(text, Doc)


def joined(own: Corpus, pseudo: Iterable[LabelledDoc]) -> Corpus:
    """A text that the user has labelled is there once, with those labels."""
    labelled = {words_of(item) for item in own.items}
    pseudo = [item._replace(is_pseudo_labelled=True) for item in pseudo if words_of(item) not in labelled]
    own_labels = _OwnLabels(own, Corpus(pseudo))
    return Corpus([*map(own_labels.without_contradictions, pseudo), *own.items])


class _OwnLabels:
    """How the user has labelled the phrases that are entities anywhere."""

    def __init__(self, own: Corpus, pseudo: Corpus) -> None:
        self._phrases = Phrases([*own.items, *pseudo.items])
        self._labels: dict[Phrase, set[str]] = defaultdict(set)
        for item in own.items:
            for phrase, span in self._phrases.occurrences(item):
                self._labels[phrase].add(span.label)

    def without_contradictions(self, item: LabelledDoc) -> LabelledDoc:
        """A phrase that the teacher labels as the user never does is left unlabelled."""
        contradicted = {
            span
            for phrase, span in self._phrases.occurrences(item)
            if span.label not in self._labels.get(phrase, {span.label})
        }
        outside = item.outside.copy()
        for start, end, *_ in contradicted:
            outside[start:end] = False
        return item._replace(outside=outside, entities=[span for span in item.entities if span not in contradicted])
