"""Internal: model files."""
