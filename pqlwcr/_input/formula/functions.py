"""The functions that a formula may call."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from formulaic.transforms.contrasts import Contrasts, ContrastsRegistry, TreatmentContrasts
from scipy import special

from ..._common.types import Floats
from ..cells import MISSING, reads_as_numbers
from ..values import Basis, Factor, alphabetical, as_factor, label, to_numbers

State = dict[str, Any]


def _log(x: Floats, base: float | None = None) -> Floats:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _ifelse(test: Floats, yes: Any, no: Any) -> Any:
    if isinstance(yes, str) and isinstance(no, str):
        levels = tuple(sorted({yes, no}, key=alphabetical))
        return Factor(np.where(test != 0, levels.index(yes), levels.index(no)), levels)
    return np.where(test != 0, yes, no).astype(float)


def _cut(
    x: Floats,
    breaks: Sequence[float],
    labels: Sequence[Any] | None = None,
    include_lowest: bool = False,
    right: bool = True,
) -> Factor:
    if np.ndim(breaks) == 0:
        raise ValueError("give the breaks themselves, as in cut(x, c(0, 10, Inf))")
    edges = np.unique(breaks)
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0]], codes[x == edges[-1]] = 0, len(edges) - 2
    if (outside := (codes < 0) | (codes >= len(edges) - 1)).any():
        raise ValueError(f"the value {x[outside][0]:g} lies outside the breaks")
    form = "({},{}]" if right else "[{},{})"
    levels = tuple(form.format(label(a), label(b)) for a, b in pairwise(edges))
    return _relabel(Factor(codes, levels), labels)


def _relabel(factor: Factor, labels: Sequence[Any] | None) -> Factor:
    if labels is None:
        return factor
    if not len(set(labels)) == len(labels) == len(factor.levels):
        raise ValueError(f"labels must hold {len(factor.levels)} different names")
    return replace(factor, levels=tuple(map(label, labels)))


def _unary(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    return lambda x: function(x)  # a ufunc would take a second argument as its output


_SHARED = ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor", "ceil")
_SHARED += ("sin", "cos", "tan", "tanh", "arcsin", "arctan", "arcsinh", "square")  # type: ignore[assignment]

ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _SHARED},
    "log": _log,
    "asin": _unary(np.arcsin),
    "atan": _unary(np.arctan),
    "asinh": _unary(np.arcsinh),
    "ceiling": _unary(np.ceil),
    "round": lambda x, digits=0: np.round(x, digits),
    "power": lambda x, exponent: np.power(x, exponent, dtype=float),
    "plogis": _unary(special.expit),
    "qlogis": _unary(special.logit),
    **dict.fromkeys(("pmin", "minimum"), lambda *values: reduce(np.minimum, values)),
    **dict.fromkeys(("pmax", "maximum"), lambda *values: reduce(np.maximum, values)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    "offset": lambda x: x,
    "cut": _cut,
    "c": lambda *values: [item for value in values for item in np.ravel(value).tolist()],
    "seq": lambda start, stop, by=1: np.arange(start, stop + by / 2, by).tolist(),
    "contr.treatment": ContrastsRegistry.treatment,
    "Treatment": lambda reference: ContrastsRegistry.treatment(reference),
}


def _summary(function: Callable[[Floats], Any]) -> Callable[..., Any]:
    return lambda x, *, _state: (
        _state["value"] if _state else _state.setdefault("value", function(x))
    )


def _basis(transform: Callable[..., Any]) -> Callable[..., Basis]:
    def call(x: Floats, *arguments: Any, **keywords: Any) -> Basis:
        made = transform(x, *arguments, **keywords)
        columns = getattr(made, "__wrapped__", made)
        values = np.column_stack(list(columns.values())) if isinstance(columns, dict) else columns
        if not values.shape[1]:
            raise ValueError("it has no columns")
        return Basis(values, tuple(str(number + 1) for number in range(values.shape[1])))

    return call


def _poly(x: Floats, degree: int = 1, raw: bool = False, *, _state: State) -> Any:
    if not _state and not raw and len(np.unique(x)) <= degree:
        raise ValueError("the degree must be below the number of distinct values")
    return transforms.poly(x, degree, raw, _state=_state)


def _bs(
    x: Floats, df: int | None = None, knots: Any = None, degree: int = 3, *, _state: State
) -> Any:
    knots = None if knots is None else np.sort(np.ravel(knots)).tolist()
    return transforms.basis_spline(x, df, knots, degree, extrapolation="extend", _state=_state)


def _ns(x: Floats, df: int = 1, knots: Any = None, *, _state: State) -> Any:
    if "inner" not in _state:  # R's knots, so that the columns span the same space as R's
        inner = np.quantile(x, np.linspace(0, 1, df + 1)[1:-1]) if knots is None else knots
        _state.update(inner=np.sort(np.ravel(inner)).tolist(), spline={})
    spline = transforms.natural_cubic_spline(x, knots=_state["inner"], _state=_state["spline"])
    return dict(list(spline.items())[1:])  # they sum to 1, as the intercept does


WITH_STATE: dict[str, Callable[..., Any]] = {
    "scale": transforms.scale,
    "center": transforms.center,
    "poly": _basis(_poly),
    "bs": _basis(_bs),
    "ns": _basis(_ns),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(lambda x: np.std(x, ddof=1)),
    "min": _summary(np.min),
    "max": _summary(np.max),
}
"""These learn from the fitted rows, and apply what they learnt to new ones."""


def _factor(x: Floats | Factor, levels: Any = None, labels: Any = None, *, _state: State) -> Factor:
    factor = as_factor(x)
    if levels is None and labels is not None:  # the labels go with the levels of the fitted rows
        levels = _state.setdefault("levels", factor.present())
    if levels is not None:
        factor = factor.recode(list(dict.fromkeys(map(label, levels))), "It")
    return _relabel(factor, labels)


def _relevel(x: Floats | Factor, ref: Any, *, _state: State) -> Factor:
    factor, first = as_factor(x), label(ref)
    if not _state and first not in factor.present():
        raise ValueError(f"{first!r} is not one of its levels {factor.present()}")
    _state["checked"] = True
    return factor.recode([first, *(level for level in factor.levels if level != first)], "It")


def _contrasts(
    x: Floats | Factor, contrasts: Any = None, levels: Any = None, *, _state: State
) -> Factor:
    factor = _factor(x, levels, _state={})
    if isinstance(contrasts, TreatmentContrasts) and isinstance(contrasts.base, str | int | float):
        return _relevel(factor, contrasts.base, _state=_state)
    if contrasts is None or type(contrasts) is TreatmentContrasts or _state:
        return factor
    if not isinstance(contrasts, Contrasts):
        raise ValueError("its second argument must be contrasts, such as contr.sum")
    _state["checked"] = True
    present = factor.present()
    matrix = pd.DataFrame(contrasts.get_coding_matrix(present))
    return replace(factor.recode(present, "It"), contrasts=matrix)


def _as_numeric(x: Floats | Factor) -> Floats:
    if not isinstance(x, Factor):
        return x
    if words := [
        s for s in x.levels if s not in MISSING and ("," in s or not reads_as_numbers([s], "."))
    ]:
        raise ValueError(f"{words[0]!r} is not a number; for an indicator write I(x == 'level')")
    return to_numbers(x)


ON_FACTORS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "factor": _factor,
    "as.factor": _factor,
    "as.numeric": _as_numeric,
    "relevel": _relevel,
    "C": _contrasts,
}
WITH_STATE |= {name: ON_FACTORS[name] for name in ("factor", "as.factor", "relevel", "C")}

FUNCTIONS = ON_NUMBERS | WITH_STATE | ON_FACTORS

CONSTANTS: dict[str, Any] = {
    "pi": np.pi,
    "np.pi": np.pi,
    "Inf": np.inf,
    "T": True,
    "F": False,
    "contr.treatment": ContrastsRegistry.treatment(),
    "contr.sum": ContrastsRegistry.sum(),
    "contr.helmert": ContrastsRegistry.helmert(),
    "contr.poly": ContrastsRegistry.poly(),
}
