"""The naive lasso: all rows, taken as independent."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import Floats, Ints, Seed, flag, lambda_grid, one_of
from .._estimation import Model
from .._input import TableLike, build_design
from .._model import Family, Link, resolve_family, resolve_penalty
from .._output.summaries.cells import number
from .._output.summaries.facts import model_facts, share_selected
from .._output.summaries.layout import Summary
from .._results.model import FittedModel
from .._selection import make_candidates
from .._selection.problem import Options, design_problem
from .._selection.resampling.tuning import Criterion, with_criterion
from .._solver.engines import fit_rows, resolve_engine, whole_path
from .folds import assign_folds, cross_validate
from .trials import refuse_trials


class LassoResult(FittedModel):
    """What `naive_lasso` returns.

    Attributes
    ----------
    lam : float
        The λ that was given or chosen.
    cv : Series or None
        The held-out deviance at each λ, if it was chosen by cross-validation.
    """

    def __init__(self, record: Model, lam: float, tuning: str, cv: pd.Series | None) -> None:
        super().__init__(record)
        self.lam = lam
        self.cv = cv
        self._tuning = tuning

    def tidy(self) -> pd.DataFrame:
        """Return the intercept and the selected columns, with their estimates."""
        return self.params[self._record.names].rename_axis("term").reset_index()

    def summary(self) -> Summary:
        """Return the table that the result shows of itself."""
        facts = model_facts(self._record) | {
            "Penalty": f"lasso at λ = {self.lam:.4g}, {self._tuning}",
            "Selected": share_selected(self._record),
        }
        note = "Rows are taken as independent, so large clusters count for more."
        return Summary("Naive lasso", facts, self.tidy().set_index("term").map(number), [note])


def naive_lasso(
    formula: str,
    data: TableLike,
    family: str | Family = "gaussian",
    *,
    link: str | Link | None = None,
    lam: ArrayLike | None = None,
    criterion: str = "bic",
    n_folds: int = 10,
    unpenalized: str | Iterable[str] = (),
    standardize: bool = True,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    rng: Seed = 0,
) -> LassoResult:
    """Fit the lasso to all rows, ignoring the clusters.

    The arguments that are not described here are those of `fit`.

    Parameters
    ----------
    lam : float or sequence, optional
        λ on glmnet's scale, or the grid to tune it on.
    criterion : {"bic", "cv"}
        Tune by BIC with n the number of rows, or by cross-validation over whole clusters.
    n_folds : int
        The number of folds, which `rng` deals.

    Examples
    --------
    >>> import pqlwcr
    >>> pqlwcr.naive_lasso("y ~ . | id", pqlwcr.simulate.example(3).data, lam=0.2).selected
    ['x1', 'x2', 'x3', 'x4']
    """
    family = resolve_family(family, link)
    grid = lambda_grid(lam)
    criterion = one_of("criterion", criterion, ("bic", "cv"))
    engine = resolve_engine("numba", family)
    design = refuse_trials(build_design(formula, data, family, missing, context))
    n_rows = len(design.y)
    p = design.x.shape[1]
    candidates = make_candidates(design, n_rows, unpenalized)
    standardize = flag("standardize", standardize)
    options = Options(shape=resolve_penalty("lasso"), lam=grid, standardize=standardize)
    # Near saturation, where no criterion picks a model, a path would take most of its time.
    cap = p if grid is not None else max(len(design.x) // 2, 1)
    problem = design_problem(candidates, design, family, options, cap)
    problem = replace(problem, weights=np.ones(n_rows))

    fixed = grid is not None and len(grid) == 1
    cv = None
    if fixed or criterion == "bic":
        problem = with_criterion(problem, n_rows, Criterion(0), end_early=grid is None)
        fits = whole_path(problem, engine)
        best = -1
        tuning = "as given" if fixed else "chosen by BIC"
    else:
        folds = assign_folds(design, n_folds, rng)
        fits = whole_path(problem, engine)

        def fit_path(rows: Ints) -> list[tuple[float, Floats]]:
            part = fit_rows(replace(problem, lam=fits.lam), rows, engine)
            return list(zip(part.intercept, part.dense(p), strict=True))

        cv = cross_validate(design, family, fits.lam, folds, fit_path)
        best = int(np.argmin(cv))
        tuning = f"chosen by {n_folds}-fold cross-validation"
    intercept = float(fits.intercept[best])
    coef = fits.dense(p)[best]
    model = Model(design=design, family=family, intercept=intercept, coef=coef)
    return LassoResult(model, float(fits.lam[best]), tuning, cv)
