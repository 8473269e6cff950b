"""Work built on the solvers: cross-checks, sweeps, relaxation fits and linear response."""
