"""Columns that would be misread or lost quietly, and what to tell the user about them."""

import re
from functools import lru_cache

from spectralfp.errors import InputError
from spectralfp.readers import units
from spectralfp.readers.columns import BY_HAND_EXAMPLE, GRADIENTS, Header, Naming, tensors_among
from spectralfp.readers.delimited import Line, error_at
from spectralfp.readers.sources import PLAIN
from spectralfp.readers.titles import Column

_OTHER_DERIVATIVE = re.compile(r"d[uvw]dt|d[cehkpqst]d[xyz]")
_GRADIENT_LOOKALIKE = re.compile(r"d[uvw]d[xyz]|d[uv][123]dx[123]|\?[uvw]\?[xyz]")
_GRADIENT_ARRAY = re.compile(r".*grad.*|[aglj]|d[uv](dx)?|nabla.*|∇.*")
_VELOCITY = re.compile(r"(?:comp1|spf)?[uv][xyzr012]?|.*velocity.*|u:[012]")
_POSITION = re.compile(r"[xyzr]|points:?[012]|[xyz](?:coordinate|position)")


class NoColumns(InputError):
    """A file has no header that names a time or a rate."""


def no_usable_columns(place: str, line: Line, columns: list[Column]) -> InputError:
    """The refusal of a table without a flow, which shows how to name its columns."""
    if _is_velocity_field(columns):
        return NoColumns(
            f"{place} is a velocity field, with positions and velocities but no time; for the "
            "orientation in it, use `spectralfp map` (orientation_map)"
        )
    return NoColumns(
        f"{place} has no usable columns: it needs a header with t or time, and with shear_rate "
        f"or any of dudx, dudy, ... dwdz; line {line.number} is {line.text[:200]!r}. Columns "
        f"with other names can be given by name or position, as in {BY_HAND_EXAMPLE}"
    )


def _is_velocity_field(columns: list[Column]) -> bool:
    names = [column.name for column in columns]
    counts = [sum(bool(kind.fullmatch(name)) for name in names) for kind in (_POSITION, _VELOCITY)]
    return min(counts) > 1 and not any(column.role == "time" for column in columns)


def check_columns(path: str, place: str, header: Header, naming: Naming, has_rate: bool) -> None:
    """Refuse a header that does not give one time and one flow, be it by a rate that follows."""
    if lacking := naming.lacking(header.columns):
        titles = ", ".join(repr(column.title) for column in header.columns if column.title)
        role, what = lacking[0], "full array" if "gradient" in lacking[0] else "column"
        raise InputError(
            f"{place} has no {what} {naming.by_hand[role]!r} for {role}, only {titles}"
        )
    has_gradient = bool(header.used.keys() & GRADIENTS)
    if len(header.used.keys() - {"time"}) == 0 and (array := _unplaced_array(header.columns)):
        raise InputError(f"{place}: {_unknown_order(array)}")
    if not header.delimiter and not header.has_flow:
        raise InputError(
            f"{place} lacks a time or a velocity gradient: its point arrays are "
            f"{header.line.text or 'none'}. In ParaView, apply Gradient to the velocity before "
            'Stream Tracer; or name the arrays, as in --columns "time=age,gradient=L"'
        )
    if _is_velocity_field(header.columns):
        raise no_usable_columns(place, header.line, header.columns)
    if "time" not in header.used and header.used:
        raise InputError(
            f"{place} has no time, so it is a flow curve or a sample in space, not a flow along "
            f"time; export the time too, or name its column as in {BY_HAND_EXAMPLE}"
        )
    if not header.has_flow and not (has_rate and "time" in header.used):
        raise no_usable_columns(place, header.line, header.columns)
    for index, column in enumerate(header.columns):
        if header.used.get(column.role or "", index) != index:
            cause = f"there are two columns for {column.role}; remove or rename one"
            raise error_at(path, header.line.number, cause)
        if column.role or naming.names_flow or not column.name:
            continue
        if _resembles_gradient(column.name):
            raise error_at(
                path,
                header.line.number,
                f"the column {column.title!r} looks like a mistyped gradient, whose term would be "
                "lost; name it as in dudy or dudy [1/s], or unlike those to have it ignored",
            )
        if re.fullmatch(naming.source.lookalikes, column.name):
            raise error_at(
                path,
                header.line.number,
                f"the column {column.title!r} is part of an axisymmetric gradient; export the hoop "
                'term u/r too, and place all five: --columns "dudx=ur,dudz=uz,dvdy=u/r,dwdx=wr,'
                'dwdz=wz"',
            )
    if "shear_rate" in header.used and has_gradient:
        cause = "there are both shear_rate and gradient columns; keep one kind"
        raise error_at(path, header.line.number, cause)


def doubt_about_rate(header: Header, naming: Naming) -> str | None:
    """Why a shear rate may be the magnitude of a flow that is not simple shear."""
    if "shear_rate" not in header.used or naming.names_flow:
        return None
    taken = "the shear rate is taken as simple shear, but may be only the magnitude of another flow"
    if array := _unplaced_array(header.columns):
        return f"{taken}: {_unknown_order(array)}"
    if {"ux", "uy", "vx", "vy"} <= {column.name for column in header.columns}:
        return f'{taken}: if ux, uy, ... are its gradient, give --columns "dudx=ux,dudy=uy,..."'
    if naming.source is not PLAIN:
        return f"{taken}: export the velocity gradient from {naming.source.name} instead"
    return None


def _unplaced_array(columns: list[Column]) -> str | None:
    """The name of an array that looks like a gradient."""
    for name, found in tensors_among(columns).items():
        first = columns[found[0]]
        if not first.role and (_GRADIENT_ARRAY.fullmatch(name) or units.is_rate(first.unit)):
            return re.sub(r"(?i)[\s:_.\[(]*(xx|\d\d?)[\])]?\s*([\[(].*)?$", "", first.title)
    return None


def _unknown_order(array: str) -> str:
    return (
        f"the columns of {array!r} look like a gradient whose index order is unknown; give "
        f'--columns "gradient={array}" if they run du/dx, du/dy, ..., or '
        f'"gradient_transposed={array}" if they run du/dx, dv/dx, ...'
    )


@lru_cache(maxsize=1024)  # it is asked again for each record
def _resembles_gradient(name: str) -> bool:
    """Whether a name holds a gradient's name, shuffles one, or is one letter from one."""
    if _GRADIENT_LOOKALIKE.search(name):
        return True
    if len(name) > 5 or _OTHER_DERIVATIVE.fullmatch(name):
        return False
    shortened = [name[:k] + name[k + 1 :] for k in range(len(name))]
    return any(
        sorted(name) == sorted(gradient)
        or gradient in shortened
        or any(gradient[:k] + gradient[k + 1 :] in (name, *shortened[k : k + 1]) for k in range(4))
        for gradient in GRADIENTS
    )
