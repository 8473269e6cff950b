"""What is being solved: flows, particles, diffusion. Validated, frozen and free of solvers."""
