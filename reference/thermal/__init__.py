"""Gibbs states, spectra and correlations in imaginary time."""
