"""Tasks, their execution, the store, merging and results."""
