"""Proofs that a network has no code: checking, finding, storing and writing them out."""
