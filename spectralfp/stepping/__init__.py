"""Advancing an operator in time, or to a steady state, at one resolution."""
