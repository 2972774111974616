"""A batch of resamples, each down its path: `reference.fit_one`, compiled."""

import math

import numpy as np

from ..problem import EXACT_FIT, GRID, PATIENCE, TIE, End, Fits
from .descent import solve_nonzero
from .jit import kernel
from .linear import norm
from .newton import SOLVED, solve, start, update_curvature
from .records import Rows, Screen, Task, Working
from .screening import bound_scores, largest_score

CAP = int(End.CAP)
N_GRID = len(GRID)


@kernel
def _record(rows: Rows, screen: Screen, working: Working, out: Fits, k: int, first: int) -> None:
    """Write the present solution as entry k, with its coefficients from position `first`."""
    count = 0
    intercept = rows.shift
    for slot in range(working.size):
        j = working.column[slot]
        beta = working.beta[slot]
        if j < 0:
            intercept += beta
        elif beta != 0:
            coef = beta * screen.inverse_scale[j]
            out.columns[first + count] = j
            out.values[first + count] = coef
            intercept -= screen.centre[j] * coef
            count += 1
    out.intercept[k] = intercept
    out.deviance[k] = rows.deviance
    out.sizes[k] = count


@kernel
def _model_size(task: Task, working: Working) -> tuple[int, int, float]:
    """Return the number of penalized terms in the model, that of their columns, and their price."""
    n_terms = 0
    n_columns = 0
    surcharge = 0.0
    for term in range(working.n_terms):
        first, end = working.first[term], working.first[term + 1]
        if working.factor[term] > 0 and norm(working.beta, first, end) > 0:
            n_terms += 1
            n_columns += end - first
            surcharge += task.surcharge[end - first] if task.tuned else 0.0
    return n_terms, n_columns, task.price[n_terms] * (surcharge / n_terms) if surcharge else 0.0


@kernel
def _fit_term(task: Task, deviance: float, least: float, n: int) -> float:
    if task.dispersion > 0:
        return deviance / task.dispersion
    return n * math.log(max(max(deviance, least), 1e-300) / n)


@kernel
def _cost_of_shrinkage(task: Task, rows: Rows, working: Working) -> float:
    update_curvature(task, rows, working)
    total = 0.0
    for row in range(solve_nonzero(task, working, 0.0)):
        total += working.vector[row] * working.score[working.slots[row]]
    return rows.n * total


def fit_batch(task: Task, rows: Rows, screen: Screen, working: Working, out: Fits) -> int:
    """Fill `out`, and return its number of entries, or OUT_OF_ROOM or STOPPED."""
    filled = written = int(np.int64(0))  # for a literal 0, `_record` would be compiled twice
    for drawn in range(task.n_resamples):
        first = filled
        kept_last = True
        best = math.inf
        best_terms = 0
        least = 0.0
        top = 0.0
        end = start(task, drawn, rows, screen, working)
        # Step -1 is the null model. The default grid leads down to a given one.
        step = -1
        given = 0
        n_solved = 0
        peak = -1
        while end == SOLVED:
            lam = top * GRID[step] if 0 <= step < N_GRID else math.inf
            reported = step >= 0
            if reported and task.n_grid > 0:
                reported = given > 0 or step == N_GRID or lam <= task.grid[0]
                if reported:
                    lam = task.grid[given]
                    given += 1
            end = solve(task, rows, screen, working, lam)
            if step < 0 and end == SOLVED:
                bound_scores(task, rows, screen)
                top = largest_score(task, rows, screen, working)
            step += 1
            if end != SOLVED or not reported:
                continue

            n_terms, n_columns, price = _model_size(task, working)
            if n_solved > 0 and (n_terms > task.max_terms or n_columns > task.max_columns):
                end = CAP
                if task.tuned:
                    break
            peak = max(peak, n_terms) if n_solved > 0 else -1
            n_solved += 1
            if least == 0:
                least = EXACT_FIT * rows.deviance
            criterion = _fit_term(task, rows.deviance, least, rows.n) + price
            kept_last = not task.tuned or criterion < best - TIE
            if kept_last:
                if task.tuned and filled > first and out.peak[filled - 1] == peak:
                    filled -= 1
                    written -= out.sizes[filled]
                _record(rows, screen, working, out, filled, written)
                out.lam[filled] = lam
                out.peak[filled] = peak
                if not task.intercept:
                    out.intercept[filled] = 0.0
                written += out.sizes[filled]
                filled += 1
                best = criterion
                best_terms = n_terms
            elif task.end_early and n_terms >= best_terms + PATIENCE:
                saved = _cost_of_shrinkage(task, rows, working)
                if _fit_term(task, rows.deviance - saved, least, rows.n) + price > best:
                    break
            if n_solved == (task.n_grid if task.n_grid > 0 else N_GRID):
                break
        if end < 0:
            return end
        filled = max(filled, first + 1)  # without a solution, the entry stays NaN
        out.ends[filled - 1] = end if kept_last else SOLVED
    return filled
