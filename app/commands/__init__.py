"""Each command is a thin layer over one function, imported late to keep `--help` quick."""
