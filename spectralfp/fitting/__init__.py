"""Fits of the exact equation to measured data."""
