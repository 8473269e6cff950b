"""The options that say how the files of a fit were taken, and which of their points count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import spectralfp as sfp
from spectralfp.cli.flow_options import Flow, Reading
from spectralfp.cli.options import Surroundings
from spectralfp.cli.parsing import in_problem, numbers, option
from spectralfp.errors import InputError, gathered_remarks

Keywords = dict[str, Any]


def in_scattering(text: str, metavar: str, *names: str) -> Any:
    """An option of the particle as it scatters, or of the detector."""
    return option("Scattering", text, *names, metavar=metavar)


def in_fit(text: str, metavar: str, *names: str) -> Any:
    """An option of the fit."""
    return option("Fit", text, *names, metavar=metavar)


@dataclass
class DataReading(Reading):
    """Each file of a fit may have columns of its own."""

    columns: Annotated[
        list[str] | None, in_problem("As strain=1,a2_xx=2; once, or for each file.", metavar="LIST")
    ] = None  # type: ignore[assignment]

    def for_files(self, count: int) -> list[Keywords]:
        """The arguments of `read_data` for each file."""
        texts: list[str | None] = [*self.columns] if self.columns else [None]
        if len(texts) not in (1, count):
            raise InputError(f"give --columns once, or once for each of {count} files")
        own = texts * count if len(texts) == 1 else texts
        return [Reading(self.select, text, self.holds).keywords() for text in own]


@dataclass
class DataFlow(Flow):
    """In a fit, the options of reading speak of the data, and not of a flow table."""

    reading: DataReading = field(default_factory=DataReading)

    def taken_reading(self) -> DataReading:
        """Those options, which this flow is then without."""
        taken, self.reading = self.reading, Reading()  # type: ignore[assignment]
        return taken


@dataclass
class DataSurroundings(Surroundings):
    """The problem of a fit, but for its particle."""

    flow: DataFlow


@dataclass
class DataFiles:
    """What the files do not say."""

    steady: Annotated[
        bool | None, in_fit("What rows with a time and a rate are.", " ", "--steady/--transient")
    ] = None
    mask: Annotated[
        list[str] | None, in_fit("Leave out qy=-0.02:-0.018, time=:2, or by a file.", "REGION")
    ] = None
    q_range: Annotated[str | None, in_scattering("The |q| that count, in 1/Å.", "LOW:HIGH")] = None
    rates: Annotated[str | None, in_scattering("The shear rate of each pattern.", "LIST")] = None
    times: Annotated[str | None, in_scattering("Or the time of each.", "LIST")] = None
    detector: Annotated[str, in_scattering("1-3 (radial; default), 2-3, 1-2; or a list.", "P")] = (
        "1-3"
    )
    rings: Annotated[
        str | None, in_scattering("The q of ring profiles or alignment factors.", "LIST")
    ] = None
    resolution: Annotated[
        str | None, in_scattering("σ of q (the file's), or two; 0 for none.", "LIST")
    ] = None

    def read(
        self,
        files: Sequence[Path],
        reading: DataReading,
        start: object,
        shear_plane: str,
        has_shape: bool,
    ) -> "list[sfp.Data]":
        """The sets of all files, in their order."""
        from spectralfp.fitting.data import SCATTERING_COLUMNS, curves_of
        from spectralfp.fitting.reading import holds_intensities

        paths, each = list(map(str, files)), reading.for_files(len(files))
        patterns = [
            k for k, path in enumerate(paths) if holds_intensities(path, each[k]["columns"])
        ]
        _hand_out("--detector", "plane", self.detector.split(","), each, patterns)
        if self.rings is not None:
            _hand_out("--rings", "q", numbers("--rings", self.rings), each, patterns)
        self._add_moments([paths[k] for k in patterns], [each[k] for k in patterns])
        self._add_masks(each, patterns)
        common: Keywords = {
            "initial": start,
            "steady": self.steady,
            "shear_plane": shear_plane,
            "resolution": widths_of(self.resolution),
            "q_range": None if self.q_range is None else ends_of("--q-range", self.q_range),
        }
        sets = [
            one
            for path, own in zip(paths, each, strict=True)
            for one in sfp.read_data(path, **common, **own)
        ]
        if has_shape != any(c.column in SCATTERING_COLUMNS for one in sets for c in curves_of(one)):
            raise InputError(
                "intensities and alignment factors, and only they, need the particle's --radius "
                "or --length"
            )
        return sets

    def _add_moments(self, paths: list[str], each: list[Keywords]) -> None:
        """An entry is for a file, or else for one frame of a stack."""
        from spectralfp.fitting.pattern_sets import chosen
        from spectralfp.readers.patterns import read_exposures

        def frames_in(path: str, own: Keywords) -> int:
            with gathered_remarks():  # they come again when it is read
                return len(chosen(path, read_exposures(path, own["columns"]), own["select"]))

        for name, flag, text in (
            ("shear_rate", "--rates", self.rates),
            ("time", "--times", self.times),
        ):
            if text is None:
                continue
            values, counts = numbers(flag, text), [1] * len(paths)
            if len(values) != len(paths):
                counts = list(map(frames_in, paths, each))
            if len(values) != sum(counts):
                raise InputError(f"{flag} needs an entry for each of {sum(counts)} patterns")
            for own, count in zip(each, counts, strict=True):
                own[name], values = values[:count], values[count:]

    def _add_masks(self, each: list[Keywords], patterns: list[int]) -> None:
        """One that speaks of the detector is for the patterns; file=2 in front chooses a file."""
        from spectralfp.fitting.masks import is_of_detector

        for text in self.mask or []:
            files: Sequence[int] = range(len(each))
            if choice := re.fullmatch(r"\s*file\s*=\s*(\d+)\s*,(.+)", text):
                if not 1 <= int(choice[1]) <= len(each):
                    raise InputError(f"--mask names file {choice[1]}, but there are {len(each)}")
                files, text = [int(choice[1]) - 1], choice[2].strip()
            elif is_of_detector(text) and patterns:
                files = patterns
            for k in files:
                each[k].setdefault("mask", []).append(text)


def widths_of(text: str | None) -> list[float] | None:
    """What --resolution says, if it is given."""
    return None if text is None else numbers("--resolution", text)


def one_number(flag: str, text: str) -> float:
    """A number within an option."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has {text!r} where a number belongs") from None


def ends_of(flag: str, text: str) -> tuple[float | None, float | None]:
    """Those of a range such as 2:50."""
    if text.count(":") != 1:
        raise InputError(f"a range in {flag} is LOW:HIGH, with either left empty; not {text!r}")
    low, high = (one_number(flag, end) if end.strip() else None for end in text.split(":"))
    return low, high


def _hand_out(
    flag: str, name: str, entries: Sequence[object], each: list[Keywords], patterns: list[int]
) -> None:
    """One entry serves all files. A list is for the patterns, or else for all files."""
    files = patterns if 1 < len(entries) == len(patterns) else range(len(each))
    if len(entries) not in (1, len(files)):
        raise InputError(f"{flag} needs one entry, or one for each of {len(each)} files")
    for place, k in enumerate(files):
        each[k][name] = entries[place % len(entries)]
