"""A name on each line."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise

from .preamble import is_rule
from .request import Entry, ListFile, ListFormat

_STRUCTURED_SUFFIXES = (
    *(".xml", ".html", ".htm", ".owl", ".rdf", ".ttl", ".nt", ".toml", ".ini", ".sql", ".py", ".js", ".rtf", ".bib"),
    *(".yml", ".yaml", ".rrf", ".spacy", ".conll", ".conllu", ".ann"),
)
_STRUCTURED_OPENING = re.compile(
    r"""<\?xml|<!(?i:doctype)|<html|@prefix |\{\\rtf|(?i:create table|insert into) """
    r"""|[\w ]*=? ?[\[{(]\s*(['"].*['"][,:].*)?$"""
)
# Markup, settings, and the items of YAML or Markdown.
_STRUCTURED_LINE = re.compile(r"<.*>( \.)?$|\[[\w .]+\]$|[\w.-]+ ?= ?\S|[a-z_]+:( |$)|[-*] \S|\|.*\|$|---$")


def _is_structured(file: ListFile) -> bool:
    """Its lines would make nonsense as names."""
    marked = sum(bool(_STRUCTURED_LINE.match(line.strip())) for line in file.head)
    is_mostly_marked = marked > 1 and 2 * marked > len(file.head)
    return file.suffix in _STRUCTURED_SUFFIXES or is_mostly_marked or bool(_STRUCTURED_OPENING.match(file.first_line))


def _read(file: ListFile) -> Iterator[Entry]:
    """Without comments and underlined titles, which may also stand between groups of names."""
    if file.takes_lines_as_they_are:
        yield from (Entry(line, "", number) for number, line in enumerate(file.lines(), 1))
        return
    body, is_first_of_group = file.without_preamble, False
    skipped = len(body.skipped_lines)
    for number, (line, following) in enumerate(pairwise(chain(body.lines(), [""])), 1):
        is_title = is_first_of_group and bool(line.strip()) and is_rule(following)
        if is_title:
            file.report.remark("underlined lines were taken for titles, and left out", file.place(number))
        elif is_rule(line) or line.startswith("# "):
            skipped += 1
        else:
            yield Entry(line, "", number)
        is_first_of_group = not line.strip()
    if skipped:
        file.details.append(f"without {skipped} lines of comment or title")


FORMAT = ListFormat("lines", lambda file: not _is_structured(file.without_preamble), _read)
