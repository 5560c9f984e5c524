"""Name lists: a file per format, and `reader`, which tells which."""

from .reader import read_list

__all__ = ["read_list"]
