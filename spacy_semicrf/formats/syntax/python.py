"""Python literals, which are parsed and never run."""

import ast
import re
import warnings
from collections import defaultdict
from typing import Any

from ...errors import MAX_LITERAL_ITEMS, excerpt, warn
from ..report import BadRecord
from ..source import Source
from .values import Item

_OPENING = re.compile(r"""^(\w+(\s*:[^=\n]+)?\s*=\s*[\[(]|[\[(]\s*[\[({]?\s*u?['"]|\[\s*\()""", re.MULTILINE)
_UNNAMED = "the lines outside any assignment"
_NEVER_RUN = "Code is never run: write the value out, or save the data as JSON."


def is_python(file: Source) -> bool:
    """JSON that Python would read alike may count too."""
    code = "\n".join(line.strip() for line in file.head if not line.startswith(("#", "import ", "from ")))
    return file.suffix == ".py" or bool(_OPENING.match(code)) or "TRAIN_DATA = [" in code


def python_items(file: Source) -> list[Item]:
    """The items of the file's list. Names that were given a string before may stand for it."""
    strings: dict[str, str] = {}
    tables: dict[str, list[ast.expr]] = defaultdict(list)
    for statement in _parse(file).body:
        name, value = _assigned(statement)
        if isinstance(value, ast.Constant) and isinstance(value.value, str):
            strings[name] = value.value
        elif isinstance(value, ast.List | ast.Tuple):
            tables[name] += _records_in(value)
        elif isinstance(value, ast.Call) and (changed := _receiver(value)) in tables:
            file.report.bad(file.place(value.lineno), f"{changed} is changed by a call. {_NEVER_RUN}")
    items = []
    for node in _chosen(file, {name: nodes for name, nodes in tables.items() if nodes}):
        with file.report.checking(place := file.place(node.lineno)):
            items.append(Item(place, _value_of(node, strings)))
    return items


def literal_in(cell: str) -> Any:
    """What pandas wrote into a table's cell; None if it is no literal."""
    try:
        return _value_of(_syntax_tree(cell, mode="eval").body, {})
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _syntax_tree(text: str, *, mode: str) -> Any:
    if text.count(",") + text.count("\n") > MAX_LITERAL_ITEMS:
        raise ValueError(f"it has over {MAX_LITERAL_ITEMS:,} items")
    with warnings.catch_warnings(action="ignore"):  # of backslashes in the user's texts
        return ast.parse(text.strip(" "), mode=mode)


def _parse(file: Source) -> ast.Module:
    text = file.text()
    try:
        return _syntax_tree(text, mode="exec")
    except SyntaxError as error:
        raise ValueError(f"{file.place(error.lineno or 1)}: not valid Python ({error.msg}). Mend that line.") from None
    except (ValueError, RecursionError, MemoryError) as error:
        reason = error if isinstance(error, ValueError) else "it is nested too deeply"
        raise ValueError(f"{file.path} cannot be read as a Python literal: {reason}. Save it as JSONL.") from None


def _assigned(statement: ast.stmt) -> tuple[str, ast.expr | None]:
    if isinstance(statement, ast.Expr):
        return _UNNAMED, statement.value
    if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
        return ast.unparse(target), statement.value
    return _UNNAMED, None


def _receiver(call: ast.Call) -> str | None:
    """The name whose method is called, as in `DATA.append(...)`."""
    owner = call.func.value if isinstance(call.func, ast.Attribute) else None
    return owner.id if isinstance(owner, ast.Name) else None


def _records_in(table: ast.List | ast.Tuple) -> list[ast.expr]:
    """None in a list of strings, such as the labels."""
    if all(isinstance(node, ast.Constant | ast.Name) for node in table.elts):
        return []
    is_one_pair = len(table.elts) == 2 and isinstance(first := table.elts[0], ast.Constant) and first.value is not None
    return [table] if is_one_pair else table.elts


def _chosen(file: Source, tables: dict[str, list[ast.expr]]) -> list[ast.expr]:
    if len(tables) < 2:
        return next(iter(tables.values()), [])
    for_training = [name for name in tables if "train" in name.lower()]
    if len(for_training) != 1:
        raise ValueError(f"{file.path} holds several lists: {', '.join(tables)}. Put each into a file of its own.")
    warn(f"{file.path} holds several lists ({', '.join(tables)}), and only {for_training[0]} was read.")
    return tables[for_training[0]]


def _value_of(node: ast.expr | None, strings: dict[str, str]) -> Any:
    """As JSON would give it, with lists for tuples."""
    match node:
        case ast.Constant(value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number))):
            return -number
        case ast.List(items) | ast.Tuple(items):
            return [_value_of(item, strings) for item in items]
        case ast.Dict(keys, values):
            pairs = zip(keys, values, strict=True)
            return {str(_value_of(key, strings)): _value_of(value, strings) for key, value in pairs}
        case ast.Name(name) if name in strings:
            return strings[name]
    shown = node.id if isinstance(node, ast.Name) else type(node).__name__
    raise BadRecord(f"{excerpt(shown)} is not a literal. {_NEVER_RUN}")
