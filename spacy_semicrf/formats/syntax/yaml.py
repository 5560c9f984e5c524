"""YAML, as a tree of nodes: every value stays as it was typed, and no tag or merge is carried out."""

from itertools import chain
from typing import Any

import srsly.ruamel_yaml as ruamel_yaml

from ...errors import MAX_LITERAL_ITEMS
from ..source import Source

Node = Any  # its `value` is a string, a list of nodes, or a list of pairs of them


def yaml_tree(file: Source) -> Node:
    text = file.text()
    try:
        root = ruamel_yaml.compose(text, Loader=ruamel_yaml.SafeLoader)
        size = _size(root, {}) if root else 0
    except ruamel_yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "a character is not allowed")
        place = file.place(mark.line + 1) if mark else file.path
        raise ValueError(f"{place}: not valid YAML ({problem}). Mend it there.") from None
    except RecursionError:
        raise ValueError(f"{file.path}: the YAML is nested too deeply, or an alias holds itself. Mend it.") from None
    if size > len(text) + MAX_LITERAL_ITEMS:
        raise ValueError(f"{file.path}: its aliases add over {MAX_LITERAL_ITEMS:,} characters. Write it without them.")
    return root


def _size(node: Node, known: dict[int, int]) -> int:
    """Roughly its characters with all aliases written out. A node that is shared is measured once."""
    if id(node) not in known:
        if isinstance(node, ruamel_yaml.ScalarNode):
            known[id(node)] = len(node.value) + 1
        else:
            children = node.value if isinstance(node, ruamel_yaml.SequenceNode) else chain.from_iterable(node.value)
            known[id(node)] = 1 + sum(_size(child, known) for child in children)
    return known[id(node)]


def fields(node: Node) -> dict[str, Node]:
    """Of a mapping; no others have any."""
    pairs = node.value if isinstance(node, ruamel_yaml.MappingNode) else ()
    return {key.value: value for key, value in pairs if isinstance(key.value, str)}


def items(node: Node) -> list[Node]:
    """Of a sequence; no others have any."""
    return node.value if isinstance(node, ruamel_yaml.SequenceNode) else []


def string(node: Node) -> str:
    """Of a scalar; "" for any other."""
    return node.value if isinstance(node, ruamel_yaml.ScalarNode) else ""


def line_of(node: Node) -> int:
    """Where its value starts."""
    is_block = getattr(node, "style", None) in ("|", ">")
    return node.start_mark.line + 1 + is_block
