"""Which chain runs next, and at what projection time. It words nothing."""
