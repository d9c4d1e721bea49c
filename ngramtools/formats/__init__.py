"""Internal: reading and writing each kind of file."""
