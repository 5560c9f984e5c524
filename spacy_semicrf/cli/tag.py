"""The command `tag`, which finds the entities in raw text with the processes of this machine."""

from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokens import Doc, Span

from ..component.recognizer import SemiCRFRecognizer
from ..formats.results import WRITERS, entity_fields
from ..formats.text import TextRecord
from ..linking.linker import links_in
from ..progress import counting
from ..tagging.analysis import rankings_of
from ..text.batch import minibatch_by_size
from .console import say
from .ids import IdCounts
from .inputs import InputFile, records_in, tokenisable
from .outputs import require_no_input, write_stream
from .pipelines import SavedPipeline, components_in
from .workers import map_in_processes, process_count

_BATCH_CHARACTERS = 100_000
_RECORD_COST = 50  # in characters, so that a batch of empty texts ends too
_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".csv": "csv", ".spacy": "spacy"}


class TaggedBatch(NamedTuple):
    packed: Any  # by the writer
    texts: int
    entities: int
    ids: IdCounts


def writer_name(given: str | None, output: Path | None) -> str:
    name = given or (_SUFFIXES.get(output.suffix.lower()) if output else "jsonl")
    if name is None:
        raise ValueError(f"{output}: end the name in .jsonl, .csv or .spacy, or give --output-format.")
    if name not in WRITERS:
        raise ValueError(f"--output-format must be one of {', '.join(WRITERS)}, not {name!r}.")
    return name


def run(
    model: SavedPipeline, files: list[InputFile], output: Path | None, *, writer: str, processes: int | None
) -> None:
    if output:
        require_no_input(output, [*model.paths, *(file.path for file in files)])
    elif writer == "spacy":
        raise ValueError("A .spacy file is not text, and cannot be printed. Give --output.")
    processes = process_count(1 if processes is None else processes)
    faults: list[ValueError] = []
    records = tokenisable(records_in(files))
    batches = in_batches(_until_a_fault(requiring_text(files, records) if output else records, faults))
    if processes > 1:
        # `nlp.pipe` would send whole Docs back, and let its workers' vocabs grow.
        tagged = map_in_processes(partial(_tag_in_worker, model, writer=writer), batches, processes)
    else:
        nlp = model.load()
        tagged = (tag_batch(nlp, batch, writer) for batch in batches)

    def chunks() -> Iterator[bytes]:
        yield from WRITERS[writer].join(_counted(tagged))
        if faults:
            raise faults[0]

    write_stream(chunks(), output)


def _until_a_fault(records: Iterable[TextRecord], faults: list[ValueError]) -> Iterator[TextRecord]:
    """Yield the good records, which are worth writing, and put the reader's error into `faults`."""
    try:
        yield from records
    except ValueError as error:
        faults.append(error)


def requiring_text(files: list[InputFile], records: Iterable[TextRecord]) -> Iterator[TextRecord]:
    """Yield the files' records, and raise if none has any text: an empty result must not replace an earlier one."""
    has_text = False
    for record in records:
        has_text = has_text or bool(record.text.strip())
        yield record
    if not has_text:
        names = ", ".join(file.texts().name for file in files)
        raise OSError(f"There is no text in {names}, so nothing was written. Check the input.")


def in_batches(records: Iterable[TextRecord]) -> Iterator[list[TextRecord]]:
    return minibatch_by_size(records, lambda record: len(record.text) + _RECORD_COST, full_at=_BATCH_CHARACTERS)


def tag_batch(nlp: Language, records: list[TextRecord], writer: str) -> TaggedBatch:
    components = components_in(nlp)
    with nlp.memory_zone():
        docs = list(nlp.pipe(record.text for record in records))
        packed = WRITERS[writer].pack(list(zip(docs, records, strict=True)), partial(_entities_of, components))
        return TaggedBatch(packed, len(docs), sum(len(doc.ents) for doc in docs), IdCounts.of(docs, nlp))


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
    texts, entities, ids = 0, 0, IdCounts()
    with counting("text", doing="Tagging") as bar:
        for batch in batches:
            yield batch.packed
            bar.update(batch.texts)
            texts, entities = texts + batch.texts, entities + batch.entities
            ids.add(batch.ids)
    say("\n".join([f"Found {entities:,} entities in {texts:,} texts", *ids.lines()]))


_loaded = cache(SavedPipeline.load)


def _tag_in_worker(model: SavedPipeline, records: list[TextRecord], writer: str) -> TaggedBatch:
    return tag_batch(_loaded(model), records, writer)
