"""The options that add terms to a problem."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import spectralfp as sfp
from spectralfp.cli.parsing import numbers, option
from spectralfp.errors import InputError

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "cosh")


def _term(text: str, metavar: str, *names: str) -> Any:
    return option("Physics", text, *names, metavar=metavar)


@dataclass
class Terms:
    """Physics beyond Jeffery's drift and a constant noise."""

    interaction: Annotated[float, _term("Folgar-Tucker coefficient.", "CI")] = 0.0
    maier_saupe: Annotated[float, _term("Maier-Saupe strength.", "U")] = 0.0
    field: Annotated[float | None, _term("A field, V = -A (p.axis)^2 in kT.", "A")] = None
    field_axis: Annotated[str | None, _term("Its axis, as 0,1,0.", "LIST")] = None
    potential: Annotated[str | None, _term("V(p) in kT, as '-2*py**4'.", "V")] = None
    iard: Annotated[str | None, _term("iARD diffusion.", "CI,CM")] = None
    phelps_tucker: Annotated[str | None, _term("Phelps-Tucker diffusion.", "B1,..,B5")] = None
    principal_ard: Annotated[str | None, _term("pARD or MRD diffusion.", "CI,W1,W2,W3")] = None
    slow_kinetics: Annotated[float | None, _term("RSC's kappa, or 1 - RPR's alpha.", "K")] = None

    def keywords(self, dim: int) -> dict[str, Any]:
        """The arguments of `Problem` that these options stand for."""
        terms: list[Any] = []
        if (self.field is None) != (self.field_axis is None):
            raise InputError("--field and --field-axis go together")
        if self.field is not None and self.field_axis is not None:
            axis = _counted("--field-axis", self.field_axis, 2, 3)
            terms.append(sfp.terms.Field(axis, self.field))
        if self.potential is not None:
            terms.append(sfp.terms.Potential(_formula(self.potential, dim)))
        if self.iard is not None:
            terms.append(sfp.terms.IARD(*_counted("--iard", self.iard, 2)))
        if self.phelps_tucker is not None:
            terms.append(sfp.terms.PhelpsTucker(_counted("--phelps-tucker", self.phelps_tucker, 5)))
        if self.principal_ard is not None:
            interaction, *weights = _counted("--principal-ard", self.principal_ard, 4)
            terms.append(sfp.terms.PrincipalARD(interaction, weights))
        if self.slow_kinetics is not None:
            terms.append(sfp.terms.SlowKinetics(self.slow_kinetics))
        return {"interaction": self.interaction, "maier_saupe": self.maier_saupe, "terms": terms}

    @property
    def has_noise(self) -> bool:
        """Whether one of them diffuses, so that no D is needed."""
        return bool(self.interaction or self.iard or self.phelps_tucker or self.principal_ard)


def _counted(name: str, text: str, *counts: int) -> list[float]:
    if len(values := numbers(name, text)) not in counts:
        raise InputError(f"{name} needs {' or '.join(map(str, counts))} numbers, not {len(values)}")
    return values


def _formula(text: str, dim: int) -> Callable[[Any], Any]:
    """Arithmetic on px, py and pz. The text is walked, and never run."""
    import numpy as np

    refusal = InputError(
        f"--potential must be made of numbers, px, py, pz, pi, + - * / ** and "
        f"{', '.join(_FUNCTIONS)}; not {text!r}"
    )

    def value(node: ast.expr, names: dict[str, Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(min(number, np.inf))
            case ast.Name(id=name) if name in names:
                return names[name]
            case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(node.operand, names))
            case ast.BinOp(op=sign) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(node.left, names), value(node.right, names))
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _FUNCTIONS:
                return getattr(np, name)(value(inner, names))
        raise refusal

    def energy(p: Any) -> Any:
        components = np.moveaxis(p, -1, 0) if dim == 3 else (np.cos(p), np.sin(p), 0 * p)
        names = dict(zip(("px", "py", "pz"), components, strict=True))
        try:
            with np.errstate(all="ignore"):  # what is not finite is refused by name
                return value(
                    ast.parse(text.replace("^", "**").strip(), mode="eval").body,
                    names | {"pi": np.pi},
                )
        except (SyntaxError, OverflowError, RecursionError):
            raise refusal from None

    return energy
