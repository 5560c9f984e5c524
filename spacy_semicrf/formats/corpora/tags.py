"""Decodes the tags of tokens into entities, and makes records of sentences of tokens."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from ...errors import excerpt
from ..report import BadRecord
from .record import CorpusFile, Mark, Record, Tokens, Verdict

MISSING = ("-", "_", "?", "-100")  # the last is how Hugging Face's trainers mark a token to pass over
OUTSIDE = ("O", "o")

_PREFIXED = re.compile(r"(?P<head>[BIELUSMbielusm])[-_](?P<label>[^\s^][^^]*)")  # "^" joins the tags of morphemes
_SUFFIXED = re.compile(r"(?P<label>[^\s^][^^]*)[-_](?P<head>[BIELUS])")
_BARE = re.compile("(?P<head>[BIELUSM])")
_PLAIN = re.compile(r"(?P<label>\w[^^]*)")
# Between the tags of nested entities.
_JOINT = re.compile(r"\s*[|,;+#/&]\s*(?=[BIELUSM][-_]\S|O$|O[|,;+#/&])| +(?=[BIELUSM]-\S)")
_BARE_LABEL = "ENTITY"
_UNSPACED = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")


class Tag(NamedTuple):
    head: str  # B, I, E, L, U, S, M or O
    label: str = ""


_OUTSIDE_TAG = Tag("O")


class Sentence(NamedTuple):
    place: str
    words: list[str]
    marks: list[Mark]  # counted in words
    spaces: list[bool] | None = None  # after each word, if the file knows them
    lines: Sequence[int] = ()  # of each word, unless the place tells


def is_tag(cell: str) -> bool:
    """Return True if a cell is surely a tag. A plain label could be any word."""
    first = _JOINT.split(cell)[0] if cell.startswith("O") else cell
    return first in (*OUTSIDE, "B", "I") or bool(_PREFIXED.fullmatch(cell) or _SUFFIXED.fullmatch(cell))


def is_prefixed(cell: str) -> bool:
    return cell[:1].isupper() and bool(_PREFIXED.fullmatch(cell))


def _joined_in(cell: str) -> list[str]:
    """Return the tags in a cell such as "B-ORG|B-LOC", without O."""
    parts = _JOINT.split(cell)
    if len(parts) == 1 and all(map(_SUFFIXED.fullmatch, suffixed := re.split("[|,;+]", cell))):
        parts = suffixed
    return [part for part in parts if part not in (*OUTSIDE, "0")]


class Scheme:
    """The way in which one column or field writes its tags."""

    def __init__(self, file: CorpusFile, cells: Iterable[str], *, where: str) -> None:
        """Infer the scheme from all cells. `where` names the column or field in messages."""
        counts = Counter(cells)
        written = {cell: cell for cell in counts if cell not in MISSING}
        if written and all(cell.isdecimal() for cell in written):
            written = _names_of(file, list(written), where)
        parts = {cell: _joined_in(tag) for cell, tag in written.items()}

        def fit(pattern: re.Pattern[str]) -> int:
            return sum(counts[cell] for cell, tags in parts.items() if tags and all(map(pattern.fullmatch, tags)))

        pattern = max(_PREFIXED, _SUFFIXED, _BARE, key=fit)
        if 2 * fit(pattern) < fit(_PLAIN) and not _has_sure_tags(pattern, chain.from_iterable(parts.values())):
            pattern = _PLAIN
        self._tags: dict[str, list[Tag]] = {cell: [] for cell in MISSING}
        for cell, tags in parts.items():
            found = [match.groupdict() for tag in tags if (match := pattern.fullmatch(tag))]
            if len(found) == len(tags):
                self._tags[cell] = [
                    Tag(each.get("head", "I").upper(), each.get("label", _BARE_LABEL)) for each in found
                ]

    def knows(self, cell: str) -> bool:
        return cell in self._tags

    def marks(self, cells: Sequence[str]) -> list[Mark]:
        """Return the entities of one sentence, counted in words."""
        if unknown := [cell for cell in cells if cell not in self._tags]:
            raise BadRecord(f"{excerpt(unknown[0])} is not a tag like the others, such as B-PER or O. Correct it.")
        missing = [Mark(i, i + 1, "", verdict=Verdict.UNSURE) for i, cell in enumerate(cells) if cell in MISSING]
        layers = _layers([self._tags[cell] for cell in cells])
        return [*sorted(mark for layer in layers for mark in _entities(layer)), *missing]


def _has_sure_tags(pattern: re.Pattern[str], cells: Iterable[str]) -> bool:
    """Return True if some cells are tags beyond doubt: "B-" begins one, or a label has two heads. E-MAIL is not."""
    tags = {match for cell in cells if pattern is not _BARE and (match := pattern.fullmatch(cell))}
    heads = Counter(label for _, label in {(tag["head"], tag["label"]) for tag in tags})
    return any(tag[0].startswith("B-") or heads[tag["label"]] > 1 for tag in tags)


def _layers(tags_by_word: list[list[Tag]]) -> list[list[Tag]]:
    """Return flat sequences of tags. Tools join nested ones in any order, so each label has its own, or several."""
    if all(len(tags) < 2 for tags in tags_by_word):
        return [[tags[0] if tags else _OUTSIDE_TAG for tags in tags_by_word]]
    layers: dict[tuple[str, int], list[Tag]] = defaultdict(lambda: [_OUTSIDE_TAG] * len(tags_by_word))
    for word, tags in enumerate(tags_by_word):
        depths = Counter[str]()
        for tag in sorted(tags, key=lambda tag: tag.head in "BUS"):  # those that go on are the outer ones
            layers[tag.label, depths[tag.label]][word] = tag
            depths[tag.label] += 1
    return list(layers.values())


def _names_of(file: CorpusFile, numbers: list[str], where: str) -> dict[str, str]:
    names = {str(number): name for number, name in enumerate(file.tag_names or ())}
    if not names:
        raise ValueError(
            f"{file.path}: the tags in {where} are numbers, and their names are not in the file. Give those in order "
            "from 0, with the setting `tag_names` or the flag --tag-names, such as O,B-PER,I-PER."
        )
    if unnamed := [number for number in numbers if number not in names]:
        raise ValueError(
            f"{file.path}: {where} has the tag {excerpt(unnamed[0])}, but `tag_names` names only 0 to "
            f"{len(names) - 1}. Give all the names."
        )
    return {number: names[number] for number in numbers}


def _entities(tags: list[Tag]) -> Iterator[Mark]:
    """Yield the entities of any scheme: one opens at B, U or S, after one has closed, or where the label changes."""
    start, open_label, has_closed = None, "", False
    for i, (head, label) in enumerate([*tags, _OUTSIDE_TAG]):
        continues = head in ("I", "M", "E", "L") and label == open_label and not has_closed
        if start is not None and not continues:
            yield Mark(start, i, open_label)
            start = None
        if label and start is None:
            start, open_label = i, label
        has_closed = head in ("E", "L", "U", "S")


def records_of(documents: list[list[Sentence]], *, has_marks: bool) -> Iterator[Record]:
    """Yield a record for each document if the file marks them, or else for each sentence."""
    groups = documents if has_marks else ([sentence] for sentence in chain.from_iterable(documents))
    return (record_of(sentences) for sentences in groups if sentences)


def record_of(sentences: list[Sentence]) -> Record:
    words = [word or " " for sentence in sentences for word in sentence.words]
    spaces = [_is_spaced(word, following) for word, following in pairwise([*words, ""])]
    marks, sentence_starts = [], [False] * len(words)
    firsts = accumulate((len(sentence.words) for sentence in sentences), initial=0)
    for sentence, first in zip(sentences, firsts, strict=False):
        sentence_starts[first] = True
        if sentence.spaces:
            spaces[first : first + len(sentence.words)] = sentence.spaces
        marks += [mark._replace(start=first + mark.start, end=first + mark.end) for mark in sentence.marks]
    spaces[-1] = False

    spaced = [word + " " * space for word, space in zip(words, spaces, strict=True)]
    offsets = list(accumulate(map(len, spaced), initial=0))
    marks = [mark._replace(start=offsets[mark.start], end=offsets[mark.end] - spaces[mark.end - 1]) for mark in marks]
    lines = [line for sentence in sentences for line in sentence.lines]
    return Record(sentences[0].place, "".join(spaced), marks, tokens=Tokens(words, spaces, sentence_starts, lines))


def _is_spaced(word: str, following: str) -> bool:
    return not (word.isspace() or _UNSPACED.match(word[-1]) or _UNSPACED.match(following))
