"""A map of the orientation, as it is returned."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.fields.space import Space
from spectralfp.storage import map_files
from spectralfp.storage.files import PathLike
from spectralfp.storage.line_log import Entry, LineLog


class OrientationMap:
    """Arrays with one row for each point, read from disk when they are asked for.

    They have three axes even in 2D, and are NaN at a point that failed or lies outside the fluid.
    """

    def __init__(
        self,
        settings: Mapping[str, object],
        entries: list[Entry],
        log: LineLog | None,
        space: Space | None = None,
    ) -> None:
        self._settings, self._entries, self._log, self._space = dict(settings), entries, log, space
        self._columns: dict[str, Array] = {}

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)
        return f"<OrientationMap: {len(self):,} points; {counts}>"

    def __len__(self) -> int:
        return len(self._entries)

    def __getstate__(self) -> dict[str, object]:
        """A pickle holds the arrays themselves, since their file ends with this process."""
        for name in self._log.settings["variables"] if self._log else []:
            self._column(name)
        return vars(self) | {"_log": None, "_space": None}

    @property
    def points(self) -> Array:
        """The positions, (n, 3)."""
        return self._column("position")

    @property
    def a2(self) -> Array:
        """The second moment, (n, 3, 3). With a beam it is the mean, and the rest derive from it."""
        return self._column("a2")

    @property
    def nematic_order(self) -> Array:
        """S, the order about the director."""
        return self._column("nematic_order")

    @property
    def director(self) -> Array:
        """(n, 3), with its largest component positive; NaN where it is not unique."""
        return self._column("director")

    @property
    def birefringence(self) -> Array:
        """Over that of perfect alignment, for light along the beam, across the plane or along z."""
        return self._column("birefringence")

    @property
    def extinction_angle(self) -> Array:
        """The optical axis for that light, from the first of the other two axes to the second."""
        return self._column("extinction_angle")

    @property
    def particle_stress(self) -> Array:
        """(n, 3, 3), per solvent viscosity and volume fraction, where the model has a stress."""
        return self._column("particle_stress")

    @property
    def depth(self) -> Array:
        """The length of each beam within the fluid. Retardance goes as this times birefringence."""
        return self._column("depth")

    @property
    def error_estimate(self) -> Array:
        """A bound on each point's error, with what is left of the start but not the mesh's."""
        return self._column("error_estimate")

    @property
    def status(self) -> Array:
        """For each point "ok", "inaccurate", "failed" or "outside"."""
        return np.array([entry.status for entry in self._entries])

    @property
    def origin(self) -> Array:
        """Where each point's line began, such as "inlet", "forgotten", "wall" or "gap"."""
        return np.array([entry.label for entry in self._entries])

    @property
    def reasons(self) -> list[str]:
        """For each point, why it is inaccurate or failed; or else ""."""
        return [entry.reason for entry in self._entries]

    @property
    def counts(self) -> dict[str, int]:
        """How many points have each status."""
        statuses = [entry.status for entry in self._entries]
        return {status: statuses.count(status) for status in map_files.STATUSES}

    @property
    def settings(self) -> Mapping[str, object]:
        """The problem, `tol` and method that made this."""
        return MappingProxyType(self._settings)

    def _column(self, name: str) -> Array:
        if name not in self._settings["variables"]:  # type: ignore[operator]
            cause = "it has no beam" if name == "depth" else "its model has none"
            raise UnsupportedError(f"this map has no {name}: {cause}")
        if name not in self._columns:
            if self._log is None:
                raise InputError("only rank 0 holds the arrays of a map; ask is_root() first")
            self._columns[name] = map_files.column(self._log, name)
            self._columns[name].flags.writeable = False
        return self._columns[name]


def space_of(found: OrientationMap) -> Space | None:
    """The field of a map that was made in this process."""
    return found._space  # noqa: SLF001


def saved_map(path: PathLike) -> OrientationMap:
    """The map in a file that `orientation_map` wrote."""
    map_files.read(path, log := LineLog(None))
    return OrientationMap(log.settings, log.entries, log)
