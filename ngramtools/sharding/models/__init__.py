"""A backoff model in shards, which is estimated or read, pruned, and written."""
