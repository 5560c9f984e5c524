"""From a model and Docs to entities, their probabilities, the alternatives and explanations."""
