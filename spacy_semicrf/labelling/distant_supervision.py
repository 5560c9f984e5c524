"""Distant supervision: the labelled lists and the patterns label raw text.

No list is complete, so the words outside its matches are unknown, and training sums over their labels (Tsuboi et al.,
2008). With nothing but names to learn from, a model would take all text for names. So stop words and signs count as
outside, and so does a random sample of the other words (negative sampling; Li, Liu and Shi, 2021). A word that may be
a misspelt name is never drawn.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from spacy.attrs import IS_PUNCT, IS_STOP
from spacy.tokens import Doc

from ..inference.beliefs import Beliefs
from ..inference.decoder import Decoder
from ..inference.presets import Presets
from ..model.model import Model
from ..model.resources import Resources
from ..model.scoring import Scorer
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..training.config import TrainingConfig
from ..training.corpus import Corpus, LabelledDoc, gold_spans
from .pseudo_labels import joined

_SAMPLED = 0.3  # of the unknown words
_POSSIBLE = 0.05  # the words of an entity with this probability are never drawn
_FEWEST_UNMATCHED = 100  # texts that are kept


class _Labelling(NamedTuple):
    entities: Entities
    possible_names: Spans


def require_labelled_source(resources: Resources) -> None:
    if not resources.labels:
        name = next(iter(resources.dictionaries), "drugs")
        raise ValueError(
            f'Nothing can label `texts`. Give a list its label, as in `add_dictionary({name!r}, ..., label="DRUG")`, '
            "add patterns with `add_patterns`, or give a `teacher`."
        )


def distantly_supervised(own: Corpus, batches: Iterable[Sequence[Doc]], model: Model, *, seed: int) -> Corpus:
    """The model has the lists and the patterns. If it has learned from `own`, it says which matches to take."""
    rng = np.random.default_rng(seed)
    pseudo = [item for docs in batches for item in _labelled(docs, model, rng)]
    if not (own.entities or Corpus(pseudo).entities):
        raise ValueError(
            f"No labelled list or pattern matches anything in the {len(pseudo):,} texts. Give more text, or check "
            "that the right columns of the lists and the texts are read."
        )
    return joined(own, _undersampled(pseudo, rng))


def _undersampled(items: list[LabelledDoc], rng: np.random.Generator) -> list[LabelledDoc]:
    """No more texts without a match than with one. Or augmentation would copy few names, and teach no typos."""
    unmatched = [i for i, item in enumerate(items) if not item.entities]
    dropped = set(rng.permutation(unmatched)[max(len(items) - len(unmatched), _FEWEST_UNMATCHED) :].tolist())
    return [item for i, item in enumerate(items) if i not in dropped]


def without_margin(config: TrainingConfig) -> TrainingConfig:
    """For pseudo-labels alone. A margin raises recall, and no held-out label could tell when it has gone too far."""
    if not config.is_online or config.online.margin is not None:
        return config
    return replace(config, trainer=replace(config.online, margin=0.0))


def _labelled(docs: Sequence[Doc], model: Model, rng: np.random.Generator) -> Iterator[LabelledDoc]:
    with model.batch_of(docs) as batch:
        entities, possible_names = (_by_prediction if model.trained else _by_look_up)(model, batch)
        is_content = _is_content_word(batch)
        is_drawn = ~is_content | (rng.random(batch.size) < _SAMPLED)
        is_spared = Spans.concatenate([entities.spans, possible_names[possible_names.total(is_content) > 0]]).cover(
            batch.size
        )
        token_is_outside = np.ones(batch.doc_offsets[-1], bool)  # whitespace is
        token_is_outside[batch.tokens] = (is_drawn & ~is_spared)[batch.positions]
        by_doc = np.split(token_is_outside, batch.doc_offsets[1:-1]), gold_spans(batch, entities, model.labels)
    for doc, outside, spans in zip(docs, *by_doc, strict=True):
        yield LabelledDoc(doc, outside, spans, wrong=[])


def _by_look_up(model: Model, batch: Batch) -> _Labelling:
    scorer = Scorer(model, batch)
    beliefs = Beliefs.of(model, batch, scorer.labelled_matches)
    return _Labelling(beliefs.entities if beliefs else Entities.of([]), Spans.concatenate(scorer.suggested))


def _by_prediction(model: Model, batch: Batch) -> _Labelling:
    """A prediction that nothing matches is left unknown, for self-training on those only repeats the model's errors."""
    decoder = Decoder(model, Presets.none(batch))
    best, possible = decoder.best, model.structure.likely(decoder.spans, decoder.posterior, _POSSIBLE)[0]
    is_matched = Spans.for_lattice(*decoder.scorer.suggested).find(best.spans) >= 0
    has_source = np.isin(model.labels, model.resources.labels)[best.labels]
    return _Labelling(best.take(is_matched | ~has_source), possible.spans)


def _is_content_word(batch: Batch) -> Array:
    """Per position."""
    is_stop_or_sign = np.concatenate([doc.to_array([IS_STOP, IS_PUNCT]).any(axis=1) for doc in batch.docs])
    return batch.spread(~is_stop_or_sign[batch.tokens])
