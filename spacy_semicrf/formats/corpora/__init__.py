"""Labelled corpora. A format is a file that yields `Record`s; `reader` tells which, and makes Examples of them."""
