"""How options are declared, and how their text becomes numbers."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any

import typer

from spectralfp.errors import InputError


def option(panel: str, text: str, *names: str, metavar: str = " ") -> Any:
    """An option whose help states its default in words. A flag's blank `metavar` hides its type."""
    return typer.Option(
        *names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False
    )


in_problem = functools.partial(option, "Problem")
in_solver = functools.partial(option, "Solver")
in_output = functools.partial(option, "Output")


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter of `command` as the options that are its fields."""

    def flattened(target: Callable[..., Any]) -> Iterator[inspect.Parameter]:
        for parameter in inspect.signature(target).parameters.values():
            if is_dataclass(parameter.annotation) and callable(parameter.annotation):
                yield from flattened(parameter.annotation)
            else:
                yield parameter.replace(kind=parameter.KEYWORD_ONLY)

    def call(target: Callable[..., Any], values: dict[str, Any]) -> Any:
        arguments = {
            name: call(item.annotation, values) if is_dataclass(item.annotation) else values[name]  # type: ignore[arg-type]
            for name, item in inspect.signature(target).parameters.items()
        }
        return target(**arguments)

    def flat_command(**values: Any) -> None:
        call(command, values)

    keywords = list(flattened(command))
    vars(flat_command)["__signature__"] = inspect.Signature(keywords)
    flat_command.__name__, flat_command.__doc__ = command.__name__, command.__doc__
    flat_command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return flat_command


def without_type_names(top: Any) -> Any:
    """Keep Python's types, such as the <bool> of --help itself, out of a command's help."""
    for command in (top, *top.commands.values()):
        command.get_help_option(typer.Context(command, **top.context_settings)).metavar = " "
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                parameter.display_type_rich = lambda ctx: None
    return top


def numbers(name: str, text: str) -> list[float]:
    """The numbers in a list such as "0.5,0.8,1"."""
    try:
        return [float(item) for item in text.replace(";", ",").split(",")]
    except ValueError:
        raise InputError(f"{name} must be numbers between commas, not {text!r}") from None


def grid(name: str, text: str | None, *, logarithmic: bool) -> list[float] | None:
    """The values of a list whose items are numbers or ranges lo:hi:n."""
    import numpy as np

    from spectralfp.studies.sweep import MAX_CASES

    if text is None:
        return None
    values = []
    for item in text.split(","):
        parts = numbers(name, item.replace(":", ","))
        if len(parts) == 1:
            values += parts
            continue
        if len(parts) != 3 or not np.isfinite(parts).all() or parts[2] < 1 or parts[2] % 1:
            raise InputError(f"a range in {name} is lo:hi:n with a whole number n, not {item!r}")
        if parts[2] > MAX_CASES:
            raise InputError(
                f"{parts[2]:,.0f} values of {name} are past the limit of {MAX_CASES:,}"
            )
        if logarithmic and min(parts[:2]) <= 0:
            raise InputError(f"a range in {name} is logarithmic, so its ends must be positive")
        spaced = np.geomspace if logarithmic else np.linspace
        values += tidy(spaced(parts[0], parts[1], int(parts[2])))
    return values


def output_times(start: float, until: float, every: float | None) -> list[float]:
    """From `start` in steps of `every`, ending exactly at `until`."""
    from spectralfp.arrays import positive_number, real_number
    from spectralfp.solve.options import MAX_SNAPSHOTS

    if real_number("--until", until) <= start:
        raise InputError(
            f"--until must come after the start of the run, at {start:g}; not {until:g}"
        )
    every = (until - start) / 100 if every is None else positive_number("--every", every)
    steps = (until - start) / every * (1 - 1e-12)
    if steps > MAX_SNAPSHOTS - 1:
        raise InputError(
            f"--every {every:g} gives {steps + 1:.3g} snapshots, "
            f"past the limit of {MAX_SNAPSHOTS:,}"
        )
    return [start, *tidy(start + every * k for k in range(1, int(steps) + 1)), until]


def tidy(values: Any) -> list[float]:
    """0.3 rather than 0.30000000000000004."""
    return [float(f"{value:.15g}") for value in values]
