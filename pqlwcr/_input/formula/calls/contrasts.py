"""``C(x, contr.sum)`` and the other ways to code a factor. formulaic gives their matrices."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...._common import Floats
from ...cells.text import label
from ...table.values import Factor, as_factor
from ..expression import State
from ..limits import HIGHEST_DEGREE, MOST_COLUMNS, number, whole
from .factors import example_level, factor, items, relevel


@dataclass(frozen=True, eq=False)
class Contrasts:
    """A way to code a factor. A call gives the number of levels and the reference, as in R.

    `kind` is its name after ``contr.``, and `options` are the arguments of formulaic's class.
    """

    kind: str
    n: Any = None
    base: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, n: Any = None, base: Any = None) -> "Contrasts":
        return replace(self, base=n) if isinstance(n, str) else replace(self, n=n, base=base)

    def get_coding_matrix(self, levels: list[str]) -> pd.DataFrame:
        from formulaic.transforms import ContrastsRegistry

        most = HIGHEST_DEGREE if self.kind == "poly" else MOST_COLUMNS
        whole("the number of contrasts", len(levels) - 1, 1, most)
        return getattr(ContrastsRegistry, self.kind)(**self.options).get_coding_matrix(levels)


def _treatment(reference: Any = None) -> Contrasts:
    return Contrasts("treatment", base=None if reference is None else label(reference))


def _helmert(reverse: bool = True, scale: bool = False) -> Contrasts:
    return Contrasts("helmert", options={"reverse": reverse, "scale": scale})


def _poly(scores: Any = None) -> Contrasts:
    if scores is not None:
        scores = [number("each score", score) for score in items(scores)]
        if len(set(scores)) < len(scores):
            raise ValueError("the scores must differ")
    return Contrasts("poly", options={"scores": scores})


def _diff(backward: bool = True) -> Contrasts:
    return Contrasts("diff", options={"backward": backward})


PATSY: dict[str, Callable[..., Contrasts]] = {
    "Treatment": _treatment,
    "Sum": lambda: Contrasts("sum"),
    "Helmert": _helmert,
    "Poly": _poly,
    "Diff": _diff,
}
"""The names that formulaic took from patsy. Outside ``C``, each may as well be a column's."""

CONTRASTS: dict[str, Callable[..., Contrasts]] = {
    **{f"contr.{kind}": Contrasts(kind) for kind in ("treatment", "SAS", "sum", "helmert", "poly")},
    "contr.diff": _diff,
    **PATSY,
}
"""Each may stand alone, or be called."""


def with_contrasts(
    x: Floats | Factor, contr: Any = None, levels: Any = None, *, base: Any = None, _state: State
) -> Factor:
    if np.isscalar(levels):
        raise ValueError("a factor gets all its contrasts, so leave out the third argument")
    made = as_factor(x) if levels is None else factor(x, levels, _state={})
    if _state or (contr is None and base is None):
        return made
    contr = Contrasts("treatment") if contr is None else contr
    if any(contr is listed for listed in CONTRASTS.values()):
        contr = contr()
    if not hasattr(contr, "get_coding_matrix"):
        raise ValueError("its second argument must be contrasts, such as contr.sum")
    present = made.present()
    if isinstance(contr, Contrasts) and contr.n is not None:
        n = contr.n if np.isscalar(contr.n) else len(contr.n)
        if n not in (len(made.levels), len(present)):
            raise ValueError(
                f"the first argument of contr.{contr.kind} is the number of levels, here "
                f"{len(present)}. To name the reference level, write "
                f"Treatment({example_level(n, made)!r})"
            )
        made = made if n == len(made.levels) else made.recode(present, "It")
    if isinstance(contr, Contrasts) and contr.kind in ("treatment", "SAS"):
        choices = (base, contr.base, present[-1] if contr.kind == "SAS" else present[0])
        return relevel(made, next(ref for ref in choices if ref is not None), _state=_state)
    if base is not None:
        raise ValueError("only contr.treatment has a base")
    _state["checked"] = True
    matrix = pd.DataFrame(contr.get_coding_matrix(present))
    return replace(made.recode(present, "It"), contrasts=matrix)
