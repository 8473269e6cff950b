"""Dilute mixtures of shapes and diffusivities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import one_of, positive_number, real_array, whole_number
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.flow import Flow
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, listed_terms
from spectralfp.terms import MaierSaupe
from spectralfp.theory.spheroid import stress_coefficients


class Recipe(NamedTuple):
    """The arguments from which `Mixture.lognormal` made a mixture, but for the count."""

    median: Problem
    sigma: float
    fixed: str
    by: str

    def mixture(self, count: int) -> "Mixture":
        """The mixture of so many species."""
        return Mixture.lognormal(
            self.median, sigma=self.sigma, count=count, fixed=self.fixed, by=self.by
        )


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
        return with_recipe(cls(components, weights.tolist()), Recipe(median, sigma, fixed, by))

    @property
    def flow(self) -> Flow:
        """The flow that all species share."""
        return self.components[0].flow

    @property
    def dim(self) -> int:
        """The dimension that all species share."""
        return self.components[0].dim


def recipe_of(problem: Problem | Mixture) -> Recipe | None:
    """How a log-normal mixture was made. Fewer than three species are too few for a spread."""
    return getattr(problem, "_recipe", None)


def with_recipe(mixture: Mixture, recipe: Recipe | None) -> Mixture:
    """Note the recipe in a new mixture. It is no field, so ``dataclasses.replace`` drops it."""
    if len(mixture.components) >= 3:
        object.__setattr__(mixture, "_recipe", recipe)
    return mixture


def guessed_recipe(mixture: Mixture) -> Recipe | None:
    """A recipe that gives these species. Files up to release 1.1 did not keep the true one."""
    parts, count = mixture.components, len(mixture.components)
    if not 3 <= count <= 100 or any(callable(part.diffusion) for part in parts):
        return None
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    first, last = parts[0].particle.aspect_ratio, parts[-1].particle.aspect_ratio
    has_the_weights = np.allclose(mixture.weights, weights / weights.sum(), rtol=1e-9, atol=0)
    if not has_the_weights or not 0 < first <= last < math.inf:
        return None
    sigma = math.log(last / first) / float(nodes[-1] - nodes[0])
    median = replace(parts[0], particle=Spheroid(math.sqrt(first * last)), diffusion=1.0)

    def numbers(mixture: Mixture) -> list[list[object]]:
        return [[part.particle.aspect_ratio, part.diffusion] for part in mixture.components]

    if any(replace(part, particle=median.particle, diffusion=1.0) != median for part in parts):
        return None
    for fixed in ("diameter", "length"):
        recipe = Recipe(median, sigma, fixed, "volume")
        given, made = (np.array(numbers(m), float) for m in (mixture, recipe.mixture(count)))
        diffusion = float(given[0, 1] / made[0, 1])
        if np.allclose(given, made * [1, diffusion], rtol=1e-9, atol=0):
            return recipe._replace(median=replace(median, diffusion=diffusion))
    return None
