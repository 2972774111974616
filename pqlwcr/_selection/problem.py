"""From the candidates and the caller's options to the problem that the solver sees."""

from dataclasses import dataclass, field

import numpy as np

from .._common import Floats
from .._estimation import SANDWICH, Correlation, Independence, Variance
from .._input import Design
from .._model import Penalty, resolve_penalty
from .._model.families import COUNT_FAMILIES, Family, is_builtin, score_and_weight
from .._solver.problem import Problem
from .candidates import Candidates


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked arguments of `fit` that both methods share. The defaults are `fit`'s."""

    penalty: str = "scad"
    shape: Penalty = field(default_factory=lambda: resolve_penalty("scad"))
    lam: Floats | None = None
    criterion: str = "auto"
    max_terms: int | None = None
    standardize: bool = True
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    engine: str = "numba"
    n_jobs: int = -1
    progress: bool | str = False
    estimates_theta: bool = False
    structure: type[Correlation] = Independence
    keeps_estimand: bool = False  # see `ByMoments`
    variance: Variance = SANDWICH

    @property
    def is_fixed(self) -> bool:
        """Whether λ is given, and so not tuned."""
        return self.lam is not None and len(self.lam) == 1

    @property
    def tests_terms(self) -> bool:
        """Whether the weighted method's criterion is "fdr"."""
        return self.criterion == "fdr" or (self.criterion == "auto" and not self.is_fixed)


def design_problem(
    candidates: Candidates, design: Design, family: Family, options: Options, max_terms: int
) -> Problem:
    """Strip a design in the candidates' coordinates to the arrays that the solver sees."""
    is_scaled = options.lam is None and family.name in COUNT_FAMILIES and is_builtin(family)
    return Problem(
        x=design.x,
        x_rows=design.x_rows,
        y=design.y,
        offset=design.offset,
        weights=design.weights,
        intercept=design.spec.intercept,
        groups=candidates.groups,
        factors=candidates.factors * np.sqrt(np.maximum(candidates.ranks, 1)),
        standardize=options.standardize,
        family=family,
        penalty=_unit_free(options.shape, design, family) if is_scaled else options.shape,
        lam=options.lam,
        max_terms=max_terms,
        periods=design.periods,
    )


def _unit_free(shape: Penalty, design: Design, family: Family) -> Penalty:
    """Let the penalty bend where it would if a row's information were 1, as in least squares.

    λ has the units of a score, and SCAD compares it with β. On large counts it would never bend,
    and so be the lasso.
    """
    mean = np.average(design.y, weights=design.weights, keepdims=True)
    with np.errstate(all="ignore"):
        information = float(score_and_weight(family, mean, family.link.function(mean))[1][0])
    if not 0 < information < np.inf:
        return shape
    return Penalty(knee=shape.knee / information, fall=shape.fall * information)
