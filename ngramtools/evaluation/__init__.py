"""Internal: what models make of text."""
