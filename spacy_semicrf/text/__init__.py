"""Docs as arrays: words, batches and spans."""
