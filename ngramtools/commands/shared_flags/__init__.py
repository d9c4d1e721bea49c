"""Internal: groups of flags that several commands have, and what they stand for."""
