"""Internal: from counts to models."""
