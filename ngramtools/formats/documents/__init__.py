"""Raw text and files of documents, and how they become tokens."""
