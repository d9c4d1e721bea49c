"""Internal: the frame of every command: flags, parsing, running, help and completion."""
