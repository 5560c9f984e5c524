"""Entity linking: the step after decoding that gives an entity the id of a list's entry.

`candidates` finds entries for a phrase, and `matching` describes how each differs from it. `context` adds what the
Doc says, and `ranker` turns those features into probabilities. `linker` runs the steps, and `training` fits
the ranker.
"""
