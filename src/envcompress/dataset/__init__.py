"""Training data: envelopes computed on a grid, or read from a table."""
