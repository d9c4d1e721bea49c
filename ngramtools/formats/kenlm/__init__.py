"""KenLM's binary files, format version 5, and the output of its programs."""
