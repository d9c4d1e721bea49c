"""SRILM's scripts, as against its programs."""
