"""Samplers, estimators and stored runs. Independent of `fermijump.reference`."""
