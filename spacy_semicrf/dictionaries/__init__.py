"""Name lists: normalising, indexing, the three similarities, linking and expansion from HTML."""
