"""Internal: whole jobs, from files to files."""
