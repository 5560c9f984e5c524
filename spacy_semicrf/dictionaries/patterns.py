"""A user's named set of patterns, and where they match."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

from spacy.attrs import IDX, LENGTH
from spacy.matcher import Matcher
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..formats.patterns import Pattern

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


class PatternMatch(NamedTuple):
    start: int  # in tokens
    end: int
    pattern: int  # its number in the set
    is_aligned: bool = True  # false if a regex begins or ends within a token


class _PhraseMatcher:
    """Finds sequences of string ids. spaCy's PhraseMatcher would need the phrases as Docs of the pipeline."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], list[int]] = defaultdict(list)  # of the patterns with each phrase
        self._sizes: dict[int, set[int]] = defaultdict(set)  # of the phrases, by their first words

    def add(self, words: tuple[int, ...], number: int) -> None:
        self._numbers[words].append(number)
        self._sizes[words[0]].add(len(words))

    def matches(self, words: list[int]) -> Iterator[PatternMatch]:
        for start, word in enumerate(words):
            for end in (start + size for size in self._sizes.get(word, ()) if start + size <= len(words)):
                yield from (
                    PatternMatch(start, end, number) for number in self._numbers.get(tuple(words[start:end]), ())
                )


def annotation_behind(attribute: str) -> str | None:
    """Return the key in `ASSIGNED_AS` that an attribute depends on, or None if the tokenizer sets it."""
    annotation = _SET_TOGETHER_WITH.get(attribute, attribute)
    return annotation if annotation in ASSIGNED_AS else None


def _looks_strings_up(value: Any) -> bool:
    """Return True if a token pattern reads MORPH, or has a set under FUZZY or REGEX, at any depth."""
    if isinstance(value, list):
        return any(map(_looks_strings_up, value))
    return isinstance(value, dict) and any(
        key == "MORPH"
        or (key.upper().startswith(("FUZZY", "REGEX")) and isinstance(inner, dict))
        or _looks_strings_up(inner)
        for key, inner in value.items()
    )


class PatternSet:
    """An immutable, named set of token patterns, phrases and regular expressions."""

    def __init__(self, name: str, patterns: Sequence[Pattern], phrase_words: Sequence[Sequence[str | int]]) -> None:
        """Take the patterns, and for each phrase among them the attribute of each of its tokens."""
        self.name, self.patterns, self._phrase_words = name, patterns, phrase_words

    @classmethod
    def of(cls, name: str, patterns: Sequence[Pattern], phrases: Iterable[Doc]) -> Self:
        """Make a set from its patterns, and a Doc for each of those that are phrases."""
        docs = iter(phrases)
        words: list[Any] = [next(docs).to_array(each.attribute).tolist() if each.phrase else [] for each in patterns]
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
        """The attributes in `ASSIGNED_AS` that the set reads, each with a pattern that does."""
        read = [(key, pattern) for pattern, token in self._tokens() for key in token]
        read += [(pattern.attribute, pattern) for pattern in self.patterns if pattern.phrase]
        return {attribute: pattern for key, pattern in read if (attribute := annotation_behind(key))}

    @cached_property
    def needed_extensions(self) -> dict[str, Pattern]:
        return {extension: pattern for pattern, token in self._tokens() for extension in token.get("_", ())}

    def _tokens(self) -> Iterator[tuple[Pattern, dict[str, Any]]]:
        return ((pattern, token) for pattern in self.patterns for token in pattern.tokens or ())

    def describe(self, pattern: Pattern) -> str:
        return f"The {pattern.label} pattern {pattern.text} in {self.name!r}"

    def check_against(self, docs: Sequence[Doc]) -> None:
        """Raise if the training Docs lack what a pattern reads."""
        for attribute, pattern in self.needed_attributes.items():
            if not any(doc.has_annotation(attribute) for doc in docs):
                raise ValueError(
                    f"{self.describe(pattern)} reads {attribute}, which no earlier component has set on the training "
                    "text. Enable one that does; under `spacy train`, name it in `annotating_components`."
                )

    @cached_property
    def _regexes(self) -> dict[int, re.Pattern[str]]:
        return {number: re.compile(pattern.regex) for number, pattern in enumerate(self.patterns) if pattern.regex}

    @cached_property
    def _phrases(self) -> dict[str, _PhraseMatcher]:
        """The phrases, by the attribute that they are matched by."""
        phrases = defaultdict[str, _PhraseMatcher](_PhraseMatcher)
        for number, (pattern, words) in enumerate(zip(self.patterns, self._phrase_words, strict=True)):
            if words:
                phrases[pattern.attribute].add(tuple(map(get_string_id, words)), number)
        return dict(phrases)

    @cached_property
    def _vocab_bound(self) -> list[int]:
        """The numbers of the token patterns that work only in a Matcher with the Doc's own vocab."""
        return [number for number, pattern in enumerate(self.patterns) if _looks_strings_up(pattern.tokens)]

    @cached_property
    def _lasting_matcher(self) -> Matcher:
        """A Matcher of the other token patterns. It has a vocab of its own, since a pipeline's may free its strings."""
        numbers = {number for number, pattern in enumerate(self.patterns) if pattern.tokens}
        return self._matcher(sorted(numbers.difference(self._vocab_bound)), Vocab())

    def _matcher(self, numbers: Iterable[int], vocab: Vocab) -> Matcher:
        """Build a Matcher whose keys are the patterns' numbers plus 1."""
        matcher = Matcher(vocab, validate=False)
        for number in numbers:
            matcher.add(number + 1, [self.patterns[number].tokens or []], greedy="LONGEST")
        return matcher

    def matches(self, docs: Sequence[Doc]) -> Iterator[list[PatternMatch]]:
        """Yield the matches in each Doc. Those of different patterns may overlap."""
        bound = {
            vocab: self._matcher(self._vocab_bound, vocab) for vocab in {doc.vocab for doc in docs if self._vocab_bound}
        }
        for doc in docs:
            found = []
            for matcher in filter(None, (self._lasting_matcher, bound.get(doc.vocab))):
                found += [PatternMatch(start, end, key - 1) for key, start, end in matcher(doc, allow_missing=True)]
            for attribute, phrases in self._phrases.items():
                found += phrases.matches(doc.to_array(attribute).tolist())
            yield found + list(self._regex_matches(doc)) if self._regexes else found

    def _regex_matches(self, doc: Doc) -> Iterator[PatternMatch]:
        text, (starts, sizes) = doc.text, doc.to_array([IDX, LENGTH]).astype(int).T
        ends = starts + sizes
        for number, regex in self._regexes.items():
            for begin, stop in _spans_of(regex, text):
                first, last = int(ends.searchsorted(begin, side="right")), int(ends.searchsorted(stop))
                yield PatternMatch(first, last + 1, number, is_aligned=(starts[first], ends[last]) == (begin, stop))

    def regex_spans(self, text: str) -> Iterator[tuple[int, int]]:
        """Yield the offsets of all matches of the regular expressions."""
        return (span for regex in self._regexes.values() for span in _spans_of(regex, text))

    def save(self) -> dict[str, Any]:
        return {"name": self.name, "patterns": [each._asdict() for each in self.patterns], "words": self._phrase_words}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(state["name"], [Pattern(**each) for each in state["patterns"]], state["words"])


def _spans_of(regex: re.Pattern[str], text: str) -> Iterator[tuple[int, int]]:
    """Yield the offsets of the matches, without the whitespace at their edges."""
    for match in regex.finditer(text):
        if letters := match.group().strip():
            begin = text.index(letters, match.start())
            yield begin, begin + len(letters)
