"""Internal: one module for each command. Flags go in, a job is called, text comes out."""
