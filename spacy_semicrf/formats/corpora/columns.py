"""Reads a token on each row, with its tag: CoNLL and its many relatives, and tables such as Kaggle's."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from ...errors import excerpt
from .. import tables
from ..tables import Row, TableHead, cell_at
from .layout import Layout, Sentences, find_heading, find_layout, has_tags, number_in
from .record import CorpusFile, CorpusFormat, Record
from .spaced_labels import with_whole_labels
from .tags import MISSING, Scheme, Sentence, is_tag, records_of

_NEW_DOCUMENT = re.compile(r"#\s*newdoc")
_SPACES = re.compile(" +")  # a no-break space belongs to its word
_ENOUGH_TO_TELL = 5  # lines
_NOT_A_WORD = re.compile(r"\d+[-.]\d+")  # the number of a contraction or an omitted word in CoNLL-U


def _recognises(file: CorpusFile) -> bool:
    delimiter = _table_delimiter(file)
    rows = file.once(_table_head).rows if delimiter else _spaced_rows(file, file.head)
    return has_tags(list(chain.from_iterable(_documents(rows))))


def _read(file: CorpusFile) -> Iterator[Record]:
    rows = [Row(line, [cell.strip(" ") for cell in cells]) for line, cells in _rows(file)]
    heading = find_heading(file, rows) or Row(0, [])
    documents = _documents(row for row in rows if row.line > heading.line and row.cells != heading.cells)
    if not (sentences := list(chain.from_iterable(documents))):
        return
    layout = find_layout(file, sentences, heading.cells)
    tags = (cell_at(row.cells, layout.tag) for rows in sentences for row in rows if len(row.cells) > 1)
    scheme = Scheme(file, filter(None, tags), where=cell_at(heading.cells, layout.tag) or "the column of tags")
    read = [
        [_sentence(file, rows, layout, scheme) for block in document for rows in _cut_by_numbering(block, layout)]
        for document in documents
    ]
    # Label Studio writes one mark before all its tasks.
    is_label_studio = len(documents) == 2 and sentences[0][0].cells[1:3] == ["-X-", "_"]
    yield from records_of(read, has_marks=len(documents) > 1 and not is_label_studio)


def _table_head(file: CorpusFile) -> TableHead:
    return tables.sniff_table(file, partial(find_heading, file))


def _table_delimiter(file: CorpusFile) -> str | None:
    """Return the delimiter of a CSV or TSV; or None for CoNLL, which has no quoting and no empty cells."""
    delimiter, _, heading = file.once(_table_head)
    lines = [line.strip() for line in file.head]
    has_no_tabs = not any("\t" in line for line in lines)
    splitting = [line for line in lines if delimiter in line and (file.suffix == ".csv" or " " not in line)]
    is_all_quoted = all(line[0] == line[-1] == '"' and f'"{delimiter}"' in line for line in lines[:_ENOUGH_TO_TELL])
    return delimiter if heading or is_all_quoted or (has_no_tabs and 2 * len(splitting) > len(lines)) else None


def _rows(file: CorpusFile) -> Iterable[Row]:
    if (delimiter := _table_delimiter(file)) is None:
        return _spaced_rows(file, file.lines())
    return tables.read_unquoted_rows(file, delimiter) if delimiter == "\t" else tables.read_rows(file, delimiter)


def _spaced_rows(file: CorpusFile, lines: Iterable[str]) -> Iterable[Row]:
    has_tabs = bool(file.head) and "\t" in file.head[-1].strip()
    return _plain_rows(lines) if has_tabs else with_whole_labels(_plain_rows(lines))


def _plain_rows(lines: Iterable[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if line.strip():
            stripped = line.strip(" \t")
            cells = stripped.split("\t") if "\t" in stripped else _SPACES.split(stripped)
            is_whitespace_token = len(cells) == 1 and line[0].isspace() and is_tag(cells[0])
            opens_with_empty_cell = line[0] == "\t" and len(cells) > 1
            yield Row(number, ["", *cells] if is_whitespace_token or opens_with_empty_cell else cells)


def _is_comment(cells: list[str], *, opens_sentence: bool) -> bool:
    """Return True for a comment. A hashtag with a tag is a word; but "# text = O" before a sentence is not."""
    if not cells[0].startswith("#"):
        return False
    may_be_label = not opens_sentence and len(cells) == 2 and cells[1].isalnum()
    return not (may_be_label or any(map(is_tag, cells[1:]))) or (opens_sentence and "=" in cells[1:3])


def _documents(rows: Iterable[Row]) -> list[Sentences]:
    """Group rows into documents of sentences. The first has those before any mark; a gap ends a sentence."""
    documents: list[Sentences] = [[]]
    opens_sentence, next_line = True, 0
    for row in rows:
        opens_sentence = opens_sentence or row.line > next_line
        next_line = row.line + 1 + "".join(row.cells).count("\n")
        is_comment = _is_comment(row.cells, opens_sentence=opens_sentence)
        if _NEW_DOCUMENT.match(" ".join(row.cells)) if is_comment else "-DOCSTART-" in row.cells[:2]:
            documents.append([])
            opens_sentence = True
        elif not is_comment:
            if opens_sentence:
                documents[-1].append([])
            documents[-1][-1].append(row)
            opens_sentence = False
    return documents


def _cut_by_numbering(block: list[Row], layout: Layout) -> Sentences:
    sentences: Sentences = []
    ids, counts = dict[int, str](), dict[int, int]()  # the latest of each column
    for row in block:
        if layout.word and _NOT_A_WORD.fullmatch(row.cells[0]) and cell_at(row.cells, layout.tag) in MISSING:
            continue
        new_ids = {column: cell for column in layout.sentence_ids if (cell := cell_at(row.cells, column))}
        new_counts = {column: number_in(cell_at(row.cells, column)) or 0 for column in layout.counters}
        has_new_id = any(cell != ids.get(column) for column, cell in new_ids.items())
        if not sentences or has_new_id or any(count <= counts[column] for column, count in new_counts.items()):
            sentences.append([])
        sentences[-1].append(row)
        ids, counts = ids | new_ids, new_counts
    return sentences


def _sentence(file: CorpusFile, rows: list[Row], layout: Layout, scheme: Scheme) -> Sentence:
    words, tags, narrowest = [], [], min(len(row.cells) for row in rows)
    is_spaced = "\t" not in file.head[-1]
    for line, cells in rows:
        tag = cell_at(cells, layout.tag)
        if not scheme.knows(tag) or len(cells) <= max(layout.word, 1) or layout.tag % len(cells) == layout.word:
            file.report.bad(
                file.place(line),
                f"expected a word and a tag such as B-PER or O, not {excerpt(' '.join(cells))}. Mend the line, or "
                "begin it with # if it is a comment.",
            )
            tag = MISSING[0]
        # Where spaces part the columns, a word with a space of its own makes its row wider.
        extra = len(cells) - narrowest if is_spaced and layout.tag < layout.word else 0
        words.append(" ".join(cells[layout.word : layout.word + 1 + extra]))
        tags.append(tag)
    return Sentence(file.place(rows[0].line), words, scheme.marks(tags), lines=[row.line for row in rows])


FORMAT = CorpusFormat("columns", _recognises, _read)
