"""Langevin simulation of independent particles, as a check on the spectral engines."""
