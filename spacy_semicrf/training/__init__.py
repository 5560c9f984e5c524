"""From Examples to a model. `fitting` runs the stages in order, and `updating` goes on from there."""
