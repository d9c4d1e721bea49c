"""Internal: scoring texts, counts and N-best lists, and comparing the scores."""
