"""Compiled inner loops. They work on plain arrays and know nothing of problems or codes."""
