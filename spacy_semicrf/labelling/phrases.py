"""How the phrases that are entities somewhere are labelled everywhere."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from spacy.attrs import ORTH

from ..training.corpus import GoldSpan, LabelledDoc

OUTSIDE = ""  # in place of a label

Phrase = tuple[int, ...]


def words_of(item: LabelledDoc) -> Phrase:
    return tuple(item.doc.to_array(ORTH).tolist())


class Phrases:
    """Those that are an entity in one of some Docs."""

    def __init__(self, items: Iterable[LabelledDoc]) -> None:
        self._sizes: dict[int, set[int]] = defaultdict(set)  # by first word
        self._phrases = set()
        for item in items:
            words = words_of(item)
            for start, end, *_ in item.entities:
                self._phrases.add(words[start:end])
                self._sizes[words[start]].add(end - start)

    def occurrences(self, item: LabelledDoc) -> Iterator[tuple[Phrase, GoldSpan]]:
        """Those that are just one entity, or wholly outside."""
        words = words_of(item)
        yield from ((words[span.start : span.end], span) for span in item.entities)
        is_outside = item.outside.copy()
        for start, end, *_ in item.entities:
            is_outside[start:end] = False
        for start in is_outside.nonzero()[0].tolist():
            for end in (start + size for size in self._sizes.get(words[start], ())):
                if end <= len(words) and words[start:end] in self._phrases and is_outside[start:end].all():
                    yield words[start:end], GoldSpan(start, end, OUTSIDE)
