"""What is being solved: flows, particles, diffusion. Validated, frozen and free of solvers."""

from spectralfp.model import flows as flows
