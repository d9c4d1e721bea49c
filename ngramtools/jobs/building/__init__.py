"""Internal: a request becomes a model, with a file for each family of models."""
