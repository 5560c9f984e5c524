"""How the package reports trouble, and the limits that it enforces."""

import warnings

MAX_ENTITY_LENGTH = 200  # words
MAX_ENTRY_LENGTH = 1000  # characters
MAX_LABELS = 200
MAX_STATES = 2000
MAX_PATHS = 1000
MAX_NEIGHBOURS = 100


def warn(message: str) -> None:
    warnings.warn(f"[semicrf_ner] {message}", UserWarning, stacklevel=3)


def require(setting: str, value: float, low: float, high: float = float("inf")) -> None:
    if not low <= value <= high:
        wanted = f"at least {low}" if high == float("inf") else f"from {low} to {high}"
        raise ValueError(f"`{setting}` must be {wanted}, not {value}.")


def excerpt(value: object, width: int = 60) -> str:
    text = repr(value)
    return text if len(text) <= width else text[:width] + "..."
