"""Name lists: a file per format, and `reader`, which tells which."""
