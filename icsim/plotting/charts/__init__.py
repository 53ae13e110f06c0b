"""The figures of stored trials."""
