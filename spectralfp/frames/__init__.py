"""Densities held in a frame that stretches with them, and how to average over them."""
