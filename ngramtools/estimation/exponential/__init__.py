"""Internal: training of exponential models (Chen 2009), all on one optimiser."""
