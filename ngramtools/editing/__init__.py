"""Internal: a finished model becomes another."""
