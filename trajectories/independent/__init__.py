"""The samplers `paper`, `poisson` and `drift`, with their tallies, estimators and flags."""
