"""The saved component: its file and its folder."""

from .container import MAGIC, dump, load
from .folder import MODEL_FILE, read_folder, write_folder

__all__ = ["MAGIC", "MODEL_FILE", "dump", "load", "read_folder", "write_folder"]
