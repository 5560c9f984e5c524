"""What is learned and how it scores: weights, pruning, structures and resources."""
