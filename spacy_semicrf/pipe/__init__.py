"""The spaCy component, and all that reads from or writes to Docs and pipelines."""
