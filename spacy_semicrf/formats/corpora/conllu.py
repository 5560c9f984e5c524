"""CoNLL-U with the entity tags in its last column, MISC."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

from .record import CorpusFile, CorpusFormat, Record
from .tags import Scheme, Sentence, is_tag, records_of

_WIDTH = 10
_TAG_KEYS = ("name", "ne", "ner", "namedentity", "ner_tag", "bio", "iob")
_LINES_INSPECTED = 5000


class _Word(NamedTuple):
    line: int
    numbers: range  # a contraction has several, and is followed by a row for each
    form: str
    tag: str | None
    is_spaced: bool


def _word(file: CorpusFile, number: int, line: str) -> _Word | None:
    """None if the line is not one of CoNLL-U's."""
    cells = line.strip().split("\t")
    first, _, last = cells[0].partition("-")
    if len(cells) != _WIDTH or not first.isdecimal() or not (last or first).isdecimal() or len(cells[0]) > _WIDTH:
        return None
    parts = cells[-1].split("|")
    misc = {key.casefold(): value for key, _, value in (part.partition("=") for part in parts)}
    keys = (file.column.casefold(),) if isinstance(file.column, str) else _TAG_KEYS
    tags = chain(
        (misc[key] for key in keys if key in misc), (part for part in parts if "=" not in part and is_tag(part))
    )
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
        if words := _as_written(_words(file, lines)):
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


def _as_written(words: Iterable[_Word]) -> list[_Word]:
    """A contraction stands for its parts, and takes the first of their tags that is not O."""
    written: list[_Word] = []
    for word in words:
        if not written or len(written[-1].numbers) < 2 or word.numbers.start not in written[-1].numbers:
            written.append(word)
        elif written[-1].tag in (None, "O"):
            written[-1] = written[-1]._replace(tag=word.tag)
    return written


def _sentences(file: CorpusFile, document: list[list[_Word]], scheme: Scheme) -> Iterator[Sentence]:
    for words in document:
        with file.report.checking(place := file.place(words[0].line)):
            marks = scheme.marks([word.tag or "O" for word in words])
            spaces, lines = [word.is_spaced for word in words], [word.line for word in words]
            yield Sentence(place, [word.form for word in words], marks, spaces, lines)


FORMAT = CorpusFormat("conllu", _recognises, _read)
