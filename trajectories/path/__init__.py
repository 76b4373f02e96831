"""Continuous-time projector Monte Carlo: a Markov chain over configurations of jumps."""
