"""Distant supervision: the labelled lists and the patterns label raw text.

No list is complete, so the words outside its matches are unknown, and training sums over their labels (Tsuboi et al.,
2008). With nothing but names to learn from, a model would take all text for names. So stop words and signs count as
outside, and so does a random sample of the other words (negative sampling; Li, Liu and Shi, 2021). A word that may be
a misspelt name is never drawn.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from spacy.attrs import IS_PUNCT, IS_STOP
from spacy.tokens import Doc

from ..features.dictionaries import DictionaryFeatures
from ..inference.beliefs import Beliefs
from ..inference.decoder import Decoder
from ..inference.presets import Presets
from ..model.model import Model
from ..model.scoring import Scorer
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Entities
from ..training.corpus import LabelledDoc, gold_spans
import os
_SAMPLED = float(os.environ.get("S",0.3))
MODE=[""]

def labelled_by_matches(batches: Iterable[Sequence[Doc]], model: Model, *, seed: int) -> Iterator[LabelledDoc]:
    """The model has the lists and the patterns. If it is trained, it labels too, for it knows where they fail."""
    rng = np.random.default_rng(seed)
    for docs in batches:
        with model.batch_of(docs) as batch:
            entities, may_be_name = _predicted(model, batch) if model.trained else _matched(model, batch)
            is_outside = _negative_sample(batch, rng) & ~may_be_name & ~entities.spans.cover(batch.size)
            by_token = np.ones(batch.doc_offsets[-1], bool)
            by_token[batch.tokens] = is_outside[batch.positions]
            spans = gold_spans(batch, entities, model.labels)
            outsides = np.split(by_token, batch.doc_offsets[1:-1])
        for doc, outside, own in zip(docs, outsides, spans, strict=True):
            yield LabelledDoc(doc, outside, own, wrong=[], is_pseudo_labelled=True)


def _matched(model: Model, batch: Batch) -> tuple[Entities, Array]:
    scorer = Scorer(model, batch)
    beliefs = Beliefs.of(model, batch, scorer.labelled_matches)
    from ..text.spans import Spans
    return beliefs.entities if beliefs else Entities.of([]), Spans.concatenate(scorer.suggested).cover(batch.size)


def _predicted(model: Model, batch: Batch) -> tuple[Entities, Array]:
    decoder = Decoder(model, Presets.none(batch))
    likely, _ = model.structure.likely(decoder.spans, decoder.posterior, 0.05)
    best = decoder.best
    if "sure" in MODE[0]:
        best = best.take(decoder.probabilities(best) > .7)
    if "match" in MODE[0]:
        from ..text.spans import Spans
        best = best.take(Spans.for_lattice(*decoder.scorer.suggested).find(best.spans)>=0)
    return best, likely.spans.cover(batch.size)


def _negative_sample(batch: Batch, rng: np.random.Generator) -> Array:
    flags = np.concatenate([doc.to_array([IS_STOP, IS_PUNCT]).any(axis=1) for doc in batch.docs])
    return batch.spread(flags[batch.tokens]) | (rng.random(batch.size) < _SAMPLED)
