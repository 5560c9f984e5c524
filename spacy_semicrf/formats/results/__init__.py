"""What the commands write for other programs to read."""
