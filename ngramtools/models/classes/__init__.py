"""Internal: the class models and Model M."""
