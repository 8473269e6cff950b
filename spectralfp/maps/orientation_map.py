"""The orientation at many points of a velocity field, each a case for the runner of cases."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from spectralfp import parallel
from spectralfp.arrays import Array, positive_number
from spectralfp.errors import AccuracyWarning, InputError, warn
from spectralfp.fields.field import VelocityField, parts_of
from spectralfp.fields.space import AXES, Space
from spectralfp.maps import beams
from spectralfp.maps.result import OrientationMap
from spectralfp.maps.settling import DEVELOPED, Found, Settler
from spectralfp.maps.sites import Sites, chosen_sites
from spectralfp.maps.store import MapStore, Site
from spectralfp.model import flows
from spectralfp.model.problem import Problem
from spectralfp.solve import identity
from spectralfp.solve.initial import Initial
from spectralfp.solve.output import Output
from spectralfp.storage import map_files
from spectralfp.storage.files import PathLike
from spectralfp.storage.line_log import point_type
from spectralfp.studies.cases import Study, checked_time_limit, run_cases
from spectralfp.studies.following import Follower

LEAST_TOL = 1e-8  # tracing, and the differences of a function, keep no more digits
_BEAM_SHARE = 0.5  # of tol, for the quadrature along a beam


def orientation_map(
    field: VelocityField,
    problem: Problem,
    *,
    points: ArrayLike | None = None,
    slice: str | None = None,
    resolution: int | None = None,
    beam: str | None = None,
    initial: Initial = None,
    tol: float = 1e-4,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    time_limit: float | None = None,
) -> OrientationMap:
    """The orientation throughout a steady flow, by default at the field's own points.

    Each point is traced back to an inlet, or until its start is forgotten. One for which neither
    holds is marked as inaccurate. Under `mpiexec` the ranks share the points.

    Args:
        field: The flow, which takes the place of the problem's own.
        problem: The particle and its noise.
        points: Where to solve, (n, 2) or (n, 3), in the field's unit of length.
        slice: Or on a regular lattice in a plane, such as "z=0.5".
        resolution: The number of points along the longer side of such a lattice (60). Alone, it
            puts one on a planar or axisymmetric field.
        beam: "x", "y" or "z": give the mean along that axis, through each point of a lattice or of
            `points`.
        initial: The state at the inlets: isotropic, any state that `evolve` starts from, or
            "developed", the steady state in the shear where the line enters.
        tol: The bound on the error, for the field as it is interpolated.
        out: A .vtu, .csv or .h5 file. Until it is whole, finished points wait in a file beside it.
        resume: Keep the points that are finished, and try failed ones again.
        time_limit: The seconds after which a point is given up, and recorded as failed.
    """
    output, time_limit = Output(out, resume, overwrite), checked_time_limit(time_limit)
    if not isinstance(field, VelocityField):
        raise InputError(
            f"orientation_map needs a VelocityField, not a {type(field).__name__}; "
            "read_velocity_field makes one from a file"
        )
    if not isinstance(problem, Problem):
        raise InputError(f"orientation_map needs a Problem, not a {type(problem).__name__}")
    if not LEAST_TOL <= (tol := positive_number("tol", tol)) <= 0.1:
        raise InputError(f"the tol of a map must lie between {LEAST_TOL:g} and 0.1, not {tol:g}")
    if out is not None:
        map_files.file_format(out)
    sites = chosen_sites(field, points, slice, resolution, beam)
    with output.claimed("orientation_map"):
        store = MapStore(output, sites)
        study = _study(field, problem, sites, store.numbers, initial, tol)
        settings = run_cases(study, store, output, time_limit)
        entries = parallel.on_root(lambda: store.log.entries if store.log else [])
    return OrientationMap(settings, entries, store.log, parts_of(field)[0])


def _study(
    field: VelocityField,
    problem: Problem,
    sites: Sites,
    numbers: list[int] | range,
    initial: Initial,
    tol: float,
) -> Study[Site]:
    space = parts_of(field)[0]
    settings = _settings(field, problem, sites, initial, tol)
    kind = point_type(settings)
    with parallel.alone():
        settler = Settler(
            space, problem, initial, tol * (1 - _BEAM_SHARE) if sites.is_beam else tol
        )

    def describe(number: int) -> str:
        return f"the point ({', '.join(f'{x:zg}' for x in sites.nodes.points[number])})"

    def blank(number: int) -> Site:
        row = np.full(1, np.nan, kind)
        row["position"] = sites.nodes.points[number]
        return Site(row)

    def solve(number: int, value: Site) -> None:
        point, state_at = sites.probes[number], partial(_state_in_lab, space, settler)
        if not sites.is_beam:
            if not space.holds(space.place_of(point)[0]):
                return
            found = state_at(point)
        else:
            stretches = beams.stretches_of_fluid(space, point, sites.view)
            value.row["depth"] = depth = sum(high - low for low, high in stretches)
            if not depth:
                return
            found = beams.mean_along(state_at, point, sites.view, stretches, _BEAM_SHARE * tol)
        value.origin = "beam" if sites.is_beam and found.error <= tol else found.origin
        _fill(value.row, found, problem.dim, sites.view)
        if found.error > tol:
            rough = "its beam" if sites.is_beam else "the gradient along its line"
            warn(found.doubt or f"{rough} is too rough to resolve within tol", AccuracyWarning)

    if not sites.is_beam and not any(space.holds(space.place_of(p)[0]) for p in sites.probes):
        raise InputError(f"none of the points lies in the fluid of {field!r}")
    return Study(
        name="orientation_map",
        noun="points" if len(numbers) == len(sites.probes) else "distinct points",
        numbers=numbers,
        describe=describe,
        blank=blank,
        solve=solve,
        settings=settings,
    )


def _state_in_lab(space: Space, settler: Settler, point: Array) -> Found:
    place, turn = space.place_of(point)
    if not space.holds(place):  # on a beam, in a gap too thin for its search
        return Found(np.eye(3) / 3, np.zeros((3, 3)), 1.0, "gap", "there is a gap in the field")
    found = settler.state_at(place)
    return found._replace(a2=turn @ found.a2 @ turn.T, stress=turn @ found.stress @ turn.T)


def _settings(
    field: VelocityField, problem: Problem, sites: Sites, initial: Initial, tol: float
) -> dict[str, object]:
    space, is_developed = parts_of(field)[0], isinstance(initial, str) and initial == DEVELOPED
    follower = Follower(problem, None if is_developed else initial, tol)
    some_flows = []
    if identity.has_own_terms(problem):
        gradients = space.probe(sites.probes[identity.spread_over(len(sites.probes))])[1]
        known = gradients[np.isfinite(gradients).all(axis=(1, 2))]
        some_flows = [flows.stages([(1.0, flows.constant(gradient))]) for gradient in known]
    settings = follower.settings(some_flows, has_positions=True)
    variables = ["position", "a2", "nematic_order", "director", "birefringence", "extinction_angle"]
    variables += ["particle_stress"] if hasattr(follower.first, "particle_stress") else []
    variables += ["depth"] if sites.is_beam else []
    return settings | {
        "initial": DEVELOPED if is_developed else settings["initial"],
        "field": f"{space.kind} #{identity.digest([space.axes, space.sampler.facts])}",
        "length_unit": field.length_unit,
        "points": f"{len(sites.probes)} #{identity.digest(sites.nodes.points)}",
        "view": AXES[sites.view],
        "beam": sites.is_beam,
        "is_flat": sites.is_flat,
        "variables": [*variables, "error_estimate"],
    }


def _fill(row: Array, found: Found, dim: int, view: int) -> None:
    """A mean along a beam is no `Distribution`, so the observables come from a2 itself."""
    values, axes = np.linalg.eigh(found.a2)
    director = axes[:, -1] * np.sign(axes[np.abs(axes[:, -1]).argmax(), -1]) + 0.0
    first, second = (axis for axis in range(3) if axis != view)
    cosine, sine = found.a2[first, first] - found.a2[second, second], 2 * found.a2[first, second]
    noise = found.error + 1e-12
    row["a2"], row["error_estimate"] = found.a2, found.error
    row["nematic_order"] = max((dim * values[-1] - 1) / (dim - 1), 0.0)
    row["birefringence"] = birefringence = np.hypot(cosine, sine)
    if values[-1] - values[-2] > noise:
        row["director"] = director
    if birefringence > noise:
        row["extinction_angle"] = np.arctan2(sine, cosine) / 2
    if "particle_stress" in (row.dtype.names or ()):
        row["particle_stress"] = found.stress
