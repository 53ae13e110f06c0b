"""Problem files in, and code files in and out. `problems` and `encoders` are the ways in for users' own files."""
