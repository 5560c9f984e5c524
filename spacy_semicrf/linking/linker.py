"""Gives spans their candidates, ranks those in context, and sets `kb_id`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from spacy.tokens import Doc, Span

from ..dictionaries.signs import as_signs
from .abbreviations import definitions_in, expanded, may_hold_abbreviation
from .candidates import CandidateFinder
from .context import Context, Mention, Phrase
from .ranker import Candidate, Ranker, Ranking, best_of_each_id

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
    entities = ((candidate.entity, probability) for candidate, probability in ranking)
    return [Link(each.id, each.dictionary.names[each.entry], each.dictionary.name, p) for each, p in entities if each]


class Linker:
    def __init__(self, finders: Mapping[str, CandidateFinder], ranker: Ranker) -> None:
        """`finders` has the labels that some list serves."""
        self.finders, self.ranker = finders, ranker
        self._recent: dict[tuple[str, str], list[Candidate]] = {}  # by label and text
        self._recent_size = 0

    def prepare(self) -> None:
        """Build now what the first search would."""
        for finder in self.finders.values():
            for index in finder.lists:
                index.prepare()

    def set_ids(self, spans: Sequence[Span], names: Iterable[Span], *, threshold: float) -> None:
        if self.finders:
            for span, ranking in zip(spans, self.rankings(spans, names), strict=True):
                best, probability = next((pair for pair in ranking if pair[0].entity), (None, 0.0))
                if best and probability >= threshold:
                    span.kb_id_ = best.id

    def rankings(self, spans: Sequence[Span], names: Iterable[Span]) -> list[Ranking]:
        """`names` are the entities of the spans' Docs, which may be the same. Empty for a label that has no list."""
        in_docs: dict[Doc, tuple[list[Span], list[Span]]] = defaultdict(lambda: ([], []))
        for role, group in enumerate((spans, names)):
            for span in group:
                if span.label_ in self.finders:
                    in_docs[span.doc][role].append(span)
        mentions = {}
        for asked, its_names in in_docs.values():
            mentions |= _mentions({id(span): span for span in asked + its_names} if asked else {})
        mentions = self._with_closing_signs(mentions)
        candidates = self._candidates_of({mention.phrase for mention in mentions.values()})

        rankings = {}
        for doc, (asked, its_names) in in_docs.items():
            if asked:
                context = Context(doc, [mentions[id(span)] for span in its_names], candidates, self.ranker)
                rankings |= {id(span): context.ranking(mentions[id(span)]) for span in asked}
        return [rankings.get(id(span), []) for span in spans]

    def _with_closing_signs(self, mentions: dict[int, Mention]) -> dict[int, Mention]:
        """A model may leave the "+" of "CD4+" outside the entity, but it still tells which entry is meant."""
        longer = {}
        for key, (span, (label, text, _)) in mentions.items():
            if signs := _signs_after(span):
                longer[key] = Mention(span, Phrase(label, text + signs, text + signs))
        candidates = self._candidates_of({mention.phrase for mention in longer.values()})
        return mentions | {
            key: mention
            for key, mention in longer.items()
            if any("exact" in candidate.features for candidate in candidates[mention.phrase])
        }

    def _candidates_of(self, phrases: set[Phrase]) -> dict[Phrase, list[Candidate]]:
        if self._recent_size > _KEPT_CANDIDATES:
            self._recent, self._recent_size = {}, 0
        new = defaultdict(set)
        for label, *texts in phrases:
            new[label].update(text for text in texts if (label, text) not in self._recent)
        for label, unordered in new.items():
            if texts := list(unordered):
                for text, matches in zip(texts, self.finders[label].matches(texts), strict=True):
                    self._recent[label, text] = self.ranker.candidates(matches)
                    self._recent_size += len(self._recent[label, text]) + 1
        return {phrase: self._of_both_forms(phrase) for phrase in phrases}

    def _of_both_forms(self, phrase: Phrase) -> list[Candidate]:
        label, text, long_form = phrase
        as_typed = self._recent[label, text]
        if long_form == text:
            return as_typed
        exact_ids = {candidate.id for candidate in as_typed if "exact" in candidate.features}
        of_long_form = (
            self.ranker.with_features(each, {"long form": 1.0, "both forms": float(each.id in exact_ids)})
            for each in self._recent[label, long_form]
        )
        return best_of_each_id([*of_long_form, *(self.ranker.with_features(c, {"short form": 1.0}) for c in as_typed)])


def _mentions(spans: dict[int, Span]) -> dict[int, Mention]:
    """The spans are of one Doc."""
    texts = {key: span.text for key, span in spans.items()}
    may_need_definitions = any(map(may_hold_abbreviation, texts.values()))
    definitions = definitions_in(next(iter(spans.values())).doc) if may_need_definitions else {}
    return {
        key: Mention(spans[key], Phrase(spans[key].label_, text, expanded(text, definitions) if definitions else text))
        for key, text in texts.items()
    }


def _signs_after(span: Span) -> str:
    """Those that close its last word. A hyphen that joins it to the next is none."""
    doc, end = span.doc, span.end
    while end < len(doc) and not doc[end - 1].whitespace_ and as_signs(doc[end].text):
        end += 1
    if end == span.end:
        return ""
    is_joined = end < len(doc) and not doc[end - 1].whitespace_ and doc[end].text[0].isalnum()
    return "" if is_joined else doc[span.end : end].text
