"""What the lattice's segments and states mean: whole entities, or one tag per word."""
