"""The slowest modes of relaxation."""

from functools import cached_property
from typing import Any

from spectralfp.arrays import Array, whole_number
from spectralfp.errors import InputError
from spectralfp.results.base import Result
from spectralfp.results.densities import Densities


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
        imaginary = self._harmonics("coefficients_imag", self._imaginary)
        return super().coefficients + 1j * imaginary

    def eigenfunction(self, index: int, directions: Any) -> Array:
        """The complex field of one mode at vectors (..., 3), or at angles in 2D."""
        if whole_number("index", index, minimum=0) >= len(self.eigenvalues):
            raise InputError(f"there is no mode {index} among {len(self.eigenvalues)}")
        vectors = self._densities.basis.vectors(directions)
        parts = self._densities, self._imaginary
        real, imaginary = (part.mean(lambda state: state.density(vectors), index) for part in parts)
        return real + 1j * imaginary

    @cached_property
    def _imaginary(self) -> Densities:
        return Densities(self._species, self._record, self._settings["tol"], "_imag")

    def _lab_values(self, lmax: int) -> dict[str, Any]:
        return super()._lab_values(lmax) | {"coefficients_imag": self._imaginary.in_lab(lmax)}
