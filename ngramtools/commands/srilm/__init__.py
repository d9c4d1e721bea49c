"""Internal: SRILM's programs and scripts."""
