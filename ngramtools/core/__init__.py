"""Internal: words, text as ids, the n-gram table, errors, threads and progress."""
