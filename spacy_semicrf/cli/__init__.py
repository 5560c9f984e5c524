"""The `spacy semicrf` commands."""
