"""Distillation with hard labels: a teacher labels raw text, and a student learns from that and the user's own labels.

The teacher's labels are called pseudo-labels here. Where they contradict the user's, the words are left unlabelled.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..errors import MAX_DISTILLED_TOKENS, MAX_GOLD_LENGTH, warn
from ..formats.text import TextSource, each_text
from ..inference.decoder import Decoder
from ..inference.presets import Presets
from ..model.model import Model
from ..progress import counting
from ..text.batch import minibatch_by_size
from ..text.docs import bare_copy
from ..text.spans import overlap
from ..training.corpus import Corpus, GoldSpan, LabelledDoc
from ..training.gold import GoldReader
from .phrases import Phrase, Phrases, words_of


def pseudo_labelled(texts: TextSource, *, teacher: Language, student: Language) -> Iterator[list[Example]]:
    """Batches of the student's Docs, each with the teacher's as its reference."""
    # Ours takes any tokens. Another kind of teacher may depend on its own tokenizer.
    takes_docs = any(teacher.get_pipe_meta(name).factory == "semicrf_ner" for name in teacher.pipe_names)
    with counting("word", doing="Labelling raw text") as count:
        for batch in minibatch_by_size(_first_docs(texts, student), lambda pair: len(pair[0])):
            inputs = [bare_copy(doc, teacher.vocab) if was_doc and takes_docs else doc.text for doc, was_doc in batch]
            references = map(_fully_labelled, teacher.pipe(inputs))
            yield [Example(doc, reference) for (doc, _), reference in zip(batch, references, strict=True)]
            count(sum(len(doc) for doc, _ in batch))


def _first_docs(texts: TextSource, student: Language) -> Iterator[tuple[Doc, bool]]:
    """Each with whether it came tokenised."""
    total = 0
    for text in each_text(texts):
        doc = student.make_doc(text) if isinstance(text, str) else bare_copy(text, student.vocab)
        if total and total + len(doc) > MAX_DISTILLED_TOKENS:
            warn(f"Only the first {total:,} tokens of `texts` were used, so that memory stays bounded.")
            return
        total += len(doc)
        yield doc, isinstance(text, Doc)


def _fully_labelled(doc: Doc) -> Doc:
    """Words in no entity are outside. Those of an entity that is too long to learn are unlabelled."""
    overlong = [span for span in doc.ents if len(span) > MAX_GOLD_LENGTH]
    doc.set_ents([span for span in doc.ents if len(span) <= MAX_GOLD_LENGTH], missing=overlong, default="outside")
    return doc


def student_corpus(
    own: Corpus, batches: Iterable[Sequence[Example]], reader: GoldReader, *, train: Callable[[Corpus], Model]
) -> Corpus:
    """`train` fits a throw-away model, which is needed only for labels that the teacher does not know."""
    labelled = {words_of(item) for item in own.items}
    pseudo = [item for batch in batches for item in reader.read(batch, quietly=True).items]
    if not Corpus(pseudo).entities:
        raise ValueError(
            f"The teacher found no entities in the {len(pseudo):,} texts. Give more text, or a teacher that sets "
            "`doc.ents`."
        )
    pseudo = [item._replace(is_pseudo_labelled=True) for item in pseudo if words_of(item) not in labelled]
    if unknown := {span.label for span in own.entities} - {span.label for span in Corpus(pseudo).entities}:
        pseudo = list(_with_own_labels(pseudo, train(own), unknown))
    own_labels = _OwnLabels(own, Corpus(pseudo))
    return Corpus([*map(own_labels.without_contradictions, pseudo), *own.items])


def _with_own_labels(pseudo: list[LabelledDoc], model: Model, labels: set[str]) -> Iterator[LabelledDoc]:
    """The teacher leaves such entities outside, and the student would learn from that never to find one."""
    for items in minibatch_by_size(pseudo, lambda item: len(item.doc)):
        found = defaultdict(list)
        with model.batch_of([item.doc for item in items]) as batch:
            entities = Decoder(model, Presets.none(batch)).best
            for doc, start, end, label in np.array([*batch.tokens_of(entities.spans), entities.labels]).T.tolist():
                if model.labels[label] in labels:
                    found[doc].append(GoldSpan(start, end, model.labels[label]))
        for i, item in enumerate(items):
            # Where the teacher has an entity too, that stays.
            added = [span for span in found[i] if not any(overlap(span, other) for other in item.entities)]
            yield item._replace(entities=sorted([*item.entities, *added]))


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
