"""The options that describe a flow."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar

import spectralfp as sfp
from spectralfp.cli.parsing import in_problem, numbers
from spectralfp.errors import InputError

FLOWS = ("shear", "uniaxial", "biaxial", "planar", "oscillatory", "rest")
LengthUnit = Annotated[
    str | None, in_problem("Of its mesh, as mm, if velocities are in m/s.", metavar="UNIT")
]


@dataclass
class Choice:
    """Which records and columns of a file to take."""

    select: Annotated[
        str | None, in_problem("The file's record: a number, a label, or 2-4.", metavar="N")
    ] = None
    columns: Annotated[
        str | None, in_problem("Its columns, as time=Zeit,shear_rate=3.", metavar="LIST")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `read_flow_table` that these options stand for."""
        columns = None
        if self.columns is not None:
            # A name may hold commas, so only one that a role follows ends it.
            items = [item.partition("=") for item in re.split(r"[,;](?=\s*\w+\s*=)", self.columns)]
            columns = {role.strip(): name for role, _, name in items}
            if not all(name for _, _, name in items) or len(columns) < len(items):
                raise InputError(
                    "--columns takes each role once, with a name or position, as in "
                    f'"time=Zeit,shear_rate=3"; not {self.columns!r}'
                )
        return {"select": self.select, "columns": columns}


@dataclass
class Reading(Choice):
    """How to read a file of flows."""

    holds: Annotated[
        bool | None, in_problem("Its rows are holds, or joined linearly.", "--holds/--linear")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `read_flow_table` that these options stand for."""
        return super().keywords() | {"holds": self.holds}


@dataclass
class Lines(Choice):
    """What stands in for the options of `Flow` where a file gives many flows."""

    plane: Annotated[str, in_problem("Of a shear_rate: xy (default), xz, yz.", metavar="P")] = "xy"
    length_unit: LengthUnit = None
    rate: ClassVar[float] = 1.0

    def keywords(self) -> dict[str, Any]:
        """The arguments of `pathlines` that these options stand for."""
        return super().keywords() | {"plane": self.plane, "length_unit": self.length_unit}

    def made(self) -> "sfp.Flow":
        """A flow for each line to take the place of."""
        from spectralfp.model import flows

        return flows.rest()


@dataclass
class Flow:
    """A named flow, a constant gradient or a table."""

    flow: Annotated[str | None, in_problem(f"{', '.join(FLOWS)} (shear).", metavar="NAME")] = None
    rate: Annotated[
        float, in_problem("Shear or strain rate (1); scales --gradient.", metavar="G")
    ] = 1.0
    plane: Annotated[str | None, in_problem("Of shear: xy (default), xz, yz.", metavar="P")] = None
    frequency: Annotated[
        float | None, in_problem("Angular frequency of oscillatory.", metavar="W")
    ] = None
    gradient: Annotated[
        str | None, in_problem("Rows of du_i/dx_j, as 0,1,0,0,0,0,0,0,0.", metavar="LIST")
    ] = None
    flow_table: Annotated[
        Path | None, in_problem("A file with the flow along time.", metavar="F.csv")
    ] = None
    reading: Reading = field(default_factory=Reading)
    length_unit: LengthUnit = None

    def made(self) -> "sfp.Flow":
        """The flow that the options describe."""
        from spectralfp.arrays import one_of, real_number

        sources = {
            "--flow": self.flow,
            "--gradient": self.gradient,
            "--flow-table": self.flow_table,
        }
        if len(given := [name for name, value in sources.items() if value is not None]) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        name = one_of("--flow", "shear" if self.flow is None else self.flow, FLOWS)
        if (name == "oscillatory") != (self.frequency is not None):
            raise InputError("--flow oscillatory and --frequency go together")
        if self.plane is not None and (self.gradient or name not in ("shear", "oscillatory")):
            raise InputError("--plane applies to shear only")
        rate, plane = real_number("rate", self.rate), "xy" if self.plane is None else self.plane
        if self.flow_table is not None:
            if rate != 1:
                raise InputError("--rate does not apply to a flow table, which holds its own rates")
            options = self.reading.keywords() | {"plane": plane, "length_unit": self.length_unit}
            return sfp.read_flow_table(self.flow_table, **options)
        if self.reading != Reading() or self.length_unit is not None:
            raise InputError(
                "--select, --columns, --holds, --linear and --length-unit go with --flow-table"
            )
        if self.gradient is not None:
            entries = [rate * entry for entry in numbers("--gradient", self.gradient)]
            if len(entries) not in (4, 9):
                raise InputError(f"--gradient needs 9 numbers, or 4 for 2×2; not {len(entries)}")
            side = round(len(entries) ** 0.5)
            return sfp.flows.constant([entries[k * side : (k + 1) * side] for k in range(side)])
        if self.frequency is not None:
            return sfp.flows.oscillatory(rate, frequency=self.frequency, plane=plane)
        if name == "shear":
            return sfp.flows.shear(rate, plane=plane)
        return sfp.flows.rest() if name == "rest" else getattr(sfp.flows, name)(rate)
