"""The command `review`, which asks about names in the terminal, or adds them to a sheet to be filled in."""

import re
import sys
from collections.abc import Iterator

import typer

from ..component.recognizer import SemiCRFRecognizer
from ..formats.review_sheets import NO, YES, SheetRow, read_sheet, write_rows
from ..formats.writing import remove_leftovers
from ..labelling.phrases import phrases_in
from ..labelling.suggesting import Suggester, Suggestion
from .console import key_presses, printable, say, show
from .inputs import InputFile, records_in, tokenisable
from .outputs import require_no_input
from .pipelines import SavedPipeline
from .tag import requiring_text

_LIKELY = 0.5  # a less probable id is not filled in, lest a hasty yes adopt it
_LABEL_KEYS = "abcdefghijklmoprtvwxzABCDEFGHIJKLMOPRTVWXZ"  # without those of yes, no, skip, undo and quit


def run(model: SavedPipeline, files: list[InputFile], sheet: InputFile, *, count: int | None) -> None:
    if sheet.path.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise ValueError(f"{sheet.path}: end the sheet's name in .csv, .tsv or .xlsx.")
    if count is None and not sys.stdin.isatty():
        raise ValueError("There is no terminal to ask in. Give --count, and fill the sheet in with a spreadsheet.")
    require_no_input(sheet.path, [*model.paths, *(file.path for file in files)])
    remove_leftovers([sheet.path])
    rows = read_sheet(sheet.path, sheet.encoding) if sheet.path.exists() and sheet.path.stat().st_size else []
    _, ner = model.load_with_component()
    ner.add_answers(rows)
    texts = (record.text for record in requiring_text(files, tokenisable(records_in(files))))
    suggester = Suggester(phrases_in(texts, ner.tagger()), ner.crf)
    if count is None:
        with key_presses() as keys:
            answers = _Dialogue(ner, suggester, sheet, keys).run()
        say(f"{answers:,} new answers are in {sheet.path}. Give it to `train` or `tag` as --reviews")
    else:
        suggestions = suggester.best(ner.crf, count, excluded=[row.name for row in rows])
        write_rows(sheet.path, [_record(each) | {"answer": ""} for each in suggestions], sheet.encoding)
        shortfall = "; there are no more" if len(suggestions) < count else ""
        say(f"Added {len(suggestions):,} names to {sheet.path}{shortfall}. Write yes or no in the column `answer`")


def _record(suggestion: Suggestion, id_: str | None = None) -> dict[str, str]:
    """Return the cells of a name's row, with this id or else with a likely one."""
    name, label, count, examples, links = suggestion
    if id_ is None:
        id_ = links[0].id if links and links[0].probability >= _LIKELY else ""
    return {
        "name": name,
        "label": label,
        "id": id_,
        "count": str(count),
        "kb_name": next((link.name for link in links if link.id == id_), ""),
        "other_ids": " | ".join(f"{link.id} ({link.name})" for link in links if link.id != id_),
        "example": examples[0],
    }


class _Dialogue:
    """Asks about one name at a time, and writes each answer to the sheet before it asks again."""

    def __init__(self, ner: SemiCRFRecognizer, suggester: Suggester, sheet: InputFile, keys: Iterator[str]) -> None:
        self._ner, self._suggester, self._sheet, self._keys = ner, suggester, sheet, keys
        self._labels = dict(zip(_LABEL_KEYS, ner.labels, strict=False)) if len(ner.labels) > 1 else {}
        self._done: list[tuple[Suggestion, bool]] = []  # with whether it was answered, and not skipped

    def run(self) -> int:
        """Ask until the user quits or no name is left, and return the number of answers."""
        suggestion = self._next()
        while suggestion:
            self._show(suggestion)
            key = self._key_for(suggestion)
            if key == "q":
                break
            if key == "u":
                suggestion = self._undo()
                continue
            if key != "s":
                self._answer(suggestion, key)
            self._done.append((suggestion, key != "s"))
            suggestion = self._next()
        return sum(is_answered for _, is_answered in self._done)

    def _next(self) -> Suggestion | None:
        found = self._suggester.best(self._ner.crf, 1, excluded=[each.name for each, _ in self._done])
        if not found:
            show("There are no more names to ask about.")
        return found[0] if found else None

    def _show(self, suggestion: Suggestion) -> None:
        name, label, count, examples, links = suggestion
        typer.echo(f"\n{typer.style(printable(name), bold=True)}  {printable(label)}?  {count:,} in the texts")
        for example in examples:
            marked = re.sub(
                rf"(?<!\w){re.escape(printable(name))}(?!\w)", _underlined, printable(example), flags=re.IGNORECASE
            )
            typer.echo(f"    {marked}")
        for number, link in enumerate(links, 1):
            show(f"  {number}  yes, with the id {link.id} ({link.name}, {link.probability:.0%})")
        if self._labels:
            show("  yes, as:  " + "  ".join(f"{key} {label}" for key, label in self._labels.items()))
        show("  y yes  n no  s skip  " + "u undo  " * bool(self._done) + "q quit")

    def _key_for(self, suggestion: Suggestion) -> str:
        """Wait for a key that means something here."""
        ids = [str(number) for number, _ in enumerate(suggestion.links, 1)]
        meaningful = {*"ynsq", *ids, *self._labels, *"u" * bool(self._done)}
        pressed = (key if key in meaningful else key.lower() for key in self._keys)
        return next(filter(meaningful.__contains__, pressed), "q")

    def _answer(self, suggestion: Suggestion, key: str) -> None:
        id_ = suggestion.links[int(key) - 1].id if key.isdigit() else ""
        record = _record(suggestion, id_) | {"answer": NO if key == "n" else YES}
        record["label"] = self._labels.get(key, suggestion.label)
        self._ner.add_answers([SheetRow(record["name"], record["answer"], record["label"], id_, suggestion.name)])
        write_rows(self._sheet.path, [record], self._sheet.encoding)
        show("  " + " ".join(filter(None, [record["answer"], *(() if key == "n" else (record["label"], id_))])))

    def _undo(self) -> Suggestion:
        suggestion, was_answered = self._done.pop()
        if was_answered:
            del self._ner.reviews[suggestion.name]
            write_rows(self._sheet.path, [_record(suggestion) | {"answer": ""}], self._sheet.encoding)
        return suggestion


def _underlined(match: re.Match[str]) -> str:
    return typer.style(match[0], underline=True)
