"""Continuous-time projector Monte Carlo: a Markov chain over jump records."""
