"""The jobs of KenLM's programs."""
