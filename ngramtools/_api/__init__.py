"""Internal: what stands behind the few names that `ngramtools` exports."""
