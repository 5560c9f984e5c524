"""The interface of a feature group."""

from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, cast

from spacy.vectors import BaseVectors

from ..dictionaries.index import NameIndex
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import Words
from ..vectors.counts import ContextCounts
from .collecting import Features
from .links import Link, Role

Prepared = TypeVar("Prepared")


class UserResources(Protocol):
    """What a group may read of the user's lists and unlabelled text."""

    @property
    def index(self) -> NameIndex: ...

    @property
    def trained_index(self) -> NameIndex: ...

    def labels_named_by(self, list_name: str) -> list[str]: ...

    @property
    def unlabelled(self) -> ContextCounts | None: ...

    @property
    def counts_are_whole(self) -> bool: ...


class Labelled(NamedTuple):
    """Training text."""

    batch: Batch
    entities: Entities
    labels: tuple[str, ...]


class Vouched(NamedTuple):
    start: int
    end: int
    labels: list[str]  # that it may have


class FeatureGroup(Generic[Prepared]):
    """A source of evidence. Every method is optional.

    Word features are computed once per word type, and have a weight for each role that a word can play for a span.
    Segment features are computed per candidate span. What `prepare` makes of a batch is handed back to `suggest`,
    `vouch`, `links` and `segment_features`; by default it is the batch itself.

    A group's settings are its dataclass fields. What it learns in `start` and `observe` must replace its attributes,
    never change them in place, so that a failed update can put the earlier ones back.
    """

    kind: ClassVar[str] = "Custom"  # saved models know the group by it
    roles: ClassVar[tuple[Role, ...]] = ()  # beyond the model's own, for `links` to fill
    reads_annotation: ClassVar[bool] = False  # True if it may look at what other components set on a Doc

    # The model sets these on its own copy of the group.
    resources: UserResources
    whole_entities = True  # False in a linear-chain model

    def start(self, corpus: Labelled, vectors: BaseVectors | None) -> None:
        """Forget earlier training, and look at the corpus and the pipeline's vectors before any weight is learned."""

    def observe(self, text: Labelled) -> None:
        """Look at training Docs, just before they are first featurised."""

    def narrow(self, part: Labelled) -> None:
        """Forget which words and names have which labels, but in this part of the corpus. The rest is held out."""

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        """Features in `inside` count only for words inside the span; those in `anywhere` for its context too."""

    def prepare(self, batch: Batch) -> Prepared:
        """Do the work on a batch that more than one of the next four methods needs."""
        return cast(Prepared, batch)

    def suggest(self, prepared: Prepared, /) -> list[Spans]:
        """Spans that pruning should be slow to drop."""
        return []

    def vouch(self, prepared: Prepared, longer_than: int, /) -> list[Vouched]:
        """Spans to take for entities, of those that are longer than any in training and so cannot be judged by it."""
        return []

    def links(self, prepared: Prepared, spans: Spans, /) -> list[Link]:
        """Words that count for the spans, beyond those in and around them."""
        return []

    def segment_features(self, prepared: Prepared, spans: Spans, out: Features, /) -> None:
        """A span's features may depend on its Doc, but not on the other spans or Docs."""

    def save(self) -> dict[str, Any]:
        """What `start` and `observe` learned, as JSON values and arrays."""
        return {}

    def load(self, state: dict[str, Any]) -> None:
        """Take back what `save` gave."""
