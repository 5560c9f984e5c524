"""Reads CoNLL-U with the entity tags in its last column, MISC."""

import re
from collections.abc import Iterator
from itertools import accumulate, chain, groupby, pairwise
from typing import NamedTuple

from .record import CorpusFile, CorpusFormat, Record
from .tags import Scheme, Sentence, is_tag, records_of

_WIDTH = 10
_TAG_KEYS = ("name", "ne", "ner", "namedentity", "ner_tag", "bio", "iob")
_LINES_INSPECTED = 5000
# A label may hold spaces, and the tags of nested entities may be joined by a bar.
_BETWEEN_FIELDS = re.compile(r"\s*[|\s]\s*(?=[\w:.\[\]-]+=)")
_BEFORE_BARE_TAG = re.compile(r"\s*[|\s]\s*")
_INSIDE_CONTRACTION = (
    "entities begin or end inside a contraction whose spelling does not show where, and took all of it"
)


class _Word(NamedTuple):
    line: int
    numbers: range  # a contraction has several, and is followed by a row for each
    form: str
    tag: str | None
    is_spaced: bool


def _word(file: CorpusFile, number: int, line: str) -> _Word | None:
    """Parse a line; or return None if it is not one of CoNLL-U's words."""
    cells = line.strip().split("\t")
    first, _, last = cells[0].partition("-")
    if len(cells) != _WIDTH or not first.isdecimal() or not (last or first).isdecimal() or len(cells[0]) > _WIDTH:
        return None
    keys = (file.column.casefold(),) if isinstance(file.column, str) else _TAG_KEYS
    misc, bare = {}, []
    for field in _BETWEEN_FIELDS.split(cells[-1]):
        key, has_key, value = field.partition("=")
        if has_key and key.casefold() not in keys:
            value, *rest = _BEFORE_BARE_TAG.split(value, maxsplit=1)
            bare += rest
        misc[key.casefold()] = value
        bare += [] if has_key else [field]
    tags = chain((misc[key] for key in keys if key in misc), filter(is_tag, bare))
    numbers = range(int(first), int(last or first) + 1)
    return _Word(number, numbers, cells[1], next(tags, None), is_spaced=misc.get("spaceafter") != "No")


def _recognises(file: CorpusFile) -> bool:
    if isinstance(file.column, int) or not any(_word(file, 0, line) for line in file.head):
        return False
    words = (_word(file, number, line) for number, line in zip(range(_LINES_INSPECTED), file.lines(), strict=False))
    return any(word and word.tag for word in words)


def _read(file: CorpusFile) -> Iterator[Record]:
    documents: list[list[list[_Word]]] = [[]]
    for is_blank, group in groupby(enumerate(file.lines(), 1), key=lambda numbered: not numbered[1].strip()):
        lines = [] if is_blank else list(group)
        if any(line.replace(" ", "").startswith("#newdoc") for _, line in lines):
            documents.append([])
        if words := list(_as_written(file, list(_words(file, lines)))):
            documents[-1].append(words)
    scheme = Scheme(file, (word.tag or "O" for words in chain(*documents) for word in words), where="MISC")
    read = [list(_sentences(file, document, scheme)) for document in documents]
    return records_of(read, has_marks=len(documents) > 1)


def _words(file: CorpusFile, lines: list[tuple[int, str]]) -> Iterator[_Word]:
    for number, line in lines:
        is_omitted_word = "." in line.partition("\t")[0]
        if word := _word(file, number, line):
            yield word
        elif not line.lstrip().startswith("#") and not is_omitted_word:
            file.report.bad(
                file.place(number), f"expected a word's number and {_WIDTH - 1} more cells, with tabs between."
            )


def _as_written(file: CorpusFile, words: list[_Word]) -> Iterator[_Word]:
    """Yield a contraction (a multiword token) in place of its parts, unless an entity has only some of them."""
    place = 0
    while place < len(words):
        word = words[place]
        parts = [part for part in words[place + 1 :][: len(word.numbers)] if part.numbers.start in word.numbers]
        parts = parts if len(word.numbers) > 1 else []
        place += 1 + len(parts)
        tags = [part.tag or "O" for part in parts]
        if all(tag == "O" for tag in tags):
            yield word
        elif pieces := _pieces(word, parts):
            yield from pieces
        else:
            if "O" in tags:
                file.report.remark(_INSIDE_CONTRACTION, file.place(word.line))
            yield word._replace(tag=next(tag for tag in tags if tag != "O"))


def _pieces(contraction: _Word, parts: list[_Word]) -> list[_Word]:
    """Share a contraction's letters among its parts; or return none if one entity has all, or they do not tell."""
    form, (first, *middle, last) = contraction.form, parts if len(parts) > 1 else parts * 2
    if first.tag not in (None, "O") and all((part.tag or "O")[0] in "IELM" for part in parts[1:]):
        return []
    if "".join(part.form for part in parts).lower() == form.lower():
        sizes = [len(part.form) for part in parts]
    elif all(part.tag in (None, "O") for part in (first, *middle)) and form.lower().endswith(last.form.lower()):
        parts, sizes = [first, last], [len(form) - len(last.form), len(last.form)]
    elif all(part.tag in (None, "O") for part in (*middle, last)) and form.lower().startswith(first.form.lower()):
        parts, sizes = [first, last], [len(first.form), len(form) - len(first.form)]
    else:
        return []
    bounds = pairwise(accumulate(sizes, initial=0))
    pieces = [
        part._replace(form=form[start:end], is_spaced=contraction.is_spaced and end == len(form))
        for part, (start, end) in zip(parts, bounds, strict=True)
    ]
    return pieces if all(sizes) else []


def _sentences(file: CorpusFile, document: list[list[_Word]], scheme: Scheme) -> Iterator[Sentence]:
    for words in document:
        with file.report.checking(place := file.place(words[0].line)):
            marks = scheme.marks([word.tag or "O" for word in words])
            spaces, lines = [word.is_spaced for word in words], [word.line for word in words]
            yield Sentence(place, [word.form for word in words], marks, spaces, lines)


FORMAT = CorpusFormat("conllu", _recognises, _read)
