"""XML. A file that declares entities is refused, since they can expand without bound."""

import re
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from ...errors import MAX_DEPTH
from ..opening import PathName
from ..source import Source

_PROLOG = re.compile(r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>\s*)*+", re.DOTALL)


@dataclass
class Element:
    name: str
    attributes: dict[str, str]
    line: int
    content: list["Element | str"] = field(default_factory=list)

    @property
    def children(self) -> list["Element"]:
        return [part for part in self.content if isinstance(part, Element)]

    @property
    def has_own_text(self) -> bool:
        return any(isinstance(part, str) and part.strip() for part in self.content)


def xml_tree(file: Source) -> Element:
    """An element without a name holds all of the file, which thus needs no root of its own."""
    text, open_elements = file.text(), [Element("", {}, 1)]
    prolog = found[0] if (found := _PROLOG.match(text)) else ""
    if "<!ENTITY" in prolog:
        _refuse_entities(file.path)
    parser = expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            raise ValueError(f"{file.place(parser.CurrentLineNumber)}: nested over {MAX_DEPTH} deep. Close the tags.")
        element = Element(name, attributes, parser.CurrentLineNumber)
        open_elements[-1].content.append(element)
        open_elements.append(element)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda data: open_elements[-1].content.append(data)
    blank_lines = "\n" * prolog.count("\n")
    try:
        parser.Parse(f"<file>{blank_lines}{text[len(prolog) :]}</file>", True)
    except expat.ExpatError as error:
        raise ValueError(
            f"{file.place(error.lineno)}: not valid XML ({expat.ErrorString(error.code)}). Close every tag, and write "
            "&amp; and &lt; for & and < in the text."
        ) from None
    whole = open_elements[0].children[0]
    whole.name = ""
    return whole


def require_no_entities(path: PathName, data: IO[bytes]) -> None:
    """For XML that another parser is to read. It looks only as far as the first element."""
    parser, elements = expat.ParserCreate(), []
    parser.EntityDeclHandler = lambda *_: _refuse_entities(path)
    parser.StartElementHandler = lambda name, _: elements.append(name)
    try:
        while not elements and (block := data.read(1 << 14)):
            parser.Parse(block)
    except expat.ExpatError:
        return  # that is for the other parser to say


def _refuse_entities(path: PathName) -> None:
    raise ValueError(f"{path} declares XML entities, which could expand without bound. Save it with them written out.")
