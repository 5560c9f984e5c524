"""The saved component: its file, and the migrations from earlier formats."""

from .container import MAGIC, VERSION, dump, load, write_whole

__all__ = ["MAGIC", "VERSION", "dump", "load", "write_whole"]
