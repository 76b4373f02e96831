"""Exact answers from dense and sparse matrices. Independent of `fermijump.trajectories`."""
