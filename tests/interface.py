"""The public interface as plain data: names, signatures, flags and JSON keys.

`python tests/interface.py > tests/data/interface/VERSION.json` pins a release.
"""

import builtins
import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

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
    f"steady {CASE} --method harmonic --slow-kinetics 0.5 --tol 1e-3 --order-about x",
    "show state.h5",
    "scatter state.h5 --radius 20 --pixels 2",
    "flows lines.csv",
    "pathlines lines.csv --aspect-ratio 3 --diffusion 1 --out a.csv",
    "map field.csv --aspect-ratio 3 --diffusion 1 --points 0.5,1;3,1 --out a.csv",
    f"fit curve.csv {CASE} --vary diffusion",
    f"fit pattern.csv {CASE} --radius 20 --vary diffusion",
]
# The lines and the field have a gap each, so that the keys of a failure are printed too.
FILES = {
    "lines.csv": "id,t,dudy\na,0,1\na,1,1\nb,0,1\nb,1,nan\n",
    "field.csv": "x,y,u,v\n"
    + "".join(f"{x},{y},{'nan' if x == 1 else y},0\n" for x in range(6) for y in range(4)),
    "curve.csv": "shear_rate,a2_xy,a2_xy_error\n0.5,0.0172,0.001\n1,0.0331,0.001\n",
}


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


def write_inputs():
    """The files that JSON_COMMANDS read."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    state = sfp.steady(sfp.Problem.shear(aspect_ratio=3, pe=3), method="harmonic")
    state.save("state.h5")
    rod = sfp.scattering.Cylinder(radius=20)
    sfp.scattering.pattern(state, rod, q_max=0.1, pixels=4).save("pattern.csv")


def json_keys(command):
    """The paths of all keys that a command prints."""

    def paths(value, prefix):
        if isinstance(value, list) and value:
            yield from paths(value[0], prefix)
        elif isinstance(value, dict):
            for key, item in value.items():
                yield prefix + key
                yield from paths(item, f"{prefix}{key}.")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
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
