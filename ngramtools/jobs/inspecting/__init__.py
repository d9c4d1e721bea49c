"""Internal: what a file is, and what is wrong with a model."""
