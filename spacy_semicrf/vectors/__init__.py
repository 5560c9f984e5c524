"""Word vectors: counted from unlabelled text, or taken from the pipeline."""
