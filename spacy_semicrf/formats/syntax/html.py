"""Saved web pages."""

from typing import Any

from ...errors import MAX_DEPTH, MAX_PAGE_SIZE
from ..opening import PathName, open_binary


def html_tree(path: PathName) -> Any:
    """Beautiful Soup's."""
    try:
        import html5lib  # noqa: F401
        from bs4 import BeautifulSoup
    except ImportError:
        raise ImportError("Reading HTML needs beautifulsoup4 and html5lib, which the extra `html` installs.") from None

    class ShallowSoup(BeautifulSoup):
        """The parser looks through all open elements at each tag, so deep nesting takes quadratic time."""

        def new_tag(self: Any, *arguments: Any, **options: Any) -> Any:
            tree_so_far = self.builder.underlying_builder
            if len(getattr(tree_so_far, "openElements", ())) > MAX_DEPTH:
                raise ValueError(f"{path} is nested over {MAX_DEPTH} elements deep. Save it again from a browser.")
            return super().new_tag(*arguments, **options)

    return ShallowSoup(_markup(path), "html5lib")


def _markup(path: PathName) -> bytes | str:
    """Text if it is UTF-8; otherwise the parser follows the page's own declaration."""
    with open_binary(path) as file:
        data = file.read(MAX_PAGE_SIZE + 1)
    if len(data) > MAX_PAGE_SIZE:
        raise ValueError(
            f"{path} has over {MAX_PAGE_SIZE // 10**6} MB. Save the page without its pictures, or in parts."
        )
    try:
        return data if b"\0" in data else data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data
