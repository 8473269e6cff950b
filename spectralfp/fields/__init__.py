"""Steady velocity fields: where their fluid is, how it moves, and its gradient."""
