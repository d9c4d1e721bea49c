"""Internal: classes of words and of bigrams."""
