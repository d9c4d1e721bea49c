"""Sorting, linking and searching the rows of n-gram tables."""
