"""Plain tables, from a file or from Python."""
