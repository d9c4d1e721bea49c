"""Internal: a `ModelFile` class for each format that holds a model."""
