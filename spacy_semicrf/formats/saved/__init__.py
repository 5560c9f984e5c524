"""The saved component: its file, and the migrations from earlier formats."""

from .container import MAGIC, dump, load
from .folder import MODEL_FILE, read_folder, write_folder
from .migrations import VERSION

__all__ = ["MAGIC", "MODEL_FILE", "VERSION", "dump", "load", "read_folder", "write_folder"]
