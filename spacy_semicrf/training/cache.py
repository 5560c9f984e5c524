"""Featurised Docs, kept so that only the first epoch of online training pays for features."""

import io
import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Doc

from ..model.scoring import Scorer
from ..numeric.arrays import distinct, expand
from ..numeric.caching import cached_property
from ..numeric.hashing import digest
from ..text.batch import Batch, documents
from ..text.spans import Spans
from .building import ModelBuilder
from .corpus import Corpus, LabelledDoc
from .instances import Instances
from .layout import LayoutTrainer

_MAX_WORDS = 1_000_000  # beyond the corpus that training started with
_ATTRIBUTES: Any = [
    "SPACY",
    "TAG",
    "POS",
    "MORPH",
    "LEMMA",
    "NORM",
    "DEP",
    "HEAD",
    "ENT_IOB",
    "ENT_TYPE",
    "ENT_KB_ID",
    "ENT_ID",
]


class _Entry(NamedTuple):
    """Where one Doc's instances are."""

    chunk: int
    first_row: int
    rows: int
    origin: int  # the position that its first word had
    fingerprint: object


class FeatureCache:
    """It is valid while the model's labels, conventions and resources stay as they are.

    A Doc is known by its tokens, sentences and labels. But a user's own feature may read anything else on it, such as
    the tags of a component that is still learning. Then it is featurised again whenever its `_fingerprint` changes.
    """

    def __init__(self, builder: ModelBuilder, first_corpus: Corpus) -> None:
        self.builder, self._first_corpus = builder, first_corpus
        self._chunks: list[Instances] = []
        self._entries: dict[int, _Entry] = {}  # by the key of a LabelledDoc
        self._words = 0

    @cached_property
    def layout_trainer(self) -> LayoutTrainer | None:
        """Ask only once the pruner has learned from the first corpus."""
        return self.builder.layout_trainer(self._first_corpus)

    @property
    def is_full(self) -> bool:
        return self._words > _MAX_WORDS

    def refresh(self, corpus: Corpus) -> bool:
        """Featurise again the cached Docs whose fingerprint has changed. Were there any?

        Their spans stay, since the pruner reads no annotation, and has by now learned from this text.
        """
        model, cached = self.builder.model, ((item, self._entries.get(item.key)) for item in corpus.items)
        changed = Corpus([item for item, entry in cached if entry and entry.fingerprint != _fingerprint(item.doc)])
        if changed.items:
            batch = self.builder.batch_of(changed)
            spans, gold = self._spans_in(batch, changed.items), changed.constraints(batch, model)
            self.add(changed, batch, self.builder.instances(Scorer(model, batch), spans, gold))
        return bool(changed.items)

    def instances_of(self, corpus: Corpus) -> Instances:
        """Those of each distinct Doc, featurising the Docs that are new."""
        items = {item.key: item for item in corpus.items}
        if new := [item for key, item in items.items() if key not in self._entries]:
            data = self.builder.add_text(Corpus(new))
            self.add(data.corpus, data.batch, data.instances)
        chunks, first_rows, sizes = np.array(sorted(self._entries[key][:3] for key in items)).T
        parts = []
        for chunk in distinct(chunks):
            _, rows = expand(first_rows[chunks == chunk], sizes[chunks == chunk])
            parts.append(self._chunks[chunk][rows])
        return Instances.join(parts)

    def add(self, corpus: Corpus, batch: Batch, instances: Instances) -> None:
        bounds = batch.doc_at[instances.spans.starts].searchsorted(np.arange(len(batch.docs) + 1)).tolist()
        for i, (item, origin) in enumerate(zip(corpus.items, documents(batch).starts.tolist(), strict=True)):
            fingerprint = _fingerprint(item.doc) if self.builder.model.reads_annotation else None
            self._entries[item.key] = _Entry(
                len(self._chunks), bounds[i], bounds[i + 1] - bounds[i], origin, fingerprint
            )
        if self._chunks:
            self._words += len(batch.positions)
        self._chunks.append(instances)

    def _spans_in(self, batch: Batch, items: Sequence[LabelledDoc]) -> Spans:
        """The cached spans of a batch's Docs."""
        spans = []
        for item, origin in zip(items, documents(batch).starts.tolist(), strict=True):
            chunk, first_row, rows, earlier_origin, _ = self._entries[item.key]
            spans.append(self._chunks[chunk].spans[first_row : first_row + rows].shifted(origin - earlier_origin))
        return Spans.concatenate(spans)


def _fingerprint(doc: Doc) -> object:
    """A hash of all that other components may have set. If that cannot be had, something that equals nothing else."""
    pickler = pickle.Pickler(data := io.BytesIO())
    pickler.fast = True  # equal values then give equal bytes, whether or not they are the same object
    try:
        groups = {name: group.to_bytes() for name, group in doc.spans.items()}
        pickler.dump((doc.to_array(_ATTRIBUTES), doc.tensor, doc.cats, groups, doc.user_data))
    except Exception:  # a user's objects may raise anything
        return object()
    return digest(data.getvalue())
