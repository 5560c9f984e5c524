"""Adapts a pipeline's tokenizer to entities that are glued to their neighbours."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from spacy.lang.char_classes import ALPHA_LOWER, ALPHA_UPPER
from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc
from spacy.training import Example, validate_examples

from ..errors import warn
from ..word_edges import FEWEST_WITH_AFFIX, LETTER, UNSPACED, cuts_word


class SplitRule(NamedTuple):
    pattern: str  # it matches nothing but the place
    description: str


def _either_side(characters: str) -> str:
    return f"(?<={characters})|(?={characters})"


_GENERAL = (
    SplitRule(_either_side(f"[{UNSPACED}]"), "scripts that are written without spaces into characters"),
    SplitRule(rf"(?<={LETTER})(?=\d)", "between a letter and a digit"),
    SplitRule(rf"(?<=\d)(?={LETTER})", "between a digit and a letter"),
    SplitRule(f"(?<=[{ALPHA_LOWER}])(?=[{ALPHA_UPPER}])", "between a small letter and a capital"),
)


def _affix_rule(token: str, place: int) -> SplitRule:
    """Return the rule for a cut within a word. Its shorter side is the affix, as in "Berlins" and "vBerlin"."""
    left, right = token[:place], token[place:]
    if len(right) <= len(left):
        return SplitRule(rf"(?<=\w)(?={re.escape(right)}$)", f"off the ending {right!r}")
    return SplitRule(rf"(?<=^{re.escape(left)})(?=\w)", f"off the beginning {left!r}")


def _splits_at(token: str, place: int, affixes: set[SplitRule]) -> list[SplitRule]:
    """Return the rules that would split a token there, the most general first. Within a word, only an affix may."""
    if cuts_word(token, place):
        return list(affixes & {_affix_rule(token, place)})
    left, right = token[:place], token[place:]
    splits = [split for split in _GENERAL if re.compile(split.pattern).match(token, place)]
    for mark in dict.fromkeys(left[-1] + right[0]):
        if not mark.isalnum():
            splits.append(SplitRule(_either_side(re.escape(mark)), f"at {mark!r}"))
    # A rule is saved as text, so none quotes the word.
    return [
        *splits,
        SplitRule(f"(?<={re.escape(left[-1])})(?={re.escape(right[0])})", f"between {left[-1]!r} and {right[0]!r}"),
    ]


_WANTED = 0.99  # of the entities line up
_FREE_STEMS = 0.25  # of the stems of an affix also stand without it


class _Edge(NamedTuple):
    """An entity's edge that falls inside a token."""

    entity: tuple[int, int]  # the number of its Example, and its own there
    token: str
    place: int  # in the token


def adapt_tokenizer(nlp: Language, examples: Iterable[Example]) -> list[str]:
    """Add rules to the tokenizer until at least 99% of the labelled entities line up with its tokens.

    An entity that begins or ends inside a token, as "4417" does in "no:4417", cannot be learned.
    General rules are tried before narrow ones. They are spaCy's own kind, and are saved with the pipeline.
    A word is cut between two letters only at an ending or a prefix that several of the names have.
    Call this before `add_unlabelled` and `fit`. Other trained components will meet tokens that are new to them.

    Args:
        nlp: Its tokenizer is changed in place.
        examples: The labelled text. Their predicted Docs are tokenised anew where the rules change them.

    Returns:
        A line in plain words for each change; none if the entities line up already. There is a warning if too few
        can be made to, as with a tokenizer that has no rules.

    Raises:
        TypeError: If an item is not an Example.
    """
    examples = list(examples)
    validate_examples(examples, "adapt_tokenizer")
    total = sum(len(example.reference.ents) for example in examples)
    docs = [nlp.make_doc(example.reference.text) for example in examples]
    edges = _glued_edges(examples, dict(enumerate(docs)))
    changes: list[str] = []
    tokenizer: Any = nlp.tokenizer
    affixes, tried = _true_affixes(edges, docs), set[SplitRule]()
    while (glued := _count_entities(edges)) > (1 - _WANTED) * total:
        has_rules = isinstance(tokenizer, Tokenizer) and _infixes(tokenizer) is not None
        change = _change(tokenizer, edges, affixes, tried) if has_rules else None
        if change is None:
            warn(
                f"{glued} of {total} entities do not line up with the tokens, as in {edges[0].token!r}, and no rule "
                f"of this {type(tokenizer).__name__} can mend that. Correct the offsets, or choose another tokenizer."
            )
            break
        changes.append(change)
        numbers = sorted({edge.entity[0] for edge in edges})
        edges = _glued_edges(examples, {i: nlp.make_doc(examples[i].reference.text) for i in numbers})
    if changes:
        for example, earlier in zip(examples, docs, strict=True):
            _tokenise_anew(nlp, example, earlier)
    return changes


def _infixes(tokenizer: Tokenizer) -> str | None:
    """Return the pattern of the tokenizer's infixes, or None if a function of the user's finds them."""
    if tokenizer.infix_finditer is None:
        return ""
    return getattr(getattr(tokenizer.infix_finditer, "__self__", None), "pattern", None)


def _count_entities(edges: list[_Edge]) -> int:
    return len({edge.entity for edge in edges})


def _glued_edges(examples: Sequence[Example], docs: dict[int, Doc]) -> list[_Edge]:
    edges = []
    for i, doc in docs.items():
        for number, entity in enumerate(examples[i].reference.ents):
            for offset in _trimmed_edges(entity.text, entity.start_char):
                token = doc.char_span(offset, offset + 1, alignment_mode="expand")
                if token and token.start_char < offset < token.end_char:
                    edges.append(_Edge((i, number), token.text, offset - token.start_char))
    return edges


def _trimmed_edges(text: str, start: int) -> Iterator[int]:
    if text.strip():
        yield start + len(text) - len(text.lstrip())
        yield start + len(text.rstrip())


def _true_affixes(edges: list[_Edge], docs: Sequence[Doc]) -> set[SplitRule]:
    """Return the rules for endings and prefixes that the language has, as opposed to slips in the offsets.

    Such an affix is cut from several words. It is the only one, or what it leaves is often a word of the text.
    """
    stems = defaultdict(set)
    for _, token, place in edges:
        if cuts_word(token, place) and not token[place].isdigit():
            stems[_affix_rule(token, place)].add(max(token[:place], token[place:], key=len))
    words = {token.text for doc in docs for token in doc} if stems else set()
    return {
        rule
        for rule, own in stems.items()
        if len(own) >= FEWEST_WITH_AFFIX and (len(stems) == 1 or len(own & words) >= max(2, _FREE_STEMS * len(own)))
    }


def _change(tokenizer: Tokenizer, edges: list[_Edge], affixes: set[SplitRule], tried: set[SplitRule]) -> str | None:
    """Make the change that promises most, and describe it. Return None if there is none left to try."""
    counts: Counter[SplitRule] = Counter()
    for edge in edges:
        splits = _splits_at(edge.token, edge.place, affixes)
        if splits and splits[0] in tried and tokenizer.url_match and tokenizer.url_match(edge.token):
            tokenizer.url_match = None
            return f"no longer keeps web addresses such as {edge.token!r} whole"
        counts.update([split for split in splits if split not in tried][:1])
    splittable = {edge.token for edge in edges if _splits_at(edge.token, edge.place, affixes)}
    exceptions = splittable.intersection(tokenizer.rules)
    if exceptions:
        tokenizer.rules = {text: rule for text, rule in tokenizer.rules.items() if text not in exceptions}
        return f"no longer keeps {', '.join(map(repr, sorted(exceptions)))} whole"
    if not counts:
        return None
    ((split, _),) = counts.most_common(1)
    tried.add(split)
    tokenizer.infix_finditer = re.compile("|".join(filter(None, [_infixes(tokenizer), split.pattern]))).finditer
    return f"splits {split.description}"


def _tokenise_anew(nlp: Language, example: Example, earlier: Doc) -> None:
    """Retokenise a predicted Doc and keep its sentence starts, unless its tokens came from a file."""
    predicted = example.predicted
    if [token.text for token in predicted] != [token.text for token in earlier]:
        return
    doc = nlp.make_doc(earlier.text)
    if len(doc) == len(earlier):
        return
    if predicted.text == doc.text and predicted.has_annotation("SENT_START"):
        starts = {token.idx for token in predicted if token.is_sent_start}
        for token in doc:
            token.is_sent_start = token.idx in starts
    example.predicted = doc
