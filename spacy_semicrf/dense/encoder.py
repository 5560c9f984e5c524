"""Gives the words of texts their states in a pretrained network, a window of text at a time."""

import os
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import excerpt
from ..numeric.arrays import Array, offsets_of
from ..progress import progress
from .sources import DenseSource, DocWords

_OVERLAP = 1 / 16  # of a window, on either side

ENGLISH, MULTILINGUAL = "distilbert/distilbert-base-uncased", "google-bert/bert-base-multilingual-cased"
_DEPTHS = {MULTILINGUAL: 7}

_WINDOW = 192  # pieces
_PIECES_OF_WORD = 16  # at most; the rest of a long address or number would tell nothing more
_PIECES_AT_ONCE = 1024
_CACHE_BYTES, _CACHE_BYTES_IN_TRAINING = 250_000_000, 800_000_000
_RUNS_WITHOUT_BAR = 10  # runs of the network


class Window(NamedTuple):
    """Two ranges of a text's words, for one run of the network."""

    seen: slice  # by the network
    own: slice  # those that get their states from this window; the others are only context


def windows_of(piece_counts: Array, *, size: int) -> Iterator[Window]:
    """Cut a text into overlapping windows of at most `size` pieces, if no word has over half as many."""
    offsets, count = offsets_of(piece_counts), len(piece_counts)
    margin, first = int(_OVERLAP * size), 0
    while first < count:
        # The last window is filled from the left, so that a few words left over do not go without context.
        start = int(offsets.searchsorted(min(offsets[first] - margin, offsets[-1] - size)))
        stop = _last_bound(offsets, offsets[start] + size)
        end = count if stop == count else max(_last_bound(offsets, offsets[stop] - margin), first + 1)
        yield Window(seen=slice(start, stop), own=slice(first, end))
        first = end


def _last_bound(offsets: Array, piece: int) -> int:
    return int(np.searchsorted(offsets, piece, side="right")) - 1


def default_name(lang: str) -> str:
    return ENGLISH if lang == "en" else MULTILINGUAL


class _WindowWords(NamedTuple):
    """A window's words, which are all that its states depend on."""

    words: tuple[str, ...]
    first: int  # the range of its own words among them
    end: int


class Encoder(DenseSource):
    """A frozen pretrained network. It caches the latest states, so a text that comes again is not encoded again."""

    kind, name, sees_typos = "encoder", "the encoder", False

    def __init__(self, model_name: str, network: Any) -> None:
        self.model_name, self._network = model_name, network
        self._cache: OrderedDict[_WindowWords, Array] = OrderedDict()
        self._cached_bytes, self._cache_limit = 0, _CACHE_BYTES

    def __reduce__(self) -> tuple[Any, ...]:
        return Encoder, (self.model_name, self._network)

    @classmethod
    def pretrained(cls, source: str | os.PathLike[str] | None, *, lang: str) -> Self:
        name = default_name(lang) if source is None else os.fspath(source)
        module = _network_module()
        try:
            network = module.Network.pretrained(name, depth=_DEPTHS.get(name))
        except Exception as error:  # the hub, transformers and safetensors each raise their own
            raise ValueError(
                f"The encoder {name!r} cannot be loaded: {excerpt(' '.join(str(error).split()), 300)}. Give the "
                "folder of a BERT-like model, or its name on the Hugging Face hub, which needs a connection once."
            ) from error
        own_name = os.path.basename(os.path.abspath(name)) if os.path.isdir(name) else name
        return cls(own_name, network)

    def save(self) -> dict[str, Any]:
        return {"name": self.model_name, **self._network.save()._asdict()}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        module = _network_module()
        saved = module.SavedNetwork(state["config"], state["tokenizer"], state["weights"])
        return cls(state["name"], module.Network.load(saved))

    @property
    def width(self) -> int:
        return self._network.width

    @property
    def sees_case(self) -> bool:
        return self._network.pieces("Name") != self._network.pieces("name")

    def expect_repeats(self) -> None:
        self._cache_limit = _CACHE_BYTES_IN_TRAINING

    def rows(self, docs: Sequence[DocWords]) -> Iterator[tuple[slice, Array]]:
        """Yield each word's state: the mean of its pieces', in half precision. It depends on no other Doc."""
        texts = [_lowered_where_hidden(doc) for doc in docs] if self.sees_case else [doc.texts for doc in docs]
        size = min(_WINDOW, self._network.max_pieces)
        most = max(min(_PIECES_OF_WORD, size // 2), 1)
        pieces = {word: self._network.pieces(word)[:most] for word in set(chain.from_iterable(texts))}
        places: dict[_WindowWords, list[slice]] = defaultdict(list)
        offset = 0
        for words in texts:
            for seen, own in windows_of(np.array([len(pieces[word]) for word in words], np.int64), size=size):
                given = _WindowWords(tuple(words[seen]), own.start - seen.start, own.stop - seen.start)
                places[given].append(slice(offset + own.start, offset + own.stop))
            offset += len(words)
        for given, states in self._states(list(places), pieces):
            yield from ((place, states) for place in places[given])

    def _states(self, inputs: list[_WindowWords], pieces: dict[str, list[int]]) -> Iterator[tuple[_WindowWords, Array]]:
        rows = {}
        for given in inputs:
            if given in self._cache:
                self._cache.move_to_end(given)
                yield given, self._cache[given]
            else:
                rows[given] = [piece for word in given.words for piece in pieces[word]]
        batches = list(_by_length(rows))
        count = len(batches)
        for i in progress(count, "batch", doing="Encoding") if count > _RUNS_WITHOUT_BAR else range(count):
            results = self._network.run([rows[given] for given in batches[i]])
            for given, of_pieces in zip(batches[i], results, strict=True):
                bounds = offsets_of(np.array([len(pieces[word]) for word in given.words]))[given.first : given.end + 1]
                means = np.add.reduceat(of_pieces[: bounds[-1]], bounds[:-1]) / np.diff(bounds)[:, None]
                yield given, self._cached(given, means)

    def _cached(self, given: _WindowWords, states: Array) -> Array:
        largest = np.finfo(np.float16).max
        kept = self._cache[given] = states.clip(-largest, largest).astype(np.float16)
        self._cached_bytes += _bytes_of(given, kept)
        while self._cache and self._cached_bytes > self._cache_limit:
            self._cached_bytes -= _bytes_of(*self._cache.popitem(last=False))
        return kept


def _lowered_where_hidden(doc: DocWords) -> list[str]:
    return [text.lower() if is_hidden else text for text, is_hidden in zip(doc.texts, doc.case_is_hidden, strict=True)]


def _bytes_of(given: _WindowWords, states: Array) -> int:
    return states.nbytes + 100 * len(given.words)  # roughly what a word takes


def _by_length(rows: dict[_WindowWords, list[int]]) -> Iterator[list[_WindowWords]]:
    """Group windows of like length into batches, which then need little padding."""
    batch: list[_WindowWords] = []
    for given in sorted(rows, key=lambda given: len(rows[given])):
        if batch and (len(batch) + 1) * len(rows[given]) > _PIECES_AT_ONCE:
            yield batch
            batch = []
        batch.append(given)
    if batch:
        yield batch


def _network_module() -> Any:
    try:
        return import_module(".network", __package__)
    except ImportError as error:
        raise ImportError(
            f'An encoder needs torch and transformers ({error}): install the extra, as in `pip install ".[encoder]"`.'
        ) from None
