"""The saved component: its file, and the migrations from earlier formats."""

from .container import MAGIC, dump, load, write_whole
from .migrations import VERSION

__all__ = ["MAGIC", "VERSION", "dump", "load", "write_whole"]
