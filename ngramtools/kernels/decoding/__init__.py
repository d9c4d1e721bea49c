"""Scoring sentences, single steps and graphs."""
