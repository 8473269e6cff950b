"""Dilute mixtures of shapes and diffusivities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectralfp.arrays import Array, one_of, positive_number, real_array, whole_number
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.flow import Flow
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, listed_terms
from spectralfp.terms import MaierSaupe
from spectralfp.theory.spheroid import stress_coefficients


@dataclass(frozen=True)
class Mixture:
    """Species that share a flow and do not feel each other. Solve it like a `Problem`.

    Every average is the weighted mean over the species. The weights are normalised; for the
    stress, which is per particle volume, they must be volume fractions.
    """

    components: Sequence[Problem]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        components, weights = tuple(self.components), real_array("weights", self.weights)
        if not components or not all(isinstance(part, Problem) for part in components):
            raise InputError("a mixture needs one or more Problems as its components")
        if weights.shape != (len(components),):
            raise InputError(f"{len(components)} components need as many weights")
        if weights.min() < 0 or weights.max() == 0:
            raise InputError("weights must not be negative, nor all zero")
        first = components[0]
        if any(part.flow != first.flow or part.dim != first.dim for part in components):
            raise InputError("the components of a mixture must share one flow and one dim")
        if any(isinstance(term, MaierSaupe) for part in components for term in listed_terms(part)):
            raise UnsupportedError(
                "Maier-Saupe couples the species, which a mixture does not cover"
            )
        if abs(weights.sum() - 1) > 1e-14:  # so that a saved mixture reopens bit for bit
            weights = weights / weights.sum()
        object.__setattr__(self, "components", components)
        object.__setattr__(self, "weights", tuple(weights.tolist()))

    @classmethod
    def lognormal(
        cls,
        median: Problem,
        *,
        sigma: float,
        count: int = 9,
        fixed: str = "diameter",
        by: str = "volume",
    ) -> "Mixture":
        """Aspect ratios spread log-normally about that of `median`, weighted by volume.

        D is scaled from the median's as 1 / (K · particle volume), as for Brownian spheroids.

        Args:
            median: The species with the median aspect ratio.
            sigma: The standard deviation of the logarithm of the aspect ratio.
            count: The number of Gauss-Hermite species. `tol` does not cover this quadrature;
                a result's `quadrature_error_estimate` does.
            fixed: The size that all share: "diameter" (rods cut to different lengths) or
                "length" (discs of one thickness).
            by: Whether the median is that of the "volume" or of the "number" distribution.
        """
        sigma = positive_number("sigma", sigma, allow_zero=True)
        count = whole_number("count", count, minimum=1)
        volume_power = {"diameter": 1, "length": -2}[one_of("fixed", fixed, ("diameter", "length"))]
        middle = median.particle.aspect_ratio
        if not 0 < middle < math.inf or callable(median.diffusion) or count > 100:
            raise InputError(
                "a log-normal mixture needs a finite aspect ratio, a uniform D and count <= 100"
            )
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        # Weighting a log-normal by a power of its variable only moves its median.
        shift = volume_power * sigma**2 if one_of("by", by, ("volume", "number")) == "number" else 0

        def friction(aspect_ratio: float) -> float:
            return stress_coefficients(aspect_ratio).k * aspect_ratio**volume_power

        components = [
            replace(
                median,
                particle=Spheroid(aspect_ratio),
                diffusion=median.diffusion * friction(middle) / friction(aspect_ratio),
            )
            for aspect_ratio in (middle * np.exp(sigma * nodes + shift)).tolist()
        ]
        return cls(components, weights.tolist())

    @property
    def flow(self) -> Flow:
        """The flow that all species share."""
        return self.components[0].flow

    @property
    def dim(self) -> int:
        """The dimension that all species share."""
        return self.components[0].dim


def hermite_nodes(weights: Sequence[float]) -> Array | None:
    """The nodes of `Mixture.lognormal`, if these are its weights. No file says so otherwise."""
    if not 3 <= len(weights) <= 100:
        return None
    nodes, expected = np.polynomial.hermite_e.hermegauss(len(weights))
    return nodes if np.allclose(weights, expected / expected.sum(), rtol=1e-9, atol=0) else None
