"""Check a solver's options, and turn them into an engine."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from spectralfp import parallel
from spectralfp.accuracy import forecast, sampling
from spectralfp.accuracy.resolution import Goal
from spectralfp.arrays import Array, one_of, positive_number, real_array, real_number, whole_number
from spectralfp.engines import dedalus
from spectralfp.engines.dedalus.imex import ImexEngine
from spectralfp.engines.dedalus.probing import ProbedEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine
from spectralfp.engines.harmonic import HarmonicEngine
from spectralfp.engines.langevin.averaging import GROUPS, Plan
from spectralfp.engines.langevin.ensemble import SCHEMES
from spectralfp.errors import AccuracyWarning, InputError, Notice, warn
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.species import Species

METHODS = ("dedalus", "harmonic", "langevin")
SPECTRAL_TOL = 1e-8
LANGEVIN_TOL = 1e-2
MAX_SNAPSHOTS = 200_000
Rng = int | np.random.Generator | None


@dataclass(frozen=True)
class Options:
    """The options of one solve, with the defaults filled in."""

    method: str
    tol: float
    lmax: int | None = None
    stepper: str | None = None
    seed: int | None = None
    scheme: str | None = None
    dt: float | None = None
    particles: int | None = None
    rough_start: bool | None = None  # whether `tol` covers a2 and a4 alone

    @classmethod
    def checked(
        cls,
        dynamics: Sequence[Dynamics],
        method: str | None,
        tol: float | None,
        lmax: int | None = None,
        stepper: str = "auto",
        **langevin: Any,
    ) -> "Options":
        """Refuse what does not fit together. `langevin` holds rng, scheme, dt and particles."""
        species = [part.species for part in dynamics]
        one_of("stepper", stepper, ("auto", "imex", "matrix"))
        if lmax is not None:
            lmax = whole_number("lmax", lmax, minimum=2)
            if lmax % 2:
                raise InputError(f"lmax must be even, as only even degrees occur; not {lmax}")
        if tol is not None and not 1e-13 <= (tol := positive_number("tol", tol)) <= 0.1:
            raise InputError(f"tol must lie between 1e-13 and 0.1, not {tol:g}")
        if method is None:
            method = _default_method(species, stepper)
        one_of("method", method, METHODS)
        for part in species:
            part.require_covered_by(method)
        if stepper not in {"dedalus": (stepper,), "harmonic": ("auto", "matrix")}.get(
            method, ("auto",)
        ):
            raise InputError(f"the {method} method has no {stepper} stepper; that needs dedalus")
        if method == "langevin":
            return cls(method, tol or LANGEVIN_TOL, lmax, **_langevin_options(**langevin))
        if given := [name for name, value in langevin.items() if value is not None]:
            name = "rng (--seed)" if given[0] == "rng" else given[0]
            raise InputError(f"{name} is an option of the langevin method, not of {method}")
        tol = tol or SPECTRAL_TOL
        if stepper == "auto":
            stepper = (
                "imex" if any(_is_too_dense(part, tol, lmax) for part in dynamics) else "matrix"
            )
        if method == "dedalus":
            dedalus.public()
        return cls(method, tol, lmax, stepper)

    def settings(self) -> dict[str, Any]:
        """What a result records of how it was made."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def goal(self) -> Goal:
        """What is asked of a spectral engine."""
        return Goal(self.tol, self.lmax)

    def engine(self, dynamics: Dynamics) -> Engine:
        """The spectral engine."""
        if self.method == "harmonic":
            return HarmonicEngine(dynamics.basis)
        return ImexEngine(dynamics) if self.stepper == "imex" else ProbedEngine(dynamics)

    def plan(self, dynamics: Dynamics, component: int = 0) -> Plan:
        """How to run the Langevin engine."""
        assert self.scheme is not None
        assert self.seed is not None
        steps = sampling.default_steps(dynamics, self.scheme, self.tol)
        safe_step = steps.min()
        if self.dt is not None and self.dt > (2 if self.scheme == "split" else 10) * safe_step:
            warn(
                f"dt {self.dt:g} may bias the result by more than its error estimate, which is "
                f"statistical; the default is {safe_step:.2g}",
                AccuracyWarning,
            )
        seed = (self.seed, component)
        steps = steps if self.dt is None else np.full(len(steps), self.dt)
        return Plan(self.tol, self.scheme, steps, seed, self.particles, self.lmax)

    def warn_if_missed(self, error: float, carried: float = 0.0) -> None:
        """A result that misses `tol` is never returned quietly."""
        if not error <= self.tol:
            if carried > 0.9 * self.tol:
                cure = f"the initial state brings {carried:.1e}, so solve that to a tighter tol"
            elif self.method == "langevin":
                cure = "use more particles, here and in any run that this one starts from"
            else:
                cure = f"lmax {self.lmax} is too low, so raise it or leave it out"
            warn(
                f"the error estimate {error:.1e} is above tol {self.tol:g}: {cure}", AccuracyWarning
            )


def harmonic_where_possible(species: Sequence[Species]) -> str:
    """The fastest spectral method that covers these species."""
    return "dedalus" if any(part.fields for part in species) else "harmonic"


def checked_times(flow: Flow, times: Any, start: float | None) -> tuple[float, Array]:
    """The time of the initial state, and output times that increase from there."""
    start = flow.start if start is None else real_number("start", start)
    if hasattr(times, "__len__") and np.ndim(times) and len(times) > MAX_SNAPSHOTS:
        raise InputError(f"{len(times):,} output times are past the limit of {MAX_SNAPSHOTS:,}")
    times = np.atleast_1d(real_array("times", times))
    if times.ndim != 1 or not len(times):
        raise InputError(f"times must be a list of one or more numbers, not of shape {times.shape}")
    if (np.diff(times) <= 0).any():
        index = int(np.argmax(np.diff(times) <= 0))
        raise InputError(
            "times must be sorted and increasing, "
            f"but {times[index + 1]:g} follows {times[index]:g}"
        )
    if times[0] < start:
        raise InputError(f"times begin at {times[0]:g}, before the run starts at {start:g}")
    for time in (start, float(times[-1])):
        pieces_of(flow).require_covered(time)
    return start, times


def _default_method(species: Sequence[Species], stepper: str) -> str:
    if stepper == "imex" or harmonic_where_possible(species) == "dedalus" or dedalus.is_available():
        return "dedalus"
    if parallel.is_root():
        warn(
            "Dedalus is not installed, so the harmonic method is used. To add it: "
            'CC=mpicc pip install "spectralfp[dedalus]"',
            Notice,
        )
    return "harmonic"


def _is_too_dense(dynamics: Dynamics, tol: float, lmax: int | None) -> bool:
    """Whether a rough field fills the matrix in so much that stepping without it is better."""
    if not dynamics.species.fields:
        return False
    needed = 1.3 * forecast.steady_lmax(dynamics, tol) if dynamics.is_constant.all() else 0
    return (lmax or needed) > ProbedEngine(dynamics).max_lmax


def _langevin_options(
    rng: Rng = None,
    scheme: str | None = None,
    dt: float | None = None,
    particles: int | None = None,
) -> dict[str, Any]:
    if isinstance(rng, np.random.Generator):
        rng = int(rng.integers(2**63))
    if particles is not None:
        particles = whole_number("particles", particles, minimum=GROUPS)
    return {
        "seed": 0 if rng is None else whole_number("rng", rng, minimum=0),
        "scheme": one_of("scheme", scheme or "split", SCHEMES),
        "dt": None if dt is None else positive_number("dt", dt),
        "particles": particles,
    }
