"""Other problems that are index coding in disguise."""
