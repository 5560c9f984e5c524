"""spaCy's own .spacy files."""

import zlib
from collections.abc import Iterator

from spacy.tokens import DocBin
from spacy.training import Example

from ...errors import require_modest_inflation
from ..opening import open_binary
from .examples import example_around
from .record import CorpusFile, CorpusFormat

_ZLIB_MARK = b"x\x9c"
_BLOCK = 1 << 14


def _read(file: CorpusFile) -> Iterator[Example]:
    with open_binary(file.path) as stream:
        data = stream.read()
    _check_inflation(file, data)
    try:
        references = list(DocBin().from_bytes(data).get_docs(file.nlp.vocab))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{file.path} is not a readable .spacy file ({str(error)[:80]}). Convert or copy it again."
        ) from None
    return (example_around(reference, file.nlp) for reference in references)


def _check_inflation(file: CorpusFile, data: bytes) -> None:
    inflater, size = zlib.decompressobj(), 0
    try:
        for start in range(0, len(data), _BLOCK):
            size += len(inflater.decompress(data[start : start + _BLOCK]))
            # Arrays of attributes are mostly zeros, and pack several times better than text.
            require_modest_inflation(file.path, size // 4, start + _BLOCK)
    except zlib.error:
        return  # that is for spaCy to say


FORMAT = CorpusFormat("spacy", lambda file: file.suffix == ".spacy" or file.first_bytes.startswith(_ZLIB_MARK), _read)
