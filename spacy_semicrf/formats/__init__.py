"""Files: corpora, name lists and the saved model."""
