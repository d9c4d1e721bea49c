"""Internal: the model interface, and one module for each kind of model."""
