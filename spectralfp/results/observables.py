"""Every observable, written once: a number for a state, an array along time for a history."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array, deviator, one_of, symmetric
from spectralfp.errors import UnsupportedError
from spectralfp.frames import marginals
from spectralfp.frames.moments import angle_averages, moments_of
from spectralfp.results import order
from spectralfp.results.averages import ANGLE_AVERAGES, mean_rotation, stress_sensitivity
from spectralfp.results.base import Result
from spectralfp.results.layout import GROUP_PREFIX
from spectralfp.results.spikes import note_spikes
from spectralfp.results.spread import null_rules, quadrature_error

SCALARS = (
    "nematic_order",
    "s",
    "r",
    "biaxial_order",
    "tilt",
    "mean_rotation",
    "circular_mean",
    "out_of_plane_variance",
    "peak_angle",
    "extinction_angle",
    "birefringence",
    "intrinsic_viscosity",
    "first_normal_stress_difference",
    "second_normal_stress_difference",
)
TENSORS = ("a2", "a4", "order_matrix", "director", "particle_stress")
ANGLES = ("tilt", "circular_mean", "peak_angle", "extinction_angle")  # of period π
_DENSITIES = ("density", "in_plane_marginal", "out_of_plane_marginal")
_FUNCTIONS = (*_DENSITIES, "order_about")
_STORED_TOO = ("nematic_order", "s", "r", "tilt", "director")  # for readers other than `load`


class Observables(Result):
    """Averages over orientation.

    In-plane angles run from the flow axis towards the gradient axis; outside simple shear, from
    x towards y. An angle or axis that the error leaves undetermined is NaN.
    """

    @property
    def a2(self) -> Array:
        """The second moment <pp>."""
        return self._array("a2")

    @property
    def a4(self) -> Array:
        """The fourth moment <pppp>."""
        return self._array("a4")

    @property
    def order_matrix(self) -> Array:
        """Q = a2 - I/dim, whose eigenvalues are λ1 >= λ2 >= λ3."""
        return deviator(self.a2)

    @property
    def nematic_order(self) -> Any:
        """S = 3 λ1 / 2, the order about the director; in 2D, |<exp(2iφ)>|. Never negative."""
        dim = self.problem.dim
        return _plain(dim / (dim - 1) * self._eigenvalues()[..., -1])

    def order_about(self, axis: Any) -> Any:
        """<P2(p·axis)>: 1 along `axis`, -1/2 across it. In 2D, <cos 2(φ - axis)>.

        `axis` is "x", "y", "z" or a vector; in 2D it may also be an angle.
        """
        return _plain(order.about(self.a2, axis))

    @property
    def s(self) -> Any:
        """The paper's nematic order s = 2 λ1 + λ2 (3D)."""
        self._require_dim("s", 3)
        return _plain(self._eigenvalues() @ [-1, 0, 1])

    @property
    def r(self) -> Any:
        """The paper's biaxiality r = 2 λ2 + λ1 (3D)."""
        self._require_dim("r", 3)
        return _plain(self._eigenvalues() @ [-1, 1, 0])

    @property
    def biaxial_order(self) -> Any:
        """T = r / 2 (3D)."""
        self._require_dim("biaxial_order", 3)
        return self.r / 2

    @property
    def director(self) -> Array:
        """The unit eigenvector of λ1, signed to point along the flow."""
        values, vectors = np.linalg.eigh(self.order_matrix)
        director = vectors[..., -1]
        along = director @ self._axes.T
        leading = np.take_along_axis(along, np.argmax(np.abs(along) > 1e-9, axis=-1)[..., None], -1)
        is_unique = values[..., -1] - values[..., -2] > self._noise()
        return np.where(is_unique[..., None], director * np.sign(leading) + 0.0, np.nan)

    @property
    def tilt(self) -> Any:
        """The director's in-plane angle, in (-π/2, π/2]."""
        x, y = np.moveaxis(self.director @ self._axes[:2].T, -1, 0)
        gap = np.diff(self._eigenvalues()[..., -2:])[..., 0]
        return self._half_angle(gap * (x * x - y * y), gap * 2 * x * y)

    @property
    def circular_mean(self) -> Any:
        """atan2(<sin 2φ>, <cos 2φ>) / 2, the mean of the in-plane angle."""
        self._note_spikes()
        return self._half_angle(self._angle_average("cos_2phi"), self._angle_average("sin_2phi"))

    @property
    def out_of_plane_variance(self) -> Any:
        """<δ²> for the angle δ out of the plane; (π² - 8)/4 when isotropic (3D)."""
        self._require_dim("out_of_plane_variance", 3)
        self._note_spikes()
        return self._angle_average("out_of_plane_variance")

    @property
    def peak_angle(self) -> Any:
        """The angle at which the density is greatest (2D)."""
        self._require_dim("peak_angle", 2)
        self._note_spikes(needs_density=True)
        densities, peaks = self._densities, []
        for row, noise in np.ndenumerate(self._noise()):
            if densities.is_framed:
                parts = [marginals.in_plane(part, self._axes) for part in densities.by_species(row)]
                peaks.append(marginals.peak_angle(parts, densities.weights, noise))
            else:
                whole = densities.mean(lambda state: marginals.in_plane(state, self._axes), row)
                peaks.append(marginals.peak_angle([whole], [1.0], noise))
        return _plain(np.reshape(peaks, densities.shape))

    @property
    def mean_rotation(self) -> Any:
        """<dφ/dt> about the vorticity axis, in simple shear: -(rate/2)(1 - beta <cos 2φ>).

        What other terms add is included, with the drift that an uneven noise induces.
        """
        if "mean_rotation" not in self._record:
            raise UnsupportedError("mean_rotation is defined in simple shear only")
        self._note_spikes()
        self._complete_rotation()
        return self._array("mean_rotation")

    @property
    def extinction_angle(self) -> Any:
        """The optical axis for light along the vorticity: that of the in-plane block of a2."""
        return self._half_angle(*self._in_plane_anisotropy())

    @property
    def birefringence(self) -> Any:
        """The in-plane birefringence over that of perfect alignment."""
        return _plain(np.hypot(*self._in_plane_anisotropy()))

    @property
    def particle_stress(self) -> Array:
        """The deviatoric stress of dilute spheroids, per solvent viscosity and volume fraction."""
        self._require_stress()
        return self._array("particle_stress")

    @property
    def intrinsic_viscosity(self) -> Any:
        """particle_stress:E / (2 E:E): in shear, the shear stress over the rate. NaN at rest."""
        stress, flow, times = self.particle_stress, self._species[0].flow, self._times()
        strain = deviator(symmetric(flow.gradient(flow.index_at(times), times)))
        size = 2 * np.sum(strain**2, axis=(-2, -1))
        size = np.where(size > (1e-12 * np.abs(flow.series).max()) ** 2, size, np.nan)
        return _plain(np.sum(stress * strain, axis=(-2, -1)) / size)

    @property
    def first_normal_stress_difference(self) -> Any:
        """N1: `particle_stress` along the flow less that along the gradient."""
        return _plain(self._normal_stresses() @ [1, -1, 0])

    @property
    def second_normal_stress_difference(self) -> Any:
        """N2: `particle_stress` along the gradient less that along the vorticity."""
        return _plain(self._normal_stresses() @ [0, 1, -1])

    @property
    def stress_error_estimate(self) -> float:
        """A bound on the error of each entry of `particle_stress`, from that of the moments."""
        self._require_stress()
        gains = [stress_sensitivity(part, self._times()) for part in self._species]
        return float(np.max(np.max(gains, axis=0) * self._array("error_estimate")))

    @property
    def quadrature_error_estimate(self) -> float:
        """For `Mixture.lognormal`, a bound on what more species would change in a2 and a4."""
        densities = self._densities
        if (rules := null_rules(self.problem)) is None:
            raise UnsupportedError(
                "only a Mixture.lognormal of three or more species has a quadrature_error_estimate"
            )
        return max(
            quadrature_error(rules, [moments_of(part, self._axes).a4 for part in states])
            for states in map(densities.by_species, np.ndindex(densities.shape))
        )

    def standard_error(self, name: str, *arguments: Any) -> Any:
        """The jackknife standard error of the observable `name` of a Langevin result.

        For a function such as "density", pass its arguments too.
        """
        one_of("the observable", name, (*SCALARS, *TENSORS, "coefficients", *_FUNCTIONS))
        if self.method != "langevin":
            raise UnsupportedError(
                f"the {self.method} method has no statistical error; see error_estimate"
            )

        def measure(result: Observables) -> Array:
            value = getattr(result, name)
            return np.asarray(value(*arguments) if name in _FUNCTIONS else value)

        needs_density = name in (*_DENSITIES, "coefficients", "peak_angle")
        groups = {
            key.removeprefix(GROUP_PREFIX): np.moveaxis(np.asarray(values), len(self._leading), 0)
            for key, values in self._record.items()
            if key.startswith(GROUP_PREFIX) and key.endswith("coefficients") == needs_density
        }
        means = {key: values.mean(axis=0) for key, values in groups.items()}
        count, centre, shifts = len(next(iter(groups.values()))), measure(self), []
        for left_out in range(count):
            rest = {k: (count * means[k] - v[left_out]) / (count - 1) for k, v in groups.items()}
            rest["error_estimate"] = 0 * np.asarray(self._record["error_estimate"])
            value = measure(type(self)(self.problem, self._settings, self._record | rest))
            if name == "director":
                value = value * np.sign(np.sum(value * centre, axis=-1, keepdims=True))
            shift = value - centre
            shifts.append((shift + np.pi / 2) % np.pi - np.pi / 2 if name in ANGLES else shift)
        return _plain(np.sqrt(count - 1) * np.std(shifts, axis=0))

    @property
    def _axes(self) -> Array:
        return self._species[0].axes

    def _note_spikes(self, *, needs_density: bool = False) -> None:
        if needs_density or self.method != "langevin":
            note_spikes(self._densities, self._settings, self._axes)

    def _times(self) -> Array:
        return np.asarray(self._record.get("time", 0.0))

    def _angle_average(self, name: str) -> Any:
        """One of ANGLE_AVERAGES, worked out now where the solver left that for later."""
        if np.isnan(self._record[name]).any():
            names = ANGLE_AVERAGES[: self.problem.dim]
            values = np.stack([self._record[name] for name in names], axis=-1)
            for row in map(tuple, np.argwhere(np.isnan(values[..., 0]))):
                found = self._densities.mean(lambda state: angle_averages(state, self._axes), row)
                values[row] = found[: len(names)]
            self._record.update(zip(names, np.moveaxis(values, -1, 0), strict=True))
        return self._array(name)

    def _complete_rotation(self) -> None:
        """Work out `mean_rotation` now, where the solver left that for later."""
        if not np.isnan(self._record.get("mean_rotation", 0.0)).any():
            return
        values = np.array(self._record["mean_rotation"])
        times = np.broadcast_to(self._record.get("time", 0.0), values.shape)
        for row in map(tuple, np.argwhere(np.isnan(values))):
            parts = zip(self._species, self._densities.by_species(row), strict=True)
            values[row] = sum(s.weight * mean_rotation(s, float(times[row]), x) for s, x in parts)
        self._record["mean_rotation"] = values

    def _eigenvalues(self) -> Array:
        return np.linalg.eigvalsh(self.order_matrix)

    def _noise(self) -> Array:
        return np.asarray(self._record["error_estimate"]) + 1e-12  # a frame's quadrature rounds

    def _half_angle(self, cosine: Any, sine: Any) -> Any:
        # Rounding must not flip an axis along the gradient between π/2 and -π/2.
        sine = np.where(np.abs(sine) < 1e-14 * np.abs(cosine), 0.0, sine)
        is_known = np.hypot(cosine, sine) > self._noise()
        return _plain(np.where(is_known, np.arctan2(sine, cosine) / 2, np.nan))

    def _in_plane_anisotropy(self) -> tuple[Array, Array]:
        a2 = self._axes @ self.a2 @ self._axes.T
        return a2[..., 0, 0] - a2[..., 1, 1], 2 * a2[..., 0, 1]

    def _normal_stresses(self) -> Array:
        return np.einsum("ki,...ij,kj->...k", self._axes, self.particle_stress, self._axes)

    def _require_stress(self) -> None:
        for part in self._species:
            if reason := part.why_no_stress:
                raise UnsupportedError(f"there is no particle_stress here: {reason}")

    def _require_dim(self, name: str, dim: int) -> None:
        if self.problem.dim != dim:
            raise UnsupportedError(f"{name} is defined in {dim}D only")

    def _stored_values(self) -> dict[str, Any]:
        self._angle_average("cos_2phi")
        self._complete_rotation()
        return self._record | {k: getattr(self, k) for k in _STORED_TOO if hasattr(self, k)}


def _plain(values: Array) -> Any:
    return values if np.ndim(values) else float(values)
