"""Reads WebAnno TSV 3, which INCEpTION writes too."""

import re
from collections.abc import Iterator
from itertools import groupby

from ...errors import excerpt, warn
from ..report import BadRecord
from .record import UTF16, CorpusFile, CorpusFormat, Mark, Record, Verdict, one_id

_TOKEN = re.compile(r"\d+-\d+(?:\.\d+)?\t(\d{1,12})-(\d{1,12})\t([^\t]*)")
_FIRST_FEATURE = 3  # the column after the token's number, offsets and text
_STACKED = re.compile(r"(?:\\.|[^\\|])+")
_VALUE = re.compile(r"((?:\\.|[^\\])*?)(?:\[(\d+)\])?")  # the number joins the tokens of one entity
_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
_LINGUISTIC = re.compile(r"dkpro\.core\.api\.(?!ner\.)")  # built-in layers such as parts of speech
_LABEL_FEATURES = ("value", "label", "type")

_Lines = list[tuple[int, str]]


def _read(file: CorpusFile) -> Iterator[Record]:
    """Yield a record for each sentence."""
    features = _features(file)
    column = _label_column(file, features)
    identifier = features[column][0], "identifier"
    id_column = next((i for i, feature in features.items() if feature == identifier), None)
    for _, group in groupby(enumerate(file.lines(), 1), key=lambda numbered: not numbered[1].strip()):
        lines = [(number, line) for number, line in group if line.strip()]
        text = "\n".join(line.removeprefix("#Text=") for _, line in lines if line.startswith("#Text="))
        if tokens := [(number, line) for number, line in lines if not line.startswith("#")]:
            with file.report.checking(place := file.place(lines[0][0])):
                yield Record(place, _unescaped(text).lstrip(), _marks(file, tokens, column, id_column), UTF16)


def _features(file: CorpusFile) -> dict[int, tuple[str, str]]:
    """Return each column's (layer, feature). The header names the layers of spans and their features in order."""
    layers = [line.strip().removeprefix("#T_SP=").split("|") for line in file.head if line.startswith("#T_SP=")]
    return dict(enumerate([(layer, feature) for layer, *names in layers for feature in names or [""]], _FIRST_FEATURE))


def _label_column(file: CorpusFile, features: dict[int, tuple[str, str]]) -> int:
    names = {i: f"{layer.rpartition('.')[2]}.{feature}" for i, (layer, feature) in features.items()}
    if file.column is not None:
        wanted = str(file.column).casefold()
        candidates = [
            i for i, name in names.items() if wanted in (str(i), name.casefold(), *name.casefold().split("."))
        ]
    else:
        candidates = [i for i, (layer, _) in features.items() if not _LINGUISTIC.search(layer)]
    if not candidates:
        raise ValueError(f"{file.path}: found no layer of entities among {list(names.values())}. Set `column` to one.")

    def merit(column: int) -> tuple[bool, bool, bool]:
        layer, feature = names[column].split(".", 1)
        return feature.casefold() in _LABEL_FEATURES, layer == "NamedEntity", feature != "identifier"

    chosen = max(candidates, key=merit)
    file.details.append(f"labels from {names[chosen]}")
    rivals = [i for i in candidates if i != chosen and not names[i].endswith(".identifier")]
    listed = ", ".join(names[i] for i in rivals)
    if any(merit(i) == merit(chosen) for i in rivals):
        raise ValueError(f"{file.path}: the labels may be in {names[chosen]} or in {listed}. Set `column` to one.")
    if rivals:
        warn(f"{file.path}: the labels were read from {names[chosen]}. Set `column` for another: {listed}.")
    return chosen


def _marks(file: CorpusFile, tokens: _Lines, column: int, id_column: int | None) -> list[Mark]:
    marks: dict[object, Mark] = {}
    origin = None  # offsets run through the whole file
    for number, line in tokens:
        cells = line.split("\t")
        if not (token := _TOKEN.match(line)) or len(cells) <= column:
            raise BadRecord(f"line {number} should have a token's number, offsets, text and labels: {excerpt(line)}.")
        origin = int(token[1]) if origin is None else origin
        start, end, word = int(token[1]) - origin, int(token[2]) - origin, _unescaped(token[3])
        ids = _values(cells[id_column]) if id_column is not None and id_column < len(cells) else []
        for i, (label, joined) in enumerate(_values(cells[column])):
            if joined in marks:
                marks[joined] = marks[joined]._replace(end=end, quoted=f"{marks[joined].quoted} {word}")
            elif label != "_":
                verdict = Verdict.UNSURE if label == "*" else Verdict.RIGHT  # a span that was given no label
                kb_id = one_id(_unescaped(ids[i][0])) if i < len(ids) else ""
                mark = Mark(start, end, _unescaped(label), word, verdict, file.place(number), kb_id)
                marks[joined or (number, label)] = mark
    return list(marks.values())


def _values(cell: str) -> list[tuple[str, str | None]]:
    """Return the values of the spans on one token, each with the number that joins its tokens."""
    found = ((value, _VALUE.fullmatch(value)) for value in _STACKED.findall(cell.strip()))
    return [(parts[1], parts[2]) if parts else (value, None) for value, parts in found]


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: _ESCAPED.get(escape[1], escape[1]), text)


FORMAT = CorpusFormat("webanno", lambda file: file.first_line.startswith("#FORMAT=WebAnno TSV 3"), _read)
