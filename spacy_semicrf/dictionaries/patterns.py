"""A user's named set of patterns, and where they match."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from spacy.attrs import IDX, LENGTH
from spacy.matcher import Matcher, PhraseMatcher
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..errors import warn
from ..formats.patterns import Pattern
from ..numeric.caching import cached_property

# What a token pattern may read that the tokenizer does not set, with its name in a component's `assigns`.
ASSIGNED_AS = {
    "TAG": "token.tag",
    "POS": "token.pos",
    "MORPH": "token.morph",
    "LEMMA": "token.lemma",
    "DEP": "token.dep",
    "SENT_START": "token.is_sent_start",
    "ENT_IOB": "doc.ents",
}
_SET_TOGETHER_WITH = {"IS_SENT_START": "SENT_START"} | dict.fromkeys(["ENT_TYPE", "ENT_ID", "ENT_KB_ID"], "ENT_IOB")
_DOCS_CHECKED = 2000


class PatternMatch(NamedTuple):
    start: int  # in tokens
    end: int
    pattern: int  # its number in the set
    is_aligned: bool = True  # false if a regex begins or ends within a token


class _Matchers(NamedTuple):
    of_spacy: list[Any]  # Matcher and PhraseMatcher; a match's key is its pattern's number
    regexes: dict[int, re.Pattern[str]]


class PatternSet:
    """It never changes once made."""

    def __init__(self, name: str, patterns: Sequence[Pattern], phrase_words: Sequence[list[str]]) -> None:
        """`phrase_words` has the tokens of each pattern's phrase, and none for the other kinds."""
        self.name, self.patterns, self._phrase_words = name, patterns, phrase_words

    @classmethod
    def of(cls, name: str, patterns: Sequence[Pattern], tokenise: Callable[[str], Doc]) -> Self:
        words = [[token.text for token in tokenise(each.phrase)] if each.phrase else [] for each in patterns]
        return cls(name, patterns, words)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.patterns, self._phrase_words)

    @cached_property
    def labels(self) -> list[str]:
        return sorted({pattern.label for pattern in self.patterns})

    @cached_property
    def has_ids(self) -> bool:
        return any(pattern.id for pattern in self.patterns)

    @cached_property
    def needed_attributes(self) -> dict[str, Pattern]:
        """Those of `ASSIGNED_AS` that it reads, each with a pattern that does."""
        read = ((_SET_TOGETHER_WITH.get(key, key), pattern) for pattern, token in self._tokens() for key in token)
        return {attribute: pattern for attribute, pattern in read if attribute in ASSIGNED_AS}

    @cached_property
    def needed_extensions(self) -> dict[str, Pattern]:
        return {extension: pattern for pattern, token in self._tokens() for extension in token.get("_", ())}

    def _tokens(self) -> Iterator[tuple[Pattern, dict[str, Any]]]:
        return ((pattern, token) for pattern in self.patterns for token in pattern.tokens or ())

    def describe(self, pattern: Pattern) -> str:
        return f"The {pattern.label} pattern {pattern.text} in {self.name!r}"

    def check_against(self, docs: Sequence[Doc]) -> None:
        """The Docs of training must show what the patterns match."""
        for attribute, pattern in self.needed_attributes.items():
            if not any(doc.has_annotation(attribute) for doc in docs):
                raise ValueError(
                    f"{self.describe(pattern)} reads {attribute}, which no earlier component has set on the training "
                    "text. Enable one that does; under `spacy train`, name it in `annotating_components`."
                )
        sample = docs[:_DOCS_CHECKED] if self._matchers.regexes else ()
        counts = Counter((match.pattern, match.is_aligned) for doc in sample for match in self._regex_matches(doc))
        for number in self._matchers.regexes:
            if counts[number, False] > counts[number, True]:
                warn(
                    f"{self.describe(self.patterns[number])} mostly matches parts of tokens, which cannot be entities. "
                    "Extend it to whole tokens, or let the tokenizer split there."
                )

    @cached_property
    def _matchers(self) -> _Matchers:
        vocab = Vocab()  # of its own: matching compares hashes, and a pipeline's vocab may free its strings
        by_tokens, by_phrase = Matcher(vocab, validate=False), PhraseMatcher(vocab)
        for number, (pattern, words) in enumerate(zip(self.patterns, self._phrase_words, strict=True)):
            if pattern.tokens:
                by_tokens.add(str(number), [pattern.tokens], greedy="LONGEST")
            elif words:
                by_phrase.add(str(number), [Doc(vocab, words=words)])
        regexes = {number: re.compile(pattern.regex) for number, pattern in enumerate(self.patterns) if pattern.regex}
        return _Matchers([matcher for matcher in (by_tokens, by_phrase) if len(matcher)], regexes)

    def matches(self, doc: Doc) -> list[PatternMatch]:
        """Those of different patterns may overlap."""
        found = []
        for matcher in self._matchers.of_spacy:
            matches = matcher(doc, allow_missing=True) if isinstance(matcher, Matcher) else matcher(doc)
            found += [PatternMatch(start, end, int(matcher.vocab.strings[key])) for key, start, end in matches]
        return found + list(self._regex_matches(doc)) if self._matchers.regexes else found

    def _regex_matches(self, doc: Doc) -> Iterator[PatternMatch]:
        text, (starts, sizes) = doc.text, doc.to_array([IDX, LENGTH]).astype(int).T
        ends = starts + sizes
        for number, regex in self._matchers.regexes.items():
            for match in regex.finditer(text):
                if letters := match.group().strip():
                    begin = text.index(letters, match.start())
                    stop = begin + len(letters)
                    first, last = int(ends.searchsorted(begin, side="right")), int(ends.searchsorted(stop))
                    yield PatternMatch(first, last + 1, number, is_aligned=(starts[first], ends[last]) == (begin, stop))

    def save(self) -> dict[str, Any]:
        return {"name": self.name, "patterns": [each._asdict() for each in self.patterns], "words": self._phrase_words}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(state["name"], [Pattern(**each) for each in state["patterns"]], state["words"])
