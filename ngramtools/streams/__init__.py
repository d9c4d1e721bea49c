"""Internal: bytes in and out, as blocks of lines and as atomic files. It knows no n-gram."""
