"""Jumps and their rates for a model."""
