"""Distillation with hard labels: a teacher labels raw text, and a student learns from that and the user's labels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..errors import MAX_GOLD_LENGTH
from ..inference.decoder import Decoder
from ..inference.presets import Presets
from ..model.model import Model
from ..text.batch import minibatch_by_size
from ..text.docs import bare_copy
from ..training.corpus import Corpus, LabelledDoc, gold_spans
from ..training.gold import GoldReader
from .pseudo_labels import RawDoc, joined

_LEAK_CORRECTION = 0.3  # the rise in temperature, if the teacher has learned from all the user's texts


def pseudo_labelled(batches: Iterable[Sequence[RawDoc]], teacher: Language) -> Iterator[list[Example]]:
    """Batches of the student's Docs, each with the teacher's as its reference."""
    # Ours takes any tokens. Another kind of teacher may depend on its own tokenizer.
    takes_docs = bool(_models_in(teacher))
    for batch in batches:
        inputs = [bare_copy(doc, teacher.vocab) if was_doc and takes_docs else doc.text for doc, was_doc in batch]
        references = map(_fully_labelled, teacher.pipe(inputs))
        yield [Example(doc, reference) for (doc, _), reference in zip(batch, references, strict=True)]


def _models_in(teacher: Language) -> list[Model]:
    """Those of its components that are ours."""
    components = (each for name, each in teacher.pipeline if teacher.get_pipe_meta(name).factory == "semicrf_ner")
    return [cast(Any, component).engine.model for component in components]


def _fully_labelled(doc: Doc) -> Doc:
    """Words in no entity are outside. Those of an entity that is too long to learn are unlabelled."""
    overlong = [span for span in doc.ents if len(span) > MAX_GOLD_LENGTH]
    doc.set_ents([span for span in doc.ents if len(span) <= MAX_GOLD_LENGTH], missing=overlong, default="outside")
    return doc


def student_corpus(
    own: Corpus, batches: Iterable[Sequence[Example]], reader: GoldReader, *, train: Callable[[Corpus], Model]
) -> Corpus:
    """`train` fits a throw-away model, which is needed only for labels that the teacher does not know."""
    pseudo = [item for batch in batches for item in reader.read(batch, quietly=True).items]
    if not Corpus(pseudo).entities:
        raise ValueError(
            f"The teacher found no entities in the {len(pseudo):,} texts. Give more text, or a teacher that sets "
            "`doc.ents`."
        )
    if unknown := {span.label for span in own.entities} - {span.label for span in Corpus(pseudo).entities}:
        pseudo = list(_with_own_labels(pseudo, train(own), unknown))
    return joined(own, pseudo)


def corrected_for_leakage(student: Model, own: Corpus, teacher: Language) -> Model:
    """A student is calibrated on the user's labels. Those that its teacher has learned from make it look too good."""
    with student.batch_of(own.docs) as batch:
        keys = own.labelled_texts(batch)
    seen = max((model.has_seen(keys).sum() for model in _models_in(teacher)), default=0)
    factor = float(1 + _LEAK_CORRECTION * seen / max(len(keys), 1))
    return replace(
        student, temperature=factor * student.temperature, fallback_temperature=factor * student.fallback_temperature
    )


def _with_own_labels(pseudo: list[LabelledDoc], model: Model, labels: set[str]) -> Iterator[LabelledDoc]:
    """The teacher leaves such entities outside, and the student would learn from that never to find one."""
    for items in minibatch_by_size(pseudo, lambda item: len(item.doc)):
        with model.batch_of([item.doc for item in items]) as batch:
            found = gold_spans(batch, Decoder(model, Presets.none(batch)).best, model.labels)
        for item, spans in zip(items, found, strict=True):
            # Where the teacher has an entity too, that stays.
            is_taken = item.tokens_in_entities()
            free = [span for span in spans if not is_taken[span.start : span.end].any()]
            added, outside = [span for span in free if span.label in labels], item.outside.copy()
            for start, end, *_ in added:
                outside[start:end] = False
            yield item._replace(entities=sorted([*item.entities, *added]), outside=outside)
