"""Lattices, couplings, model files, the mapping to jumps, and plain descriptions of starts."""
