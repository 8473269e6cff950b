"""The equation and explicit steps on it, compiled by numba. Import it only when it is needed."""

MAX_LMAX = {2: 32768, 3: 700}  # whose rows fit into one plane of a stencil
