"""The slowest modes of relaxation."""

from typing import Any

from spectralfp.arrays import Array, whole_number
from spectralfp.errors import InputError
from spectralfp.results.base import Result


class Spectrum(Result):
    """Eigenmodes of the Fokker-Planck operator; a disturbance goes as exp(eigenvalue · t).

    `error_estimate` bounds the error of each eigenvalue, relative to its real part.
    """

    _kind = "spectrum"
    _leading = ("eigenmode",)

    def __repr__(self) -> str:
        return (
            f"<Spectrum in {self.problem.dim}D by {self.method}: {len(self.eigenvalues)} modes, "
            f"relaxation_time {self.relaxation_time:.8g}, error_estimate {self.error_estimate:.1e}>"
        )

    @property
    def eigenvalues(self) -> Array:
        """Slowest first, one of each conjugate pair (Im >= 0), without the steady state's 0."""
        return self._array("eigenvalue_real") + 1j * self._array("eigenvalue_imag")

    @property
    def relaxation_time(self) -> float:
        """-1 / Re of the slowest eigenvalue."""
        return float(-1 / self.eigenvalues[0].real)

    @property
    def coefficients(self) -> Array:
        """One row of complex coefficients per mode, of unit norm; see `modes`."""
        return self._array("coefficients") + 1j * self._array("coefficients_imag")

    def eigenfunction(self, index: int, directions: Any) -> Array:
        """The complex field of one mode at vectors (..., 3), or at angles in 2D."""
        if whole_number("index", index, minimum=0) >= len(self.eigenvalues):
            raise InputError(f"there is no mode {index} among {len(self.eigenvalues)}")
        vectors, row = self._basis.vectors(directions), self.coefficients[index]
        return self._basis.evaluate(row.real, vectors) + 1j * self._basis.evaluate(
            row.imag, vectors
        )
