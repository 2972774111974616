"""The functions that a formula may call, and how a call's arguments are matched to them."""

import inspect
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from scipy import special

from ...._common import Floats, listing
from ...table.values import Factor, is_missing
from ..expression import State
from ..limits import MOST_VALUES, number, whole
from . import bases, contrasts, factors, splines
from .clusterwise import CLUSTERWISE, as_columns

_SYNONYMS = {"start": "from", "stop": "to", "contrasts": "contr", "data": "x", "object": "x"}
_FROM_NUMPY = (
    "log2 log10 log1p exp exp2 expm1 sqrt square abs sign floor ceil trunc "
    "sin cos tan tanh asin atan asinh arcsin arctan arcsinh"
)
_signature = cache(inspect.signature)


def _log(x: Floats, base: Any = None) -> Floats:
    if base is None:
        return np.log(x)
    if np.ndim(base) == 0 and base in (2, 10):  # exact at the powers, which floor() can tell
        return np.log2(x) if base == 2 else np.log10(x)
    return np.log(x) / np.log(base)


def _round(x: Floats, digits: int = 0) -> Floats:
    """Take the nearer of the two candidates as floats hold them, and in a tie the even one."""
    places = np.floor(number("digits", digits) + 0.5)
    size = np.abs(x)
    unit = 10.0**places
    steps = np.floor(size * unit)
    down, up = steps / unit, np.ceil(size * unit) / unit
    is_down = (size - down < up - size) | ((size - down == up - size) & (steps % 2 == 0))
    rounded = np.sign(x) * np.where(is_down, down, up) if unit else np.multiply(x, 0)
    return np.where(size * unit < 1e15, rounded, x)  # beyond that, floats hold no more digits


def _seq(from_: Any = None, to: Any = None, by: Any = None, length_out: Any = None) -> list[float]:
    if to is None and length_out is None:
        if by is not None:
            raise ValueError("a sequence with a step needs its end, as in seq(0, 10, by = 2)")
        from_, to = 1, from_
    start = number("the start of a sequence", 1 if from_ is None else from_)
    end = None if to is None else number("the end of a sequence", to)
    step = 1 if by is None else number("the step of a sequence", by)
    if length_out is not None:
        count = whole("length.out", length_out, 1, MOST_VALUES)
        if end is None:
            return (start + step * np.arange(count)).tolist()
        if from_ is None:
            return (end - step * np.arange(count)[::-1]).tolist()
        if by is not None:
            raise ValueError("a sequence takes three of from, to, by and length.out, not all four")
        return np.linspace(start, end, count).tolist()
    assert end is not None
    if by is None:
        step = 1 if start <= end else -1
    elif start != end and np.sign(step) != np.sign(end - start):
        raise ValueError(f"steps of {step:g} do not lead from {start:g} to {end:g}")
    steps = (end - start) / step + (1e-7 if by is None else 1e-10) if start != end else 0
    count = whole("the length of a sequence", min(np.floor(steps) + 1, 1e300), 1, MOST_VALUES)
    values = start + step * np.arange(count)
    return (values if by is None else values.clip(min(start, end), max(start, end))).tolist()


def _unary(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    return lambda x: function(x)  # a ufunc would take a second argument as its output


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Floats]:
    return lambda *values, na_rm=False: reduce(lenient if na_rm else strict, values)


def _learnt(state: State, function: Callable[[Floats], Any], x: Floats, na_rm: bool) -> Any:
    if not state:
        values = np.ravel(x)
        values = values[~np.isnan(values)] if na_rm else values
        state["value"] = function(values if len(values) else np.full(1, np.nan))
    return state["value"]


def _summary(function: Callable[[Floats], Any]) -> Callable[..., Any]:
    return lambda x, *, na_rm=False, _state: _learnt(_state, function, x, na_rm)


def _quantile(
    x: Floats, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = False, *, _state: State
) -> Any:
    return _learnt(_state, lambda values: np.quantile(values, probs).tolist(), x, na_rm)


SUMMARIES: dict[str, Callable[..., Any]] = {
    "mean": _summary(lambda x: float(np.mean(x, dtype=np.longdouble))),
    "median": _summary(np.median),
    "sd": _summary(lambda x: np.std(x, ddof=1)),
    "min": _summary(np.min),
    "max": _summary(np.max),
    "quantile": _quantile,
}
"""These give constants, which keep the value that they had on the fitted rows."""

ON_FACTORS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "is.na": lambda x: 1.0 * is_missing(x if isinstance(x, Factor) else np.asarray(x, float)),
    **dict.fromkeys(("ifelse", "where"), factors.ifelse),
    **factors.FACTOR_CALLS,
    "strata": factors.factor,
    "as.numeric": factors.as_numeric,
    "relevel": factors.relevel,
    "C": contrasts.with_contrasts,
    **dict.fromkeys(CLUSTERWISE, as_columns),  # the scope, which knows the clusters, averages them
}


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _FROM_NUMPY.split()},
    "log": _log,
    "exp10": _unary(special.exp10),
    "ceiling": _unary(np.ceil),
    "as.integer": _unary(np.trunc),
    "round": _round,
    "np.round": lambda x, digits=0: np.round(x, digits),
    "power": lambda x, exponent: np.power(x, exponent, dtype=float),
    "plogis": _unary(special.expit),
    "qlogis": _unary(special.logit),
    **dict.fromkeys(("pmin", "minimum"), _parallel(np.minimum, np.fmin)),
    **dict.fromkeys(("pmax", "maximum"), _parallel(np.maximum, np.fmax)),
    "offset": lambda x: x,
    "c": lambda *values: [item for value in values for item in np.ravel(value).tolist()],
    "seq": _seq,
    "cut": factors.cut,
    "scale": bases.scale,
    "center": lambda x, *, _state: bases.scale(x, scale=False, _state=_state),
    "standardize": bases.standardize,
    "poly": bases.poly,
    "bs": splines.bs,
    "ns": splines.ns,
    **dict.fromkeys(("cr", "cs"), partial(splines.cubic, False)),
    "cc": partial(splines.cubic, True),
    **SUMMARIES | ON_FACTORS | contrasts.CONTRASTS,
}
"""One with the argument `_state` learns from the fitted rows, and applies that to new ones."""

CONSTANTS: dict[str, Any] = {
    "pi": np.pi,
    "np.pi": np.pi,
    "Inf": np.inf,
    "NA": np.nan,
    "T": True,
    "F": False,
    **contrasts.CONTRASTS,
}


def acts_by_row(name: str) -> bool:
    """Whether it is a listed function whose value in a row depends on no other row."""
    if name not in FUNCTIONS or name in ("c", "cut", *factors.FACTOR_CALLS):
        return False
    return "_state" not in _signature(FUNCTIONS[name]).parameters


def call_listed(
    name: str,
    function: Callable[..., Any],
    arguments: list[Any],
    keywords: dict[str, Any],
    state: State,
) -> Any:
    """Call a listed function. As in R, the first letters of a keyword will do."""
    signature = _signature(function)
    known = [p.name for p in signature.parameters.values() if p.kind != p.VAR_POSITIONAL]
    matched = {"_state": state} if "_state" in known else {}
    known = [parameter for parameter in known if parameter != "_state"]

    def refusal(fault: str) -> ValueError:
        names = [other.rstrip("_").replace("_", ".").replace("bou", "Bou") for other in known]
        return ValueError(f"{fault}. {name} takes {listing(names, 8) or 'no names'}")

    for keyword, value in keywords.items():
        spelt = keyword if keyword in known else _SYNONYMS.get(keyword, keyword)
        spelt = spelt.replace(".", "_").lower()
        found = [spelt] if spelt in known else [other for other in known if other.startswith(spelt)]
        if len(found) == 1:
            matched[found[0]] = value
        elif keyword != "na.rm":
            raise refusal(f"there is no argument {keyword!r}")
    try:
        signature.bind(*arguments, **matched)
    except TypeError as error:
        raise refusal(str(error)) from None
    return function(*arguments, **matched)
