"""Readers of what users bring, one kind a file."""
