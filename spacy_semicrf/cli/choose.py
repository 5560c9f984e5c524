"""The command `choose`, which writes the texts most worth labelling as tasks for a labelling tool."""

from collections.abc import Iterator
from pathlib import Path

from spacy.language import Language

from ..formats.tasks import TOOLS
from ..formats.text import TextRecord
from ..labelling.active_learning import choose
from ..labelling.passages import passages_of, warn_of_long_texts
from .console import say
from .inputs import InputFile, corpus_in, records_in, tokenisable, without_spaces
from .outputs import require_no_input, write_stream
from .pipelines import SavedPipeline


def run(
    model: SavedPipeline,
    files: list[InputFile],
    output: Path | None,
    *,
    count: int,
    tool: str,
    labelled: list[InputFile],
    passages: bool,
) -> None:
    if tool not in TOOLS:
        raise ValueError(f"--tool must be one of {', '.join(TOOLS)}, not {tool!r}.")
    if output:
        require_no_input(output, [*model.paths, *(file.path for file in files + labelled)])
    nlp, ner = model.load_with_component()
    done = {_key(example.reference.text) for file in labelled for example in corpus_in(file, nlp).examples}
    records = (record for record in tokenisable(records_in(files)) if _key(record.text) not in done)
    if passages:
        records = (
            passage for record in records for passage in _passages(record, nlp) if _key(passage.text) not in done
        )
    chosen = choose(((record.text, record) for record in records), count, ner.tagger())
    if not chosen:
        raise ValueError("There is no text here that is not labelled already. Give other raw text.")
    write_stream([TOOLS[tool](chosen).encode()], output)
    kind = "passages" if passages else "texts"
    words = sum(len(doc) for doc, _ in chosen)
    shortfall = "; there are no more new ones" if len(chosen) < count else ""
    say(f"Chose {len(chosen):,} {kind} with {words:,} words, as tasks for {tool}{shortfall}")
    warn_of_long_texts([doc for doc, _ in chosen], option="--passages")


def _passages(record: TextRecord, nlp: Language) -> Iterator[TextRecord]:
    """Cut a record into passages, each of which keeps its other fields."""
    others = {key: value for key, value in record.fields.items() if value != record.text}
    others = {f"text_{key}" if key in ("source", "offset") else key: value for key, value in others.items()}
    with nlp.memory_zone():
        found = passages_of(record.text, nlp)
    for text, offset in found:
        yield TextRecord(record.place, str(text), others | {"source": record.place, "offset": offset})


def _key(text: str) -> str:
    return without_spaces(text).lower()
