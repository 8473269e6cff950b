"""What each program calls its columns, and how it lays out its files.

To read another program's files, add a `Source` to `SOURCES`.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

from spectralfp.readers import reshaping
from spectralfp.readers.cells import CellTable, Sheet
from spectralfp.readers.delimited import Line

# The names that hold in every file, by role. Letter case and separators do not matter.
COMMON_NAMES = {
    "time": "t|time",
    "shear_rate": "shear rate",
    "id": "particle id|particle|track id|track|line id|pathline|streamline|seed id|seed|probe|"
    "id|line",
    "x": "x",
    "y": "y",
    "z": "z",
    "viscosity": "viscosity|shear viscosity",
    "stress": "stress|shear stress",
    "strain": "shear strain|strain",
    "normal_stress": "normal stress|N1|first normal stress difference|1st normal stress difference",
    # These tell that a step is oscillatory.
    "angular_frequency": "angular frequency|ang. frequency|omega|ω",
    "frequency": "frequency",
    "modulus": "storage modulus|loss modulus|complex modulus|complex viscosity|G'|"
    "shear modulus (elastic component)",
    "rate_amplitude": "oscillation strain rate|shear rate amplitude",
    "strain_amplitude": "oscillation strain|complex shear strain|strain amplitude",
}

# The time of a table that has no other.
OTHER_TIMES = "elapsed time|time elapsed|run time|timestamp"


@dataclass(frozen=True)
class Source:
    """A program that writes tables.

    Attributes:
        mark: A pattern that the top of its files shows, and that of no others.
        names: By role, its own column names, the preferred one first. A rheometer's `time`
            starts again with each step, and its `clock` runs on.
        gradient: The names of du_i/dx_j, where {u} is u, v or w, and {i} and {j} are x, y or z.
        tensors: Arrays of nine components that hold the gradient, and whether as its transpose.
        lookalikes: A pattern for gradient columns that we cannot place, and must not ignore.
        is_rheometer: Its rows are holds, and its records steps.
        labels: If each step has a table of its own: patterns for what the text above the
            header calls the test, and last the step.
        step_name: If one table holds all steps: a pattern for a cell of `step`, and its label.
        groups_digits: It writes 1250 as 1,250 or 1.250.
        reshape: Rewrites a file that is no plain table.
    """

    name: str
    mark: str
    names: dict[str, str] = field(default_factory=dict)
    gradient: str = ""
    tensors: dict[str, bool] = field(default_factory=dict)
    lookalikes: str = ""
    is_rheometer: bool = False
    labels: tuple[str, ...] = ()
    step_name: tuple[str, str] | None = None
    groups_digits: bool = False
    reshape: Callable[[Sheet], CellTable | None] | None = None


def _cell(pattern: str) -> str:
    """A whole name in a header, perhaps with its unit."""
    return rf'(?:^|[\t,;|])[ "]*(?:{pattern})[ "]*(?:[\t,;|\[(]|$)'


_ANTON_PAAR_NAMES = {
    "time": "Interval Time|Intervalle Temps|Abschnittszeit|インターバル時間",
    "clock": "Temps|Zeit|時間",
    "shear_rate": "Gradient de Cisaillement|Taux de Cisaillement|Scherrate|せん断速度",
    "viscosity": "Viscosité|Viskosität|粘度",
    "stress": "Contrainte de Cisaillement|Schubspannung|せん断応力",
    "strain": "Déformation de Cisaillement|Déformation|Scherdeformation|Deformation|せん断ひずみ",
    "normal_stress": "1st Norm. Str. Diff.",
    "angular_frequency": "Fréquence Angulaire|Pulsation|Kreisfrequenz|角周波数",
    "frequency": "Fréquence|Frequenz|周波数",
    "modulus": "Module de Stockage|Module de Conservation|Speichermodul|貯蔵弾性率",
}
# In any language: an interval's number and that of its points, above a header with a label; or
# its number alone, above a header and a row of units in square brackets.
_INTERVAL = r'^[^#\n]+:"?[\t,;]"?\d+"?'
_WITH_POINTS = r'[\t,;]"?\d+[\t,;"]*\n[^\n]+:"?[\t,;]'
_WITH_UNITS = r'[\t,;"]*\n(?:[^\n]+\n){1,2}(?:[\t,;"]+\[[^\]\n]*\]){2}'

PLAIN = Source("plain table", "")
PARAVIEW = Source(
    "ParaView",
    r"IntegrationTime|SimulationTime|Gradients?:8|(?-i:Gradients?_8)|Points[:_]0",
    names={
        "time": "IntegrationTime|SimulationTime|ParticleAge|age",
        **{axis: f"Points:{k}|Points_{k}" for k, axis in enumerate("xyz")},
    },
    tensors={"grad(U)": True, "Gradient": False, "Gradients": False},
)
SOURCES = (
    Source(
        "TRIOS",
        _cell(r"\[step\]|Step time|Trios version"),
        names={"time": "Step time", "strain": "Strain (step)", "stress": "Stress|Stress (step)"},
        is_rheometer=True,
        labels=(r"^(?:Step name\t)?([^\t\n]+)\n(?:Number of points.*\n)?\Z",),
    ),
    Source(
        "RheoPlus",
        _cell(r"Meas\. Pts\.?|Messpkt\.?|Data Series Information"),
        names=_ANTON_PAAR_NAMES,
        is_rheometer=True,
        labels=(r"^Name:\t(.+)", r"^(?:Interval|Abschnitt):\t(\d+)"),
        groups_digits=True,
    ),
    Source(
        "RheoCompass",
        _cell(r"Point No\.") + f"|{_INTERVAL}(?:{_WITH_POINTS}|{_WITH_UNITS})",
        names=_ANTON_PAAR_NAMES,
        is_rheometer=True,
        labels=(
            r"^(?:Test|Versuch|テスト) ?:\t(.+)",
            r"^(?:Result|Résultat|Ergebnis|結果) ?:\t(.+)",
            r":\t(\d+)(?:\t\d+)?\n\Z",
        ),
    ),
    Source(
        "Kinexus",
        _cell(r"Time \((?:action|sequence|sample)\)|Action Name"),
        names={
            "time": "Time (action)",
            "clock": "Time (sequence)|Time (sample)",
            "step": "Action Name",
        },
        is_rheometer=True,
    ),
    Source(
        "RheoWin",
        _cell(r"Seg[_ ]?Index|t[_ ]seg(?: in \w+)?|(?:ɣ̇|γ̇|GP|Á) in 1/s"),
        names={
            "time": "t_seg",
            "clock": "t",
            "step": "SegIndex",
            "shear_rate": "ɣ̇|γ̇|GP|Á",  # the last two are from exports without Unicode
            "viscosity": "η|Eta",
            "stress": "τ|Tau",
            "strain": "ɣ|γ|Gamma",
            "frequency": "f",
        },
        is_rheometer=True,
        step_name=(r"(\d+)\|\d+", r"segment \1"),
    ),
    Source(
        "RepTate",
        r"\A(?:[^\n;]+;)* *gdot *=[^\n;]+;",
        names={"time": "time"},
        is_rheometer=True,
        reshape=reshaping.reptate,
    ),
    PARAVIEW,
    Source(
        "OpenFOAM",
        r"^# *Probe +0 +\(|grad\(U\)",
        names={"time": "age"},
        tensors={"grad(U)": True},
        reshape=reshaping.openfoam_probes,
    ),
    Source(
        "Fluent",
        r"d[xyz][-_ ]?velocity[-_ ]?d[xyz]",
        names={
            "time": "Particle Residence Time|flow-time",
            **{axis: f"{axis}-coordinate|Particle {axis} Position" for axis in "xyz"},
        },
        gradient="d{i}-velocity-d{j}",
    ),
    Source(
        "JHTDB",
        r"\bdu[xyz]d[xyz]\b",
        names={axis: f"{axis}_point" for axis in "xyz"},
        gradient="du{i}d{j}",
    ),
    Source(
        "COMSOL",
        r"^\W*%.*(?:\.mph|COMSOL|@ t=)|\b[uvw][xyz] *[\[(]1/s",
        names={axis: f"q{axis}|{axis}" for axis in "xyz"},
        gradient="{u}{j}|comp1.{u}{j}|d({u},{j})",
        lookalikes=r"(comp1)?[uvw]r",  # of an axisymmetric model
        reshape=reshaping.comsol_times,
    ),
)


def source_of(top: list[Line]) -> Source:
    """The program that wrote a file with these first lines."""
    # Rows of numbers show no mark, and are most of the text.
    text = "\n".join(line.text[:5000] for line in top if re.search(r"[^-+.,;\s\deE]", line.text))
    text = unicodedata.normalize("NFKC", text)
    flags = re.MULTILINE | re.IGNORECASE
    return next((source for source in SOURCES if re.search(source.mark, text, flags)), PLAIN)
