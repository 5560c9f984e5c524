"""Decoding a batch: the best entities, their probabilities, the alternatives, and explanations."""
