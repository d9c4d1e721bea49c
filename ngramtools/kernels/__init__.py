"""Internal: inner loops in Cython. They take typed arrays, release the GIL and hold no policy."""
