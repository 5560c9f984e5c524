"""The spaCy component, which checks its arguments and calls down to training, tagging and labelling."""
