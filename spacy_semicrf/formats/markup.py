"""Parses XML and HTML, within the limits on nesting and size."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from ..errors import MAX_DEPTH, MAX_PAGE_SIZE
from .files import PathName, read_bytes
from .report import Report
from .source import Source

_PROLOG = re.compile(r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>\s*)*+", re.DOTALL)


def require_no_entities(path: PathName, markup: bytes) -> None:
    if b"<!ENTITY" in markup:
        raise ValueError(f"{path} declares XML entities, which could expand without bound. Write them out.")


def read_xml(file: Source) -> dict[Element, int]:
    """Return all elements in order, each with its line. The first holds the file, which thus needs no root."""
    text = file.text()
    prolog = found[0] if (found := _PROLOG.match(text)) else ""
    require_no_entities(file.path, prolog.encode())
    parser: Any = XMLPullParser(["start", "end"])
    lines, depth = dict[Element, int](), -1
    try:
        for number, line in enumerate(f"<file>{text[len(prolog) :]}</file>".split("\n"), prolog.count("\n") + 1):
            parser.feed(line + "\n")
            for event, element in parser.read_events():
                depth += 1 if event == "start" else -1
                if depth > MAX_DEPTH:
                    raise ValueError(f"{file.place(number)}: nested over {MAX_DEPTH} deep. Close the tags.")
                element.tag = element.tag.rpartition("}")[2]  # without its namespace
                lines.setdefault(element, number)
        parser.close()
    except ParseError as error:
        place = file.place(error.position[0] + prolog.count("\n"))
        raise ValueError(
            f"{place}: not valid XML ({str(error).partition(':')[0]}). Close every tag, and write &amp; and &lt; for & "
            "and < in the text."
        ) from None
    return lines


def read_html(path: PathName) -> Any:
    """Return a saved web page as Beautiful Soup's tree."""
    try:
        import html5lib  # noqa: F401
        from bs4 import BeautifulSoup
    except ImportError:
        raise ImportError("Reading HTML needs beautifulsoup4 and html5lib, which the extra `html` installs.") from None

    class ShallowSoup(BeautifulSoup):
        """A tree of bounded depth. The parser looks through all open elements at each tag, in quadratic time."""

        def new_tag(self: Any, *arguments: Any, **options: Any) -> Any:
            if len(getattr(self.builder.underlying_builder, "openElements", ())) > MAX_DEPTH:
                raise ValueError(f"{path} is nested over {MAX_DEPTH} elements deep. Save it again from a browser.")
            return super().new_tag(*arguments, **options)

    data = read_bytes(path, most=MAX_PAGE_SIZE + 1)
    if len(data) > MAX_PAGE_SIZE:
        raise ValueError(f"{path} has over {MAX_PAGE_SIZE // 10**6} MB. Save it without its pictures, or in parts.")
    return ShallowSoup(Source(path=Path(path), encoding=None, report=Report(), content=data).text(), "html5lib")
