"""Internal: the plain backoff model of a given size that is nearest to any other model."""
