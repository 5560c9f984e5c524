"""The interface of a feature group, and the roles through which a span takes evidence from words."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar, cast

from spacy.vocab import Vocab

from ..dense.context_counts import ContextCounts
from ..dense.sources import DenseSource
from ..dictionaries.dictionary import Dictionary
from ..dictionaries.index import NameIndex
from ..dictionaries.lists import Lists
from ..dictionaries.patterns import PatternSet
from ..dictionaries.word_usage import WordUsage
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import Words
from .collector import Features, Template


class Role(NamedTuple):
    """A part that a word plays for a span. Every word feature has weights for each, known by the role's place."""

    key: str
    wording: str  # it stands for "the word" in that of a word feature, and may change freely
    kind: str | None = None  # of the evidence that a word gives in it, if that is not about the name itself


INSIDE = Role(key="inside", wording="its word")
AT_START = Role(key="first", wording="its first word")
AT_END = Role(key="last", wording="its last word")


class RoleWords(NamedTuple):
    """Span `owners[i]` takes the weights that the word at `positions[i]` has in this role, times `values[i]`."""

    role: Role
    owners: Array
    positions: Array
    values: Array | float = 1.0
    shown_as: Role | None = None  # in explanations


Prepared = TypeVar("Prepared")


class UserResources(Protocol):
    """What a group may read of the user's lists, patterns and unlabelled text."""

    @property
    def dictionaries(self) -> Mapping[str, Dictionary]: ...

    @property
    def lists(self) -> Lists: ...

    @property
    def usage(self) -> WordUsage | None: ...

    @property
    def patterns(self) -> Mapping[str, PatternSet]: ...

    @property
    def index(self) -> NameIndex: ...

    @property
    def trained_index(self) -> NameIndex: ...

    def labels_named_by(self, list_name: str) -> list[str]: ...

    @property
    def unlabelled(self) -> ContextCounts | None: ...

    @property
    def counts_are_whole(self) -> bool: ...


class LabelledBatch(NamedTuple):
    """A batch of training text, with its entities."""

    batch: Batch
    entities: Entities
    labels: tuple[str, ...]
    feeds_head: bool = False  # the head will read the group's `dense_sources`


class LongMatch(NamedTuple):
    start: int
    end: int
    labels: list[str]  # that it may have


class LabelledMatches(NamedTuple):
    """Where a list or a set of patterns says that there are entities with one label."""

    source: Template  # its key addresses the counts of the prior
    label: str
    spans: Spans  # sorted, and not overlapping
    ids: Sequence[str] = ()  # for each span, if the source gives them itself
    by_chance: Spans | None = None  # matches that are only ordinary words, and so not among `spans`


class FeatureGroup(Generic[Prepared]):
    """A source of evidence. Every method is optional.

    Word features are computed once per word type, and have a weight for each role that a word can play for a span.
    Segment features are computed per candidate span. What `prepare` makes of a batch is handed back to `suggest`,
    `labelled_matches`, `long_matches`, `related_words`, `narrowed` and `segment_features`; by default it is the batch.

    A group's settings are its dataclass fields. What it learns in `fit` and `observe` must replace its attributes,
    never change them in place, since the group of an earlier model shares them.
    """

    kind: ClassVar[str] = "Custom"  # saved models know the group by it
    roles: ClassVar[tuple[Role, ...]] = ()  # beyond the model's own, for `related_words` to fill

    resources: UserResources
    whole_entities = True  # False in a linear-chain model

    def bound(self, resources: UserResources, whole_entities: bool) -> Self:
        """Return a shallow copy for one model, with that model's resources."""
        group = copy(self)
        group.resources, group.whole_entities = resources, whole_entities
        return group

    @property
    def reads_annotation(self) -> bool:
        """True if the group may look at what other components set on a Doc."""
        return False

    @property
    def dense_sources(self) -> tuple[DenseSource, ...]:
        """The vectors of the fitted group that the head can read too."""
        return ()

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        """Forget earlier training, and look at the corpus and the pipeline's vectors before any weight is learned."""

    def finish_fit(self, prepared: Prepared, entities: Spans) -> None:
        """Learn from what `prepare` found in the text that training starts with, once that is featurised."""

    def observe(self, text: LabelledBatch) -> None:
        """Look at training Docs, just before they are first featurised."""

    def refit(self, part: LabelledBatch, /) -> None:
        """Learn again what depends on labels, from this part of the corpus alone. Cross-validation calls this."""

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        """Add features of word types: to `inside` if they count only within a span, else to `anywhere`."""

    def prepare(self, batch: Batch) -> Prepared:
        """Do the work on a batch that more than one of the next six methods needs."""
        return cast(Prepared, batch)

    def suggest(self, prepared: Prepared, /) -> list[Spans]:
        """Return spans that pruning should be slow to drop."""
        return []

    def labelled_matches(self, prepared: Prepared, /) -> list[LabelledMatches]:
        """Return the matches of each labelled list or set of patterns, even if none. They act as a prior."""
        return []

    def long_matches(self, prepared: Prepared, longer_than: int, /) -> list[LongMatch]:
        """Return the listed names that are longer than any training entity, which the weights cannot score."""
        return []

    def signed_matches(self, prepared: Prepared, /) -> list[Spans]:
        """Return the listed names that end in signs of their own, as "C#" does. No entity is to leave those out."""
        return []

    def related_words(self, prepared: Prepared, spans: Spans, /) -> list[RoleWords]:
        """Return words that count for the spans, beyond those in and around them."""
        return []

    def narrowed(self, prepared: Prepared, likely: Spans, /) -> Prepared:
        """Restrict costly features to the `likely` spans. `segment_features` gets the result if the model prunes."""
        return prepared

    def segment_features(self, prepared: Prepared, spans: Spans, out: Features, /) -> None:
        """Add features of whole spans. They may depend on a span's Doc, but not on other spans or Docs."""

    def save(self) -> dict[str, Any]:
        """Return what `fit` and `observe` learned, as JSON values and arrays."""
        return {}

    def save_for_disk(self) -> dict[str, Any]:
        """Return the same, with whatever it needs of resources that are not saved."""
        return self.save()

    def load(self, state: dict[str, Any]) -> None:
        """Take back what `save` gave."""
