"""Internal: the search over a graph of words, and what can be read off a lattice."""
