"""`spacy semicrf choose`."""

from pathlib import Path

from ..formats.results.tasks import TOOLS
from .console import say
from .inputs import InputFile, corpus_in, records_in, tokenisable, without_spaces
from .outputs import require_no_input, write_stream
from .pipelines import Saved


def run(
    model: Saved, files: list[InputFile], output: Path | None, *, count: int, tool: str, labelled: list[InputFile]
) -> None:
    if tool not in TOOLS:
        raise ValueError(f"--tool must be one of {', '.join(TOOLS)}, not {tool!r}.")
    if output:
        require_no_input(output, [*model.paths, *(file.path for file in files + labelled)])
    nlp, ner = model.load_with_component()
    done = {_key(example.reference.text) for file in labelled for example in corpus_in(file, nlp).examples}
    records = (record for record in tokenisable(records_in(files)) if _key(record.text) not in done)
    chosen = ner.engine.choose(((record.text, record) for record in records), count, in_memory_zones=True)
    if not chosen:
        raise ValueError("There is no text here that is not labelled already. Give other raw text.")
    write_stream([TOOLS[tool](chosen).encode()], output)
    words = sum(len(doc) for doc, _ in chosen)
    shortfall = "; there are no more new ones" if len(chosen) < count else ""
    say(f"Chose {len(chosen):,} texts with {words:,} words, as tasks for {tool}{shortfall}")


def _key(text: str) -> str:
    return without_spaces(text).lower()
