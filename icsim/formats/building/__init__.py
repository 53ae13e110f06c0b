"""A `Problem` from what any reader has found: links, a matrix, or named receivers."""
