"""Internal: from text or listed n-grams to counts."""
