"""KenLM's programs."""
