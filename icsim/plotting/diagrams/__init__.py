"""Drawings of problems, codes and methods, which need no trials."""
