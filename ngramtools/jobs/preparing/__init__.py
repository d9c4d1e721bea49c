"""Internal: raw text, counts and word classes, which models are built from."""
