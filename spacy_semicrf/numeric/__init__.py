"""Array idioms, sparse products and 64-bit keys. Nothing here knows about text."""
