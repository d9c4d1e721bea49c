"""A model that answers over TCP, in SRILM's protocols."""
