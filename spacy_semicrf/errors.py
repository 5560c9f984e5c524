"""How the package reports trouble, and the limits that it enforces."""

import warnings

MAX_ENTITY_LENGTH = 200  # words
MAX_GOLD_LENGTH = 2000  # words; a longer gold entity is surely a fault, and its unknown words would stall training
MAX_ENTRY_LENGTH = 1000  # characters
MAX_LABELS = 200
MAX_STATES = 2000
MAX_PATHS = 1000
MAX_NEIGHBOURS = 100
MAX_DISTILLED_TOKENS = 500_000  # of the raw text that a student learns from

# Of files.
MAX_LINE_LENGTH = 100_000_000  # characters; a whole JSON export may be one line
MAX_DETECTED_BYTES = 100_000_000  # from which the encoding is told, so that a larger file can stream
MAX_CELL_LENGTH = 10_000_000  # characters
MAX_INFLATION = 200  # times the compressed size
FREE_INFLATION, FREE_WORKBOOK_INFLATION = 30_000_000, 3_000_000  # bytes, up to which any ratio will do
MAX_WORKBOOK_SIZE, MAX_WORKBOOK_CELLS = 500_000_000, 30_000_000  # bytes when inflated; cells, empty ones included
MAX_LITERAL_ITEMS = 1_000_000  # in a Python literal, or in YAML with its aliases written out
MAX_ARCHIVE_MEMBERS = 2000  # files in a zip archive
MAX_PAGE_SIZE = 20_000_000  # bytes of HTML
MAX_DEPTH = 512  # of nested HTML or XML, as in browsers


def warn(message: str) -> None:
    warnings.warn(f"[semicrf_ner] {message}", UserWarning, stacklevel=3)


def require(setting: str, value: float, low: float, high: float = float("inf")) -> None:
    if not low <= value <= high:
        wanted = f"at least {low}" if high == float("inf") else f"from {low} to {high}"
        raise ValueError(f"`{setting}` must be {wanted}, not {value}.")


def overlong_entity(text: str, words: int) -> str:
    return f"the entity {excerpt(text)} has {words:,} words, over the limit of {MAX_GOLD_LENGTH:,}. Correct its end."


def excerpt(value: object, width: int = 60) -> str:
    text = repr(value[:width] if isinstance(value, str | list) else value)
    return text if len(text) <= width else text[:width] + "..."


def require_modest_inflation(path: object, inflated_size: int, packed_size: int, *, free: int = FREE_INFLATION) -> None:
    if inflated_size > max(free, MAX_INFLATION * packed_size):
        raise ValueError(
            f"{path} inflates to over {MAX_INFLATION} times its size, which real text does not. "
            "Check the file; if it is right, save it uncompressed."
        )
