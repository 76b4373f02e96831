"""States, overlaps and matrix elements, with no idea of sampling."""
