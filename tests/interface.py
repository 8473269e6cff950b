"""The public interface as plain data: names, signatures, flags and JSON keys.

`python tests/interface.py > tests/data/interface/VERSION.json` pins a release.
"""

import builtins
import contextlib
import inspect
import io
import json
import sys

import typer

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.cli.commands import app

CASE = "--aspect-ratio 3 --pe 2"
JSON_COMMANDS = [
    f"steady {CASE} --method harmonic",
    f"steady {CASE} --method harmonic --dim 2",
    f"steady {CASE} --method langevin --tol 0.05 --particles 256",
    f"evolve {CASE} --method harmonic --until 1 --every 1",
    f"spectrum {CASE} --count 1",
    f"check {CASE} --dim 2",
    f"sweep {CASE} --relaxation",
]


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # the constructor of an exception
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def names():
    """Each public name, with its parameters if it can be called."""
    found = {}
    modules = {"": sfp}
    modules |= {f"{n}.": getattr(sfp, n) for n in sfp.__all__ if inspect.ismodule(getattr(sfp, n))}
    for prefix, module in modules.items():
        for name in module.__all__:
            value = getattr(module, name)
            found[prefix + name] = parameters(value) if callable(value) else []
            if not inspect.isclass(value):
                continue
            for base in value.__mro__[1:]:
                if base.__name__ in (*sfp.__all__, *dir(builtins)):
                    found[f"{prefix}{name} is a {base.__name__}"] = []
            ours = [base for base in value.__mro__ if base.__module__.startswith("spectralfp")]
            for base in ours:
                for member in (*vars(base), *inspect.get_annotations(base)):
                    if not member.startswith("_"):
                        item = getattr(value, member, None)
                        is_method = inspect.isroutine(item) and callable(item)
                        found[f"{prefix}{name}.{member}"] = parameters(item) if is_method else []
    return found


def flags():
    """Each option of each command, and whether it takes a value and is required."""
    top = typer.main.get_command(app)
    return {
        f"{name} {flag}": [not getattr(option, "is_flag", False), option.required]
        for name, command in {"": top, **top.commands}.items()
        for option in command.params
        for flag in option.opts
    }


def json_keys(command):
    """The paths of all keys that a command prints."""

    def paths(value, prefix):
        if isinstance(value, list) and value:
            yield from paths(value[0], prefix)
        elif isinstance(value, dict):
            for key, item in value.items():
                yield prefix + key
                yield from paths(item, f"{prefix}{key}.")

    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([*command.split(), "--json"])
    return sorted(paths(json.loads(out.getvalue()), ""))


if __name__ == "__main__":
    pinned = {"names": names(), "flags": flags(), "json": {c: json_keys(c) for c in JSON_COMMANDS}}
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for title, entries in pinned.items()
    )
    sys.stdout.write("{" + ",\n".join(sections) + "}\n")
