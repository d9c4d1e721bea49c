"""Clustering, and training exponential models."""
