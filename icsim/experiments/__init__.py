"""Configs, trials, their store, and the comparison with the paper."""
