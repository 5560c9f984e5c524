"""What the parsers of JSON, Python literals and YAML give, and how readers look into it."""

from typing import Any, NamedTuple


class Item(NamedTuple):
    place: str  # the file and the line
    value: Any


def items_in(path: object, array: list[Any]) -> list[Item]:
    """Of an array that lies within the file's one object."""
    return [Item(f"{path}, item {number}", value) for number, value in enumerate(array, 1)]


def field_of(record: Any, *names: str) -> Any:
    """The value under the first of these keys that the record has, in any letter case; else None."""
    if not isinstance(record, dict):
        return None
    tidy = {str(key).strip().casefold(): value for key, value in record.items()}
    return next((value for name in names if (value := tidy.get(name.strip().casefold())) is not None), None)


def is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def whole_number(value: Any) -> int | None:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if type(value) is int else None
