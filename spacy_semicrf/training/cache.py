"""Featurised Docs, kept so that only the first epoch of online training pays for features."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc

from ..model.model import Model
from ..numeric.arrays import distinct, expand
from ..numeric.hashing import digest
from ..text.batch import Batch
from ..text.spans import Spans
from .corpus import Corpus, LabelledDoc
from .featuriser import Featuriser
from .instances import Instances

_MAX_WORDS = 1_000_000  # beyond the corpus that training started with
_ANNOTATED = [
    *(attrs.SENT_START, attrs.TAG, attrs.POS, attrs.MORPH, attrs.LEMMA, attrs.NORM, attrs.DEP, attrs.HEAD),
    *(attrs.ENT_IOB, attrs.ENT_TYPE, attrs.ENT_KB_ID, attrs.ENT_ID),
]


class _Place(NamedTuple):
    """Where one Doc's instances are."""

    chunk: int
    first_row: int
    rows: int
    origin: int  # the position that its first word had
    annotation: int  # a key of what other components had set on it

    @property
    def slice(self) -> slice:
        return slice(self.first_row, self.first_row + self.rows)


class FeatureCache:
    """It is valid while the model's labels, conventions and resources stay as they are."""

    def __init__(self, model: Model, featuriser: Featuriser) -> None:
        self._model, self.featuriser = model, featuriser
        self._chunks: list[Instances] = []
        self._places: dict[int, _Place] = {}  # by the key of a LabelledDoc
        self._words = 0

    @property
    def is_full(self) -> bool:
        return self._words > _MAX_WORDS

    def instances_of(self, corpus: Corpus) -> Instances:
        """Those of each distinct Doc, featurising the Docs that are new or whose annotation has changed."""
        items = {item.key: item for item in corpus.items}
        new = {key: item for key, item in items.items() if key not in self._places}
        changed = {
            key: item
            for key, item in items.items()
            if key not in new and self._places[key].annotation != self.annotation_key(item.doc)
        }
        if new:
            self._featurise(new)
        if changed:
            self._featurise_again(changed)
        places = sorted(self._places[key] for key in items)
        chunks, first_rows, sizes = np.array([(place.chunk, place.first_row, place.rows) for place in places]).T
        parts = []
        for chunk in distinct(chunks):
            _, rows = expand(first_rows[chunks == chunk], sizes[chunks == chunk])
            parts.append(self._chunks[chunk][rows])
        return Instances.join(parts)

    def add(self, keys: list[int], batch: Batch, instances: Instances) -> None:
        """Keep the instances of a batch, given a key for each of its Docs."""
        bounds = batch.doc_at[instances.spans.starts].searchsorted(np.arange(len(batch.docs) + 1)).tolist()
        for i, (key, origin) in enumerate(zip(keys, _origins(batch), strict=True)):
            self._places[key] = _Place(
                chunk=len(self._chunks),
                first_row=bounds[i],
                rows=bounds[i + 1] - bounds[i],
                origin=origin,
                annotation=self.annotation_key(batch.docs[i]),
            )
        if self._chunks:
            self._words += len(batch.positions)
        self._chunks.append(instances)

    def _featurise(self, items: Mapping[int, LabelledDoc]) -> None:
        corpus = Corpus(list(items.values()))
        batch = self.featuriser.batch_of(corpus)
        gold = corpus.constraints(batch, self._model)
        self._model.note_texts(corpus.labelled_texts(batch))
        self.add(list(items), batch, self.featuriser.featurise(batch, gold, is_copy=corpus.is_copy(batch)))

    def _featurise_again(self, items: Mapping[int, LabelledDoc]) -> None:
        """The spans stay: pruning reads no annotation, and the coarse pass is no fair judge of text that it knows."""
        batch = self.featuriser.batch_of(Corpus(list(items.values())))
        spans, allowed, known = [], [], []
        for key, origin in zip(items, _origins(batch), strict=True):
            place = self._places[key]
            chunk = self._chunks[place.chunk]
            spans.append(chunk.spans[place.slice].shifted(origin - place.origin))
            allowed.append(chunk.allowed[place.slice])
            known.append(chunk.known[place.slice])
        instances = self.featuriser.featurise_again(
            batch, Spans.concatenate(spans), allowed=np.concatenate(allowed), known=np.concatenate(known)
        )
        self.add(list(items), batch, instances)

    def annotation_key(self, doc: Doc) -> int:
        """Of all that the model may read of what other components have set on the Doc."""
        if not self._model.reads_annotation:
            return digest(doc.to_array(attrs.SENT_START).tobytes())
        groups = {name: [(span.start, span.end, span.label) for span in group] for name, group in doc.spans.items()}
        arrays = doc.to_array(_ANNOTATED).tobytes() + doc.tensor.tobytes()
        return digest(arrays + ascii((groups, doc.cats, doc.user_data)).encode())


def _origins(batch: Batch) -> list[int]:
    """The position of each Doc's first word; any position for a Doc without words."""
    return batch.spans_of(batch.doc_offsets[:-1], batch.doc_offsets[1:]).starts.tolist()
