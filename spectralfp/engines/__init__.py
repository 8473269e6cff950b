"""The solvers. They take a `Problem` and return plain arrays."""
