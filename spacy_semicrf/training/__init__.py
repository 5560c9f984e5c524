"""From Examples to weights: gold annotation, the objective, and the trainers."""
