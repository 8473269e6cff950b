"""Factorisation, Krylov methods and eigenvalues. Nothing here knows any physics."""
