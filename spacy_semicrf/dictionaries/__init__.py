"""Name lists: normalising, indexing, the three similarities, and expansion from HTML."""
