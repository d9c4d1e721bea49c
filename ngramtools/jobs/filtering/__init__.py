"""Score the documents of a crawl, and keep some."""
