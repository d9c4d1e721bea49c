"""Internal: files become the one model that is used. Nothing here trains."""
