"""Solves that the ranks share, under a real mpiexec."""

from support import run_python

SCRIPT = """
import os, numpy as np, spectralfp as sfp
rank = int(os.environ["OMPI_COMM_WORLD_RANK"])

class Mine(sfp.terms.Term):
    def drift(self, at):
        return strength * np.array([[1, 1, 0], [0, 0, 1], [0, 0, -1]])
    def diffusion(self, at):
        return 0.1 * np.diag([1, 2, 3])

strength = 0.2
problem = sfp.Problem.shear(beta=0.5, pe=1, terms=[Mine()])
imex, alone = {"stepper": "imex", "tol": 1e-3}, {"method": "harmonic"}
solvers = [
    lambda **options: sfp.steady(problem, **imex | options),
    lambda **options: sfp.evolve(problem, [0.1], **imex | options),
    lambda **options: sfp.evolve(problem, [0.1], out="a.h5", **alone, **options),
]
for solve in solvers[:2]:
    assert np.abs(solve().a2 - solve(stepper="auto", **alone).a2).max() < 1e-3

def refusals(**options):
    for solve in solvers:
        try:
            solve(**options)
        except sfp.InputError as error:
            yield str(error)

for initial in (sfp.Watson(axis=[1, 0, 0], concentration=1 + rank), [[1, rank, 0]]):
    assert ["differ in initial" in cause for cause in refusals(initial=initial)] == [True] * 3
strength += rank
assert ["strength" in cause for cause in refusals()] == [True] * 3
assert not os.path.exists("a.h5")
print("done")
"""


def test_ranks_share_a_users_term_and_refuse_to_differ_in_it_or_in_the_start():
    result = run_python(SCRIPT, ranks=2)
    assert (result.returncode, result.stdout.count("done")) == (0, 2), result.stderr
