"""Write the signatures and docstrings of the package into api.md, between its markers.

python docs/make_api.py
"""

import inspect
import re
from functools import cached_property
from pathlib import Path

import spectralfp as sfp

PAGE = Path(__file__).with_name("api.md")
BLOCK = re.compile(r"<!-- names: ([^>]*) -->\n.*?<!-- end -->", re.DOTALL)
SECTION = re.compile(r"^(Args|Attributes|Raises):\n((?:    .*\n?)+)", re.MULTILINE)
DESCRIPTORS = (property, cached_property, classmethod)
# These come from the solvers, so their constructors are not for users.
RETURNED = (
    "Distribution History Spectrum Sweep Pathline Pathlines CrossCheck Moduli Overshoot Decay Fit "
    "Flow Pattern Instant NoiselessOrder SmallPeExpansion SmallBetaExpansion SmallNoiseExpansion "
    "IntegralSolution StressCoefficients Term FormFactor SolverReport VelocityField OrientationMap"
)


def markdown(text):
    """A docstring, with its sections as lists and its formulas safe from Markdown."""

    def listed(match):
        entries = re.findall(r"^    (\S+): (.*(?:\n        .*)*)", match[2], re.MULTILINE)
        verb = "Raises " * (match[1] == "Raises")
        return "".join(f"- {verb}`{name}`: {' '.join(words.split())}\n" for name, words in entries)

    text = SECTION.sub(listed, text).replace("``", "`").replace("::\n", ":\n")
    pieces = re.split(r"(`[^`]*`|^    .*)", text.strip(), flags=re.MULTILINE)
    pieces[::2] = (re.sub(r"([*]|<(?=[^\s=]))", r"\\\1", piece) for piece in pieces[::2])
    return "".join(pieces)


def signature(name, function):
    """Names and defaults, without the types, in lines of at most 96 characters."""
    found = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in found if one.name != "self"]
    lines = [""]
    for word in f"{name}{inspect.Signature(plain)}".split(" "):
        if len(lines[-1]) + len(word) > 96:
            lines.append("    ")
        lines[-1] += word + " "
    return "\n".join(line.rstrip() for line in lines)


def members(kind, shown):
    """Each public method and property, where it first comes up."""
    for base in kind.__mro__:
        if base in shown or not base.__module__.startswith("spectralfp"):
            continue
        shown.add(base)
        for name, raw in vars(base).items():
            if name[0] == "_" or not (isinstance(raw, DESCRIPTORS) or callable(raw)):
                continue
            member = getattr(kind, name)
            if not (text := raw.__doc__):
                continue
            head = signature(f".{name}", member) if callable(member) else f".{name}"
            words = re.sub(r"\n+", "\n  ", markdown(inspect.cleandoc(text)))
            yield f"- `{' '.join(head.split())}`: {words}"


def entry(path, shown):
    """What the page says of one name."""
    module, _, name = path.rpartition(".")
    value = getattr(getattr(sfp, module) if module else sfp, name)
    parts = [f"### `{path}`"]
    if name not in RETURNED.split():
        parts.append(f"```text\n{signature(path, value)}\n```")
    parts.append(markdown(inspect.getdoc(value)))
    if inspect.isclass(value):
        fields = [key for key in inspect.get_annotations(value) if key[0] != "_"]
        if name in RETURNED.split() and (
            rest := [k for k in fields if f"- `{k}`" not in parts[-1]]
        ):
            parts.append(f"Fields: {', '.join(f'`{key}`' for key in rest)}.")
        parts.append("\n".join(members(value, shown)))
    return "\n\n".join(filter(None, parts))


def refreshed(page):
    """The page with each block written anew."""
    shown = set()

    def block(match):
        entries = "\n\n".join(entry(path, shown) for path in match[1].split())
        return f"<!-- names: {match[1]} -->\n{entries}\n<!-- end -->"

    return BLOCK.sub(block, page)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
