"""Reads Python literals, which are parsed and never run."""

import ast
import re
import warnings
from collections import defaultdict
from typing import Any

from ..errors import MAX_LITERAL_ITEMS, warn
from .source import Source
from .values import Item, parse_json

_OPENING = re.compile(r"""^(\w+(\s*:[^=\n]+)?\s*=\s*[\[(]|[\[(]\s*[\[({]?\s*u?['"]|\[\s*\()""", re.MULTILINE)
_NEVER_RUN = "Code is never run: write the value out, or save the data as JSON."
_NO_LITERAL = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)


def is_python(file: Source) -> bool:
    """Return True if a file opens like Python's data. JSON may do so too."""
    code = "\n".join(line.strip() for line in file.head if not line.startswith(("#", "import ", "from ")))
    return file.suffix == ".py" or bool(_OPENING.match(code)) or "TRAIN_DATA = [" in code


class _StringNames(ast.NodeTransformer):
    """Puts its string in the place of a name, as for the LABEL of spaCy's tutorials."""

    def __init__(self) -> None:
        self.strings: dict[str, ast.expr] = {}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.strings.get(node.id, node)


def read_literal(file: Source) -> list[Item]:
    """Return the items of a file's list, with lists for tuples as in JSON."""
    names, lists = _StringNames(), defaultdict[str, list[ast.expr]](list)
    for statement in _parse_file(file).body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Constant(str()) as string):
                names.strings[name] = string
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name)))) if name in lists:
                file.report.bad(file.place(statement.lineno), f"{name} is changed by a call. {_NEVER_RUN}")
            case ast.Assign([target, *_], value) | ast.AnnAssign(target, _, value) | ast.AugAssign(target, _, value):
                lists[ast.unparse(target)] += _records_in(value)
            case ast.Expr(value):
                lists["the lines outside any assignment"] += _records_in(value)
    items = []
    for node in _choose_list(file, {name: nodes for name, nodes in lists.items() if nodes}):
        try:
            items.append(Item(file.place(node.lineno), _with_lists(ast.literal_eval(names.visit(node)))))
        except _NO_LITERAL:
            file.report.bad(file.place(node.lineno), f"the record is not a literal. {_NEVER_RUN}")
    return items


def structure_in(cell: str) -> list[Any] | dict[str, Any] | None:
    """Return the array or object in a table's cell, as JSON or as pandas writes it; or else None."""
    if not (cell := cell.strip()).startswith(("[", "{")):
        return None
    try:
        value = parse_json(cell) or _with_lists(ast.literal_eval(_syntax_tree(cell, mode="eval")))
    except _NO_LITERAL:
        return None
    return value if isinstance(value, list | dict) else None


def _syntax_tree(text: str, *, mode: str) -> Any:
    if text.count(",") + text.count("\n") > MAX_LITERAL_ITEMS:
        raise ValueError(f"it has over {MAX_LITERAL_ITEMS:,} items")
    with warnings.catch_warnings(action="ignore"):  # of backslashes in the user's texts
        return ast.parse(text.strip(" "), mode=mode)


def _parse_file(file: Source) -> ast.Module:
    text = file.text()
    try:
        return _syntax_tree(text, mode="exec")
    except SyntaxError as error:
        raise ValueError(f"{file.place(error.lineno or 1)}: not valid Python ({error.msg}). Mend that line.") from None
    except _NO_LITERAL as error:
        reason = error if isinstance(error, ValueError) else "it is nested too deeply"
        raise ValueError(f"{file.path} cannot be read as a Python literal: {reason}. Save it as JSONL.") from None


def _records_in(value: ast.expr | None) -> list[ast.expr]:
    """Return the records in a list or tuple. One of plain strings, such as the labels, has none."""
    if not isinstance(value, ast.List | ast.Tuple) or all(isinstance(n, ast.Constant | ast.Name) for n in value.elts):
        return []
    is_one_pair = len(value.elts) == 2 and isinstance(first := value.elts[0], ast.Constant) and first.value is not None
    return [value] if is_one_pair else value.elts


def _choose_list(file: Source, lists: dict[str, list[ast.expr]]) -> list[ast.expr]:
    """Return a file's only list, or the only one that is named for training."""
    if len(lists) < 2:
        return next(iter(lists.values()), [])
    for_training = [name for name in lists if "train" in name.lower()]
    if len(for_training) != 1:
        raise ValueError(f"{file.path} holds several lists: {', '.join(lists)}. Put each into a file of its own.")
    warn(f"{file.path} holds several lists ({', '.join(lists)}), and only {for_training[0]} was read.")
    return lists[for_training[0]]


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _with_lists(each) for key, each in value.items()}
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value
