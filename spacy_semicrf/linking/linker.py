"""Gives spans their candidates, ranks those in context, and sets `kb_id`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from spacy.strings import get_string_id
from spacy.tokens import Doc, Span
from spacy.vocab import Vocab

from ..dictionaries.normalise import signs_after
from ..dictionaries.reviews import Reviews
from ..dictionaries.word_usage import WordUsage
from ..text.abbreviations import definitions_in, expanded, is_short_form, may_hold_abbreviation
from ..text.docs import LastDocCache
from ..text.reading import as_read
from .candidates import CandidateFinder, NameMatch
from .context import DocContext, FirstPass, Mention, Phrase
from .features import UNTRAINED
from .index import ListIndex
from .labelled_names import ANY_LABEL, LabelledName, LabelledNames
from .ranker import Candidate, Ranker, Ranking, best_of_each_id

_KNOWN_ROWS = 100_000  # of a table of vectors, which begins with the commonest words; later ones are often slips
_KEPT_CANDIDATES = 100_000  # of recent phrases


class Link(NamedTuple):
    """An id that a span may have.

    Attributes:
        id: The id.
        name: The list's main name for it, which is the first.
        dictionary: The name of that list.
        probability: That the span means it.
    """

    id: str
    name: str
    dictionary: str
    probability: float


def links_in(ranking: Ranking) -> list[Link]:
    return [
        Link(each.id, each.dictionary.names[each.dictionary.first_left(each.entry)], each.dictionary.users_name, chance)
        for candidate, chance in ranking
        if (each := candidate.entity)
    ]


class TrainedLinking(NamedTuple):
    """What the linker has learned."""

    names: LabelledNames = LabelledNames()
    ranker: Ranker = Ranker()

    def save(self) -> dict[str, Any]:
        return {"names": self.names.save(), "weights": self.ranker.weights}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(LabelledNames.load(state["names"]), Ranker(UNTRAINED | state["weights"]))


class Linker:
    """Ranks the ids that spans may have. It remembers the candidates of recent phrases."""

    def __init__(
        self,
        lists: Mapping[str, Sequence[ListIndex]],
        names: LabelledNames,
        ranker: Ranker,
        usage: WordUsage | None = None,
        reviews: Reviews | None = None,
    ) -> None:
        """Take the lists that serve each label, or only those for `ANY_LABEL`."""
        self.finders = {label: CandidateFinder(indexes, names, label) for label, indexes in lists.items() if indexes}
        self.ranker, self._usage, self._reviews = ranker, usage or WordUsage(), reviews
        self._recent: dict[Phrase, FirstPass] = {}
        self._recent_size = 0
        self._last_context = LastDocCache[DocContext]()

    def warm_up(self, names: Iterable[LabelledName], vocab: Vocab) -> None:
        """Build now what the first search would, and look up names that are likely to come."""
        for finder in self.finders.values():
            for index in finder.lists:
                index.prepare()
        self._look_up({Phrase(label, text, text) for label, text, _ in names if label in self.finders}, vocab)

    def set_ids(self, spans: Sequence[Span], names: Sequence[Span], *, threshold: float) -> None:
        if not self.finders:
            return
        for span, ranking in zip(spans, self.rankings(spans, names), strict=True):
            best, probability = next((pair for pair in ranking if pair[0].entity), (None, 0.0))
            if best and probability >= threshold:
                span.kb_id_ = best.id

    def rankings(self, spans: Sequence[Span], names: Sequence[Span]) -> list[Ranking]:
        """Rank the ids of spans, with their Docs' entities (`names`) as context. A label without lists gets none."""
        self._make_room()
        mentions = self._mentions([*spans, *names])
        names_by_doc = defaultdict(list)
        for span in names:
            if id(span) in mentions:
                names_by_doc[span.doc].append(mentions[id(span)])
        docs = {mention.span.doc for mention in mentions.values()}
        contexts = {doc: DocContext(doc, names_by_doc[doc], self._recent, self.ranker) for doc in docs}
        return [contexts[span.doc].ranking(mentions[id(span)]) if id(span) in mentions else [] for span in spans]

    def rankings_in_doc(self, spans: Sequence[Span]) -> list[Ranking]:
        """Rank the ids of spans of one Doc, with its entities as their context."""
        if not self.finders:
            return [[] for _ in spans]
        self._make_room()
        doc = spans[0].doc
        context = self._last_context.get(
            doc, lambda: DocContext(doc, list(self._mentions(doc.ents).values()), self._recent, self.ranker)
        )
        mentions = self._mentions(spans)
        return [context.ranking(mentions[id(span)]) if id(span) in mentions else [] for span in spans]

    def _make_room(self) -> None:
        if self._recent_size > _KEPT_CANDIDATES:
            self._recent, self._recent_size, self._last_context = {}, 0, LastDocCache()

    def _mentions(self, spans: Sequence[Span]) -> dict[int, Mention]:
        """Look up the spans whose labels have lists, and return their mentions by the spans' identities."""
        mentions, with_signs = {}, {}
        definitions: dict[Doc, dict[str, str]] = {}
        for key, span in {id(span): span for span in spans}.items():
            if (label := ANY_LABEL if ANY_LABEL in self.finders else span.label_) in self.finders:
                text = long_form = as_read(span.text)
                if may_hold_abbreviation(text):
                    if span.doc not in definitions:
                        definitions[span.doc] = definitions_in(span.doc)
                    long_form = expanded(text, definitions[span.doc])
                mentions[key] = Mention(span, Phrase(label, text, long_form))
                if signs := signs_after(span):
                    with_signs[key] = Mention(span, Phrase(label, text + signs, text + signs))
        if not mentions:
            return {}
        vocab = spans[0].doc.vocab
        # A model may leave the "+" of "CD4+" outside the entity, but it still tells which entry is meant.
        self._look_up({mention.phrase for mention in with_signs.values()}, vocab)
        for key, mention in with_signs.items():
            is_listed = any("exact" in candidate.features for candidate in self._recent[mention.phrase].candidates)
            if is_listed or len(mention.span[-1]) == 1:  # after a longer word, it may mark a footnote or a state: HIV+
                mentions[key] = mention
        self._look_up({mention.phrase for mention in mentions.values()}, vocab)
        return mentions

    def _look_up(self, phrases: set[Phrase], vocab: Vocab) -> None:
        """Find and cache the candidates of new phrases. A long form is sought as a phrase of its own."""
        new = defaultdict(list)
        for phrase in phrases:
            if phrase not in self._recent:
                new[phrase.label].append(phrase)
        for label, of_label in new.items():
            finder, ranker = self.finders[label], self.ranker
            texts = [long for long in {long for *_, long in of_label} if Phrase(label, long, long) not in self._recent]
            for text, matches in zip(texts, finder.matches(texts, partial(self._is_familiar, vocab)), strict=True):
                self._remember(Phrase(label, text, text), ranker.candidates(matches))
            abbreviated = [phrase for phrase in of_label if phrase.text != phrase.long_form]
            as_typed = finder.exact_matches([phrase.text for phrase in abbreviated]) if abbreviated else []
            for phrase, matches in zip(abbreviated, as_typed, strict=True):
                self._remember(phrase, self._of_both_forms(phrase, ranker.candidates(matches)))

    def _is_familiar(self, vocab: Vocab, word: str) -> bool:
        """Return True if the user's texts often have a word, or it is among the commonest that have vectors."""
        rows = getattr(vocab.vectors, "key2row", {})
        has_vector = any(rows.get(get_string_id(each), _KNOWN_ROWS) < _KNOWN_ROWS for each in (word, word.title()))
        return has_vector or self._usage.is_familiar(word)

    def _of_both_forms(self, phrase: Phrase, as_typed: list[Candidate]) -> list[Candidate]:
        """Merge the candidates of the long form and the typed one: "UN Security Council" may be listed so."""
        of_long_form = self._recent[phrase._replace(text=phrase.long_form)].candidates
        kind = "short form" if is_short_form(phrase.text) else "as typed"
        return best_of_each_id(
            [self.ranker.with_features(candidate, {"long form": 1.0}) for candidate in of_long_form]
            + [self.ranker.with_features(candidate, {kind: 1.0}) for candidate in as_typed]
        )

    def _remember(self, phrase: Phrase, candidates: list[Candidate]) -> None:
        review = self._reviews.about(phrase.text) if self._reviews else None
        if review and review.id and phrase.label in (review.label, ANY_LABEL):
            entity = self.finders[phrase.label].entities_with([review.id]).get(review.id)
            candidates = self.ranker.candidates([NameMatch(entity, review.name, {"accepted": 1.0})])
        self._recent[phrase] = FirstPass.of(candidates, self.ranker)
        self._recent_size += len(candidates) + 1
