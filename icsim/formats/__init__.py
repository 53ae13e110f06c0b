"""Files in, codes out."""
