"""Entity linking: the step after decoding that gives an entity the id of a list's entry."""
