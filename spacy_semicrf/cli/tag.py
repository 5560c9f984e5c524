"""The command `tag`, which finds the entities in raw text with the processes of this machine."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from joblib import cpu_count
from spacy.language import Language
from spacy.tokens import Doc, Span

from ..component.recognizer import SemiCRFRecognizer
from ..cores import sharing_cores
from ..formats.results.json import entity_fields
from ..formats.results.tagged import WRITERS
from ..formats.text import TextRecord
from ..linking.linker import links_in
from ..progress import counting
from ..tagging.analysis import rankings_of
from ..text.batch import minibatch_by_size
from .console import say
from .inputs import InputFile, records_in, tokenisable
from .outputs import require_no_input, write_stream
from .pipelines import SavedPipeline

_BATCH_CHARACTERS = 100_000
_RECORD_COST = 50  # in characters, so that a batch of empty texts ends too
_BATCHES_AHEAD = 2  # for each process
_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".csv": "csv", ".spacy": "spacy"}


class TaggedBatch(NamedTuple):
    packed: Any  # by the writer
    texts: int
    entities: int


def writer_name(given: str | None, output: Path | None) -> str:
    name = given or (_SUFFIXES.get(output.suffix.lower()) if output else "jsonl")
    if name is None:
        raise ValueError(f"{output}: end the name in .jsonl, .csv or .spacy, or give --output-format.")
    if name not in WRITERS:
        raise ValueError(f"--output-format must be one of {', '.join(WRITERS)}, not {name!r}.")
    return name


def process_count(wanted: int) -> int:
    if wanted < 1 and wanted != -1:
        raise ValueError(f"--n-process must be 1 or more, or -1 for one on each core; not {wanted}.")
    return wanted if wanted > 0 else cpu_count()


def run(
    model: SavedPipeline, files: list[InputFile], output: Path | None, *, writer: str, processes: int | None
) -> None:
    if output:
        require_no_input(output, [*model.paths, *(file.path for file in files)])
    elif writer == "spacy":
        raise ValueError("A .spacy file is not text, and cannot be printed. Give --output.")
    processes = process_count(1 if processes is None else processes)
    faults: list[ValueError] = []
    batches = in_batches(_until_a_fault(files, faults))
    if processes > 1:
        tagged = _in_processes(model, batches, writer=writer, processes=processes)
    else:
        nlp = model.load()
        tagged = (tag_batch(nlp, batch, writer) for batch in batches)

    def chunks() -> Iterator[bytes]:
        yield from WRITERS[writer].join(_counted(tagged))
        if faults:
            raise faults[0]

    with sharing_cores(processes):
        write_stream(chunks(), output)


def _until_a_fault(files: list[InputFile], faults: list[ValueError]) -> Iterator[TextRecord]:
    """Yield the good records, which are worth writing, and put the reader's error into `faults`."""
    try:
        yield from tokenisable(records_in(files))
    except ValueError as error:
        faults.append(error)


def in_batches(records: Iterable[TextRecord]) -> Iterator[list[TextRecord]]:
    return minibatch_by_size(records, lambda record: len(record.text) + _RECORD_COST, full_at=_BATCH_CHARACTERS)


def tag_batch(nlp: Language, records: list[TextRecord], writer: str) -> TaggedBatch:
    components = [each for _, each in nlp.pipeline if isinstance(each, SemiCRFRecognizer)]
    with nlp.memory_zone():
        docs = list(nlp.pipe(record.text for record in records))
        packed = WRITERS[writer].pack(list(zip(docs, records, strict=True)), partial(_entities_of, components))
        return TaggedBatch(packed, texts=len(docs), entities=sum(len(doc.ents) for doc in docs))


def _entities_of(components: list[SemiCRFRecognizer], doc: Doc) -> list[tuple[Span, dict[str, Any]]]:
    """Return a Doc's entities with their fields. An id from none of our lists has no name or probability."""
    spans, links_by_start = doc.ents, dict[int, tuple[str, float]]()
    for ner in components:
        linked = [span for span in spans if span.kb_id and span.label_ in ner.labels]
        for span, links in zip(linked, map(links_in, rankings_of(linked, ner.crf)), strict=True):
            if link := next((link for link in links if link.id == span.kb_id_), None):
                links_by_start[span.start] = link.name, link.probability
    return [(span, entity_fields(span, *links_by_start.get(span.start, ()))) for span in spans]


def _counted(batches: Iterable[TaggedBatch]) -> Iterator[Any]:
    texts = entities = 0
    with counting("text", doing="Tagging") as bar:
        for batch in batches:
            yield batch.packed
            bar.update(batch.texts)
            texts, entities = texts + batch.texts, entities + batch.entities
    say(f"Found {entities:,} entities in {texts:,} texts")


def _in_processes(
    model: SavedPipeline, batches: Iterable[list[TextRecord]], *, writer: str, processes: int
) -> Iterator[TaggedBatch]:
    """Tag batches in order. `nlp.pipe` would send whole Docs back, and let its workers' vocabs grow."""
    pending: deque[Future[TaggedBatch]] = deque()
    pool = ProcessPoolExecutor(processes, get_context("spawn"))
    try:
        for batch in batches:
            pending.append(pool.submit(_tag_in_worker, model, batch, writer))
            if len(pending) > _BATCHES_AHEAD * processes:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise OSError("A tagging process died, perhaps for want of memory. Lower --n-process.") from None
    finally:
        pool.shutdown(cancel_futures=True)


_loaded = cache(SavedPipeline.load)


def _tag_in_worker(model: SavedPipeline, records: list[TextRecord], writer: str) -> TaggedBatch:
    return tag_batch(_loaded(model), records, writer)
