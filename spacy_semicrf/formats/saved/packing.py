"""A compact form for a large sparse matrix of counts."""

import zlib
from typing import Any

import numpy as np

from ...numeric.arrays import Array
from ...numeric.sparse import Sparse, csr

_FASTEST = 1  # higher levels take several times as long, and save little


def _compress(numbers: Array) -> bytes:
    """Byte by byte, since the high bytes of small numbers are all alike."""
    return zlib.compress(numbers.astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes(), _FASTEST)


def _decompress(data: bytes) -> Array:
    return np.frombuffer(zlib.decompress(data), np.uint8).reshape(4, -1).T.copy().view("<i4").ravel()


def pack_counts(matrix: Sparse) -> dict[str, Any]:
    """`matrix` is CSR, and holds whole numbers."""
    return {
        "counts": _compress(matrix.data),
        "column_steps": _compress(np.diff(matrix.indices, prepend=0)),
        "offsets": matrix.indptr,
        "width": matrix.shape[1],
    }


def unpack_counts(packed: dict[str, Any]) -> Sparse:
    counts, columns = _decompress(packed["counts"]), _decompress(packed["column_steps"]).cumsum()
    return csr(counts.astype(np.float32), columns, packed["offsets"], packed["width"])
