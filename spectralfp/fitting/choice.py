"""From the names that a user gives to what varies and what is held."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from spectralfp.arrays import real_number
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.data import Curve
from spectralfp.fitting.scales import (
    depends_on_sample,
    for_each_set,
    own_scales,
    shared_scales,
    split_set,
)
from spectralfp.fitting.unknowns import Bounds, Unknown
from spectralfp.studies.parameters import Parameter, full_names

Names = str | Iterable[str]


class Choice(NamedTuple):
    """What a fit does with each parameter."""

    unknowns: dict[str, Unknown]  # under the user's own names
    held: dict[str, float]  # at a new value, but for scales and offsets
    linear: dict[str, float]  # every scale and offset that is in use


def listed(names: Names) -> list[str]:
    """Names from a list, or from a text with commas."""
    return [str(name).strip() for name in (names.split(",") if isinstance(names, str) else names)]


def choose(
    parameters: Mapping[str, Parameter],
    numbered: Sequence[tuple[int, Curve]],
    vary: list[str],
    per_set: list[str],
    values: Mapping[str, float],
    bounds: Mapping[str, Bounds],
) -> Choice:
    """`parameters` are those of the model; the curves come with the numbers of their sets."""
    shared, own = shared_scales([curve for _, curve in numbered]), own_scales(numbered)
    known = {**parameters, **shared}
    if not vary:
        raise InputError(f"name what is to vary, out of: {', '.join(known)}")

    def meanings(names: Iterable[str]) -> dict[str, str]:
        return _meanings(list(names), known, own)

    chosen, limits = meanings(vary), {full: bounds[name] for name, full in meanings(bounds).items()}
    held = {full: real_number(name, values[name]) for name, full in meanings(values).items()}
    meanings({*held, *chosen.values()})  # beta must not be held while the aspect ratio varies
    separate = for_each_set(per_set, numbered).items()
    chosen |= {name: full for name, full in separate if full not in (*held, *chosen.values())}
    in_use = [full if full in (*held, *chosen.values()) else split_set(full)[1] for full in own]
    chosen = {name: full for name, full in chosen.items() if full in (*parameters, *in_use)}
    named = (*held, *chosen.values())
    if added := [n for n in shared if n in in_use and depends_on_sample(n) and n not in named]:
        warn(f"{' and '.join(added)} will vary too, as no value is given", Notice)
        chosen |= dict(zip(added, added, strict=True))
    if idle := limits.keys() - {n for full in chosen.values() for n in (full, split_set(full)[1])}:
        raise InputError(f"{', '.join(sorted(idle))} has bounds, but does not vary")
    known |= own
    known |= {full: known[full]._replace(value=value) for full, value in held.items()}
    unknowns = {
        name: Unknown.of(full, known[full], limits.get(full, limits.get(split_set(full)[1])))
        for name, full in chosen.items()
    }
    held = {k: v for k, v in held.items() if k in parameters and k not in chosen.values()}
    return Choice(unknowns, held, {name: known[name].value for name in in_use})


def _meanings(
    names: list[str], known: Mapping[str, Parameter], own: Mapping[str, Parameter]
) -> dict[str, str]:
    """The full name of each. Only a name that begins like set2. means one set's own."""
    found: dict[str, str] = {}
    for prefix in dict.fromkeys(split_set(name)[0] for name in names):
        among = [full.removeprefix(prefix) for full in own if full.startswith(prefix)]
        if not among:
            raise InputError(f"there is no {prefix.rstrip('.')}; the sets count from 1")
        given = [name for name in names if split_set(name)[0] == prefix]
        full = full_names([split_set(name)[1] for name in given], among if prefix else known)
        found |= {name: prefix + end for name, end in zip(given, full, strict=True)}
    return {name: found[name] for name in names}
