"""Counts how a corpus labels the same phrase, or the same word, in different places."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from spacy.attrs import ORTH

from ..training.corpus import Corpus, GoldSpan, LabelledDoc

NO_LABEL = ""  # in place of a label

TokenIds = tuple[int, ...]

CorpusPlace = tuple[int, int, int]  # the number of a Doc, and a range of its tokens


def words_of(item: LabelledDoc) -> TokenIds:
    return tuple(item.doc.to_array(ORTH).tolist())


class EntityPhrases:
    """The phrases that are an entity somewhere in some Docs."""

    def __init__(self, items: Iterable[LabelledDoc]) -> None:
        self._sizes: dict[int, set[int]] = defaultdict(set)  # by first word
        self._phrases = set()
        for item in items:
            words = words_of(item)
            for start, end, *_ in item.entities:
                self._phrases.add(words[start:end])
                self._sizes[words[start]].add(end - start)

    def occurrences(self, item: LabelledDoc) -> Iterator[tuple[TokenIds, GoldSpan]]:
        """Yield the occurrences in a Doc that are just one entity, or wholly outside."""
        words = words_of(item)
        yield from ((words[span.start : span.end], span) for span in item.entities)
        is_outside = item.outside & ~item.tokens_in(item.entities)
        for start in is_outside.nonzero()[0].tolist():
            for end in (start + size for size in self._sizes.get(words[start], ())):
                if end <= len(words) and words[start:end] in self._phrases and is_outside[start:end].all():
                    yield words[start:end], GoldSpan(start, end, NO_LABEL)


class LabelUsage:
    def __init__(self, corpus: Corpus) -> None:
        self._corpus, phrases = corpus, EntityPhrases(corpus.items)
        places: dict[TokenIds, dict[str, list[CorpusPlace]]] = defaultdict(lambda: defaultdict(list))
        for number, item in enumerate(corpus.items):
            for phrase, (start, end, label, _) in phrases.occurrences(item):
                places[phrase][label].append((number, start, end))
        self._places = {phrase: dict(by_label) for phrase, by_label in places.items()}
        self.word_labels = [word_labels(item) for item in corpus.items]
        self.word_counts = Counter(  # by the word in lower case, and its label
            (token.lower, label)
            for item, labels in zip(corpus.items, self.word_labels, strict=True)
            for token, label in zip(item.doc, labels, strict=True)
        )

    def ids(self) -> list[dict[str, list[CorpusPlace]]]:
        """Return, for each phrase that has different ids, its places by id, the commonest first."""
        places: dict[TokenIds, dict[str, list[CorpusPlace]]] = defaultdict(lambda: defaultdict(list))
        for number, item in enumerate(self._corpus.items):
            words = words_of(item)
            for start, end, _, id_ in item.entities:
                if id_:
                    places[words[start:end]][id_].append((number, start, end))
        return [_commonest_first(by_id) for by_id in places.values() if len(by_id) > 1]

    def of(self, place: CorpusPlace) -> dict[str, int]:
        """Count how often these words have each label, if they are an entity anywhere."""
        number, start, end = place
        by_label = self._places.get(words_of(self._corpus.items[number])[start:end], {})
        return {label: len(places) for label, places in by_label.items()}

    def ranked(self) -> list[dict[str, list[CorpusPlace]]]:
        """Return, for each phrase with different labels, its places by label. Phrases with rare exceptions lead."""

        def rank(by_label: dict[str, list[CorpusPlace]]) -> float:
            usual, *others = by_label.values()
            is_common_word = next(iter(by_label)) == NO_LABEL  # which may well be a name now and then
            return len(usual) ** (0.5 if is_common_word else 1) / sum(map(len, others))

        contradictory = (_commonest_first(by_label) for by_label in self._places.values() if len(by_label) > 1)
        return sorted(contradictory, key=rank, reverse=True)


def _commonest_first(places: dict[str, list[CorpusPlace]]) -> dict[str, list[CorpusPlace]]:
    return dict(sorted(places.items(), key=lambda pair: -len(pair[1])))


def word_labels(item: LabelledDoc) -> list[str | None]:
    """Return each token's label, or None where that is not known."""
    labels: list[str | None] = [NO_LABEL if is_outside else None for is_outside in item.outside.tolist()]
    for start, end, label, _ in item.entities:
        labels[start:end] = [label] * (end - start)
    return labels
