"""Inputs are read in portions, counted in pieces, and merged into shards."""
