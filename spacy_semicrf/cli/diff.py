"""The command `diff`, which says by name what changes between two pipelines."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from spacy.language import Language
from spacy.tokens import Doc

from ..formats.tables import format_table
from ..labelling.changes import Change, Changes, Entity, Tally
from ..labelling.scores import Comparison, EntityCounts, compare, labels_of_others
from ..progress import counting
from .console import show
from .inputs import InputFile, corpus_in, is_labelled, records_in, tokenisable
from .outputs import require_no_input, write_stream
from .pipelines import SavedPipeline, component_in
from .tag import in_batches, requiring_text

_HEADINGS = ("name", "count", "old_label", "new_label", "old_id", "new_id", "example")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def run(old: SavedPipeline, new: SavedPipeline, file: InputFile, output: Path | None, *, limit: int) -> None:
    if output:
        if output.suffix.lower() not in _DELIMITERS:
            raise ValueError(f"{output}: end the name in .csv or .tsv.")
        require_no_input(output, [*old.paths, *new.paths, file.path])
    pipelines, changes, scores = (old.load(), new.load()), Changes(), list[str]()
    if has_labels := not file.is_standard_input and is_labelled(file, pipelines[1]):
        references = [example.reference for example in corpus_in(file, pipelines[1]).examples]
        before, after = _compared_with(references, pipelines)
        for pair in zip(before, after, strict=True):
            changes.add(*pair)
        scores = list(_differences_in_f1(before, after))
    else:
        with counting("text", doing="Comparing") as bar:
            for batch in in_batches(requiring_text([file], tokenisable(records_in([file])))):
                texts = [record.text for record in batch]
                with pipelines[0].memory_zone(), pipelines[1].memory_zone():
                    add_changes(changes, *(nlp.pipe(texts) for nlp in pipelines))
                bar.update(len(batch))
    show("\n".join([*describe(changes, limit=limit, has_labels=has_labels), *scores]))
    if output:
        table = format_table(_rows(changes, has_labels=has_labels), _DELIMITERS[output.suffix.lower()], line_end="\r\n")
        write_stream([table.encode("utf-8-sig", "replace")], output)


def add_changes(changes: Changes, old: Iterable[Doc], new: Iterable[Doc]) -> None:
    for before, after in zip(old, new, strict=True):
        changes.add(compare(before.ents, None), compare(after.ents, None))


def _compared_with(references: list[Doc], pipelines: Sequence[Language]) -> Iterator[list[list[Comparison]]]:
    """Compare each pipeline's entities with the labels. Labels that neither we nor the corpus have are not judged."""
    tagged = [list(nlp.pipe(doc.text for doc in references)) for nlp in pipelines]
    components = list(map(component_in, pipelines))
    judged = {span.label_ for doc in references for span in doc.ents}.union(*(ner.labels for ner in components if ner))
    for docs, ner in zip(tagged, components, strict=True):
        ignored, linker = labels_of_others(docs, judged), ner.crf.linker if ner else None
        yield [compare(doc.ents, reference, ignored, linker) for doc, reference in zip(docs, references, strict=True)]


def _differences_in_f1(before: list[list[Comparison]], after: list[list[Comparison]]) -> Iterator[str]:
    for title, of_ids in (("F1", False), ("F1 of ids", True)):
        old, new = (EntityCounts(each, of_ids=of_ids) for each in (before, after))
        if new.given:
            gain = new.gain_over(old)
            interval = " to ".join(f"{100 * each:+.1f}" for each in gain["interval"])
            scores = f"{100 * old.f1:.1f} before and {100 * new.f1:.1f} now"
            yield f"{title}: {scores}, {100 * gain['gain']:+.1f} (95% interval: {interval})"


def describe(changes: Changes, *, limit: int, has_labels: bool = False, only_of_old: bool = False) -> Iterator[str]:
    """Yield the lines of a report: the totals, and the commonest changes, or those of them that touch old entities."""
    commonest, kinds = changes.commonest(), Counter[str]()
    for change, tally in commonest:
        kinds[change.kind] += tally.count
    totals = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()) or "nothing changes"
    yield f"{changes.old_entities:,} entities before and {changes.new_entities:,} now: {totals}"
    if has_labels:
        fixed, broken = sum(each.fixed for _, each in commonest), sum(each.broken for _, each in commonest)
        yield f"By the labels, {fixed:,} are fixed and {broken:,} broken"
    commonest = [(change, tally) for change, tally in commonest if change.old or not only_of_old]
    for change, tally in commonest[:limit]:
        verdicts = [f"{count:,} {word}" for count, word in ((tally.fixed, "fixed"), (tally.broken, "broken")) if count]
        yield (
            f"{tally.count:7,}  {_in_words(change.old)} is now {_in_words(change.new)}"
            + f" ({', '.join(verdicts)})" * bool(verdicts)
        )
    if len(commonest) > limit:
        yield f"         and {len(commonest) - limit:,} rarer changes"


def _in_words(entities: Sequence[Entity]) -> str:
    return ", ".join(f'"{name}" {label}' + f" [{id_}]" * bool(id_) for name, label, id_ in entities) or "no entity"


def _rows(changes: Changes, *, has_labels: bool) -> Iterator[Sequence[str]]:
    """Yield a row for each name and what happens to it. An entity with other edges is one lost name and one gained."""
    by_name = defaultdict[tuple[str, ...], Tally](Tally)
    for change, tally in changes.commonest():
        for row in (by_name[cells] for cells in _cells_by_name(change)):
            row.count += tally.count
            row.fixed += tally.fixed
            row.broken += tally.broken
            row.example = row.example or tally.example
    width = len(_HEADINGS) + 2 * has_labels
    yield (*_HEADINGS, "fixed", "broken")[:width]
    for (name, *sides), row in sorted(by_name.items(), key=lambda pair: -pair[1].count):
        yield (name, str(row.count), *sides, row.example, str(row.fixed), str(row.broken))[:width]


def _cells_by_name(change: Change) -> list[tuple[str, ...]]:
    if len(change.old) == len(change.new) == 1 and (old := change.old[0]).name == (new := change.new[0]).name:
        return [(old.name, old.label, new.label, old.id, new.id)]
    lost: list[tuple[str, ...]] = [(name, label, "", id_, "") for name, label, id_ in change.old]
    return lost + [(name, "", label, "", id_) for name, label, id_ in change.new]
