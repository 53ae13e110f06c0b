"""A module for each command, or for a family of them. What they share is in the folder above."""
