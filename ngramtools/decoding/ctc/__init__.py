"""Decode the scores of a CTC recogniser. The search itself is in kernels/ctc."""
