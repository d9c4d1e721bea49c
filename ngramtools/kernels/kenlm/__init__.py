"""Building and searching KenLM's binary files."""
