"""Penalized GEE, from a formula to a result."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import (
    ArgumentError,
    DataError,
    Diagnostic,
    is_number,
    issue,
    lambda_grid,
    one_of,
    whole_number,
)
from .._common.types import Bools, Floats, Ints, Seed
from .._estimation import Robust
from .._input import TableLike, build_design
from .._model import Family, Link, resolve_family
from .._output.summaries.cells import wald_cells
from .._output.summaries.facts import model_facts, share_selected
from .._output.summaries.layout import Summary
from .._output.summaries.refit import SELECTION_CAVEAT
from .._output.tables.coefficients import by_column, robust_table
from .._results.refit import RobustModel
from .._selection import make_candidates
from .._solver.engines import check_progress, one_blas_thread, progress_bar
from .folds import assign_folds, cross_validate
from .gee import PenalizedGEE, Solution
from .trials import refuse_trials

ZERO = 1e-3
"""A penalized coefficient smaller than this counts as zero."""

STARTS = ("glm", "zero")
_FEW_FOR_THREADS = 200  # columns; on a busy machine BLAS threads slow such small fits tenfold
_VALUES_PER_DECADE = 7


class PGEEResult(RobustModel):
    """What `pgee` returns. `bse` is NaN for the columns that were not selected.

    Attributes
    ----------
    lam : float
        The λ that was given or chosen.
    cv : Series or None
        The held-out deviance at each λ, if it was chosen by cross-validation.
    raw_params : Series
        The coefficients before those below 1e-3 were set to zero, as R's PGEE reports them.
    corstr : str
    correlation, dispersion : float
        The working correlation's parameter, and the dispersion that was held or estimated.
    n_iter : int
    converged : bool
    """

    def __init__(
        self, equations: PenalizedGEE, solution: Solution, lam: float, cv: pd.Series | None
    ) -> None:
        design = equations.design
        beta = solution.beta
        skip = int(design.spec.intercept)
        kept = (abs(beta) >= ZERO) | ~(equations.penalized | equations.constant)
        influence = equations.influence(beta, lam)[kept]
        columns = np.flatnonzero(kept[skip:])
        covariance = influence @ influence.T
        super().__init__(
            Robust.of(design, columns, beta[kept], family=equations.family, covariance=covariance)
        )
        self.lam = lam
        self.cv = cv
        self.raw_params = by_column(design.spec, beta[0], beta[skip:], "estimate")
        self.corstr = equations.correlation.structure
        self.correlation = equations.correlation.alpha
        self.dispersion = equations.dispersion
        self.n_iter = solution.n_iter
        self.converged = solution.converged
        self._diagnostics = list(_diagnose(equations, solution, kept))

    def summary(self) -> Summary:
        """Return the table that the result shows of itself."""
        tuning = "as given" if self.cv is None else "chosen by cross-validation"
        alpha = "" if self.corstr == "independence" else f", {self.correlation:.3f}"
        facts = model_facts(self._record) | {
            "Correlation": f"{self.corstr}{alpha}; dispersion {self.dispersion:.3g}",
            "Penalty": f"SCAD at λ = {self.lam:.4g}, {tuning}",
            "Iterations": f"{self.n_iter}, {'converged' if self.converged else 'the limit'}",
            "Selected": share_selected(self._record),
        }
        table = wald_cells(robust_table(self._record))
        return Summary(
            "Penalized GEE", facts, table, [SELECTION_CAVEAT, *map(str, self._diagnostics)]
        )


def pgee(
    formula: str,
    data: TableLike,
    family: str | Family = "gaussian",
    *,
    link: str | Link | None = None,
    corstr: str = "independence",
    lam: ArrayLike | None = None,
    unpenalized: str | Iterable[str] = (),
    dispersion: float | str = 1.0,
    n_folds: int = 4,
    start: str = "glm",
    max_iter: int = 30,
    tol: float = 1e-3,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    rng: Seed = 0,
    progress: bool | str = "auto",
) -> PGEEResult:
    """Fit SCAD-penalized generalized estimating equations (Wang, Zhou and Qu 2012).

    As in R's PGEE the columns are not standardized, so give them comparable units. The arguments
    that are not described here are those of `fit`.

    Parameters
    ----------
    corstr : {"independence", "exchangeable", "ar1"}
        The working correlation. For "ar1", a cluster's rows must be in the order of time.
    lam : float or sequence, optional
        λ on PGEE's scale, or the grid for cross-validation, which works under independence.
    dispersion : float or "estimate"
        Held at 1, as in R, the working correlation can pass 1.
    n_folds : int
        The number of folds of whole clusters, which `rng` deals.
    start : {"glm", "zero"}
        R's ``PGEE`` starts from the GLM fit, and its ``CVfit`` from zero. From zero, a first step
        can be so small that it passes for convergence, with nothing selected.
    max_iter, tol
        Stop after this many steps, or after one whose absolute values sum to `tol` at most.

    Examples
    --------
    >>> import pqlwcr
    >>> data = pqlwcr.simulate.example(3).data
    >>> pqlwcr.pgee("y ~ . | id", data, corstr="ar1", lam=0.7, dispersion="estimate").selected
    ['x1', 'x2', 'x3', 'x4']
    """
    family = resolve_family(family, link)
    grid = lambda_grid(lam)
    progress = check_progress(progress)
    corstr = check_corstr(corstr)
    dispersion = check_dispersion(dispersion)
    if not (is_number(tol) and tol >= 0):
        raise ArgumentError(f"tol must be a number that is not negative, not {tol!r}.")
    start = one_of("start", start, STARTS)
    max_iter = whole_number("max_iter", max_iter)
    design = refuse_trials(build_design(formula, data, family, missing, context))
    kept: Bools = make_candidates(design, len(design.x), unpenalized).free
    held = None if dispersion == "estimate" else float(dispersion)
    skip = int(design.spec.intercept)

    def equations(rows: Ints, structure: str = "independence") -> PenalizedGEE:
        return PenalizedGEE(design, rows, family, structure, held, kept)

    everything = np.arange(len(design.y))
    cv = None
    threads = one_blas_thread() if design.x.shape[1] <= _FEW_FOR_THREADS else nullcontext()
    with threads, np.errstate(all="ignore"):  # a diverging iteration is caught by its result
        if grid is None or len(grid) > 1:
            values = _default_grid(equations(everything)) if grid is None else grid
            folds = assign_folds(design, n_folds, rng)

            def fit_path(rows: Ints) -> Iterator[tuple[float, Floats] | None]:
                training = equations(rows)
                for value in values:
                    found = training.solve(value, start, max_iter, tol)
                    bar.update()
                    yield found and (found.beta[0] * skip, found.beta[skip:])

            with progress_bar(progress, n_folds * len(values), "fit") as bar:
                cv = cross_validate(design, family, values, folds, fit_path)
            grid = values[[np.argmin(cv)]]
        final = equations(everything, corstr)
        if (solution := final.solve(grid[0], start, max_iter, tol)) is None:
            raise DataError(
                f"Penalized GEE diverged at λ = {grid[0]:.4g}. Use a larger lam, no duplicate "
                "columns, dispersion='estimate' or corstr='independence'."
            )
        result = PGEEResult(final, solution, float(grid[0]), cv)
    issue(result._diagnostics)
    return result


def _diagnose(equations: PenalizedGEE, solution: Solution, kept: Bools) -> Iterator[Diagnostic]:
    """Yield what makes a solution unreliable, where R goes on silently."""
    if not equations.correlation.is_valid:
        yield Diagnostic(
            "invalid_correlation",
            f"The working correlation is {equations.correlation.alpha:.3g}, which no correlation "
            "matrix of these clusters has, so the estimates are unreliable.",
            "Use dispersion='estimate' if the dispersion was held fixed, or corstr='independence'.",
        )
    in_units_of_y = equations.family.link.name == "identity"
    if not (in_units_of_y or solution.converged) and abs(equations.x @ solution.beta).max() > 30:
        yield Diagnostic(
            "separation",
            "The coefficients keep growing, as where columns separate the outcomes, so they and "
            "their standard errors mean little.",
            "Leave out the separating column, or merge its rare levels.",
        )
    lost = np.sqrt(np.mean((equations.x[:, ~kept] @ solution.beta[~kept]) ** 2))
    if lost > 0.1 * (equations.y.std() if in_units_of_y else 1):
        yield Diagnostic(
            "small_coefficients",
            f"Coefficients below {ZERO:g} count as zero, but here they matter, because their "
            "columns are large or the response is small.",
            "Rescale them, as with scale(x).",
        )


def check_corstr(corstr: str) -> str:
    return one_of(
        "corstr", "ar1" if corstr == "AR-1" else corstr, ("independence", "exchangeable", "ar1")
    )


def check_dispersion(dispersion: float | str) -> float | str:
    if dispersion == "estimate" or (is_number(dispersion) and float(dispersion) > 0):
        return dispersion
    raise ArgumentError(f"dispersion must be a positive number or 'estimate', not {dispersion!r}.")


def _default_grid(equations: PenalizedGEE) -> Floats:
    """From the largest score at the null model down to 1% of it, or to the columns' noise."""
    equations.linearize(equations.null)
    n = len(equations.correlation.sizes)
    x = equations.x[:, equations.penalized & ~equations.constant]
    top = abs(x.T @ equations.scores).max(initial=0) / n
    if not top > 0:
        return np.zeros(1)
    noise = np.linalg.norm(equations.scores) * np.median(x.std(axis=0)) / n
    decades = np.clip(np.log10(2 * top / noise), 2, 6)
    return top * np.logspace(0, -decades, round(_VALUES_PER_DECADE * decades) + 1)
