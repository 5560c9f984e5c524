"""A sentence on each line, of tokens such as word|POS|tag (WikiNER), word|tag or word/tag."""

from collections import Counter
from collections.abc import Iterator

from ...errors import excerpt
from ..report import BadRecord
from .record import CorpusFile, CorpusFormat, Record
from .tags import Scheme, Sentence, is_tag, records_of


def _tokens(line: str) -> list[str]:
    """A no-break space belongs to its word."""
    return [token for token in line.replace("\t", " ").split(" ") if token]


def _separator(file: CorpusFile) -> str | None:
    tokens = [token for line in file.head for token in _tokens(line)]
    for separator in "|/":
        tags = [token.rpartition(separator)[2] for token in tokens if separator in token[1:]]
        if len(tags) > 0.8 * len(tokens) and sum(map(is_tag, tags)) > 0.1 * len(tags):
            return separator
    return None


def _read(file: CorpusFile) -> Iterator[Record]:
    """Blank lines part documents."""
    separator, lines = _separator(file) or "|", [_tokens(line) for line in file.lines()]
    tokens = [token for line in lines for token in line if separator in token]
    has_middle = separator == "|" and Counter(token.count("|") > 1 for token in tokens)[True] > len(tokens) / 2
    scheme = Scheme(file, (token.rpartition(separator)[2] for token in tokens), where="its tokens")
    documents: list[list[Sentence]] = [[]]
    for number, line in enumerate(lines, 1):
        if not line or line[0].startswith("-DOCSTART-"):
            documents.append([])
            continue
        with file.report.checking(place := file.place(number)):
            parts = [token.rsplit(separator, 1 + has_middle) for token in line]
            if broken := [token for token, each in zip(line, parts, strict=True) if len(each) < 2]:
                raise BadRecord(f"expected a word, {separator} and a tag, not {excerpt(broken[0])}. Mend it.")
            marks = scheme.marks([each[-1] for each in parts])
            documents[-1].append(Sentence(place, [each[0] for each in parts], marks, lines=[number] * len(parts)))
    return records_of(documents, has_marks=sum(map(bool, documents)) > 1)


FORMAT = CorpusFormat("word-tag", lambda file: _separator(file) is not None, _read)
