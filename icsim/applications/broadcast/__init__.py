"""Encode a folder of files into one broadcast, and decode a receiver's files from it."""
