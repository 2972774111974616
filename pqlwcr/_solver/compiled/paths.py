"""A batch of resamples, each down its path: `reference.fit_one`, compiled."""

import math
from collections.abc import Callable
from typing import Any

from ..._common.types import Ints
from ..problem import EXACT_FIT, GRID, PATIENCE, TIE, End, Fits
from .descent import load_system
from .jit import inlined, kernel, source_digest
from .linear import solve_if_convex
from .newton import SOLVED, solve, start, update_curvature
from .records import Data, Model, Rows, Screen, System, Working
from .screening import largest_score

CAP = int(End.CAP)


@kernel
def _record(screen: Screen, working: Working, state: Any, out: Fits, k: int, first: int) -> None:
    """Write the present solution as entry k, with its coefficients from position `first`."""
    count, intercept = 0, state.shift
    for slot in range(state.size):
        j, beta = working.column[slot], working.beta[slot]
        if j < 0:
            intercept += beta
        elif beta != 0:
            out.columns[first + count], out.values[first + count] = j, beta / screen.scale[j]
            intercept -= screen.centre[j] * out.values[first + count]
            count += 1
    out.intercept[k], out.deviance[k], out.sizes[k] = intercept, state.deviance, count


@kernel
def _fit_term(model: Model, deviance: float, least: float, n: int) -> float:
    if model.dispersion > 0:
        return deviance / model.dispersion
    return n * math.log(max(deviance, least, 1e-300) / n)


@inlined
def _cost_of_shrinkage(
    model: Model, rows: Rows, working: Working, system: System, state: Any
) -> float:
    update_curvature(model, rows, working, state)
    count, total = load_system(working, system, state.size), 0.0
    if solve_if_convex(system.matrix, system.vector, count):
        for row in range(count):
            total += system.vector[row] * working.score[system.slots[row]]
    return len(rows.y) * total


def make_fit_batch() -> Callable[..., int]:
    """Return the entry point, tied to the kernels' source so that no stale cache is used."""
    digest = int(source_digest()[:8], 16)

    def fit_batch(
        data: Data,
        model: Model,
        resamples: Ints,
        rows: Rows,
        screen: Screen,
        working: Working,
        system: System,
        states: Any,
        out: Fits,
        stop: Ints,
    ) -> int:
        """Fill `out`, and return its number of entries, or OUT_OF_ROOM or STOPPED."""
        state, n, tuned = states[0], resamples.shape[1], len(data.price) > 0
        filled = written = 0 * digest
        for drawn in range(len(resamples)):
            first, kept_last, best, best_terms, least, top = filled, True, math.inf, 0, 0.0, 0.0
            end = start(data, model, resamples[drawn], rows, screen, working, state)
            # Step -1 is the null model. The default grid leads down to a given one.
            step, given, n_solved, peak = -1, 0, 0, -1
            while end == SOLVED:
                lam = top * GRID[step] if 0 <= step < len(GRID) else math.inf
                reported = step >= 0
                if reported and len(data.grid) > 0:
                    reported = given > 0 or step == len(GRID) or lam <= data.grid[0]
                    if reported:
                        lam = data.grid[given]
                        given += 1
                end = solve(data, model, rows, screen, working, system, state, lam, stop)
                if step < 0 and end == SOLVED:
                    top = largest_score(data, rows, screen, working, state)
                step += 1
                if end != SOLVED or not reported:
                    continue

                n_terms = 0
                for slot in range(state.n_free, state.size):
                    n_terms += working.beta[slot] != 0
                if n_solved > 0 and n_terms > model.max_terms:
                    end = CAP
                    break
                peak = max(peak, n_terms) if n_solved > 0 else -1
                n_solved += 1
                if least == 0:
                    least = EXACT_FIT * state.deviance
                price = data.price[n_terms] if tuned else 0.0
                criterion = _fit_term(model, state.deviance, least, n) + price
                kept_last = not tuned or criterion < best - TIE
                if kept_last:
                    if tuned and filled > first and out.peak[filled - 1] == peak:
                        filled, written = filled - 1, written - out.sizes[filled - 1]
                    _record(screen, working, state, out, filled, written)
                    out.lam[filled], out.peak[filled] = lam, peak
                    filled, written = filled + 1, written + out.sizes[filled]
                    best, best_terms = criterion, n_terms
                elif model.end_early and n_terms >= best_terms + PATIENCE:
                    saved = _cost_of_shrinkage(model, rows, working, system, state)
                    if _fit_term(model, state.deviance - saved, least, n) + price > best:
                        break
                if n_solved == (len(data.grid) if len(data.grid) > 0 else len(GRID)):
                    break
            if end < 0:
                return end
            filled = max(filled, first + 1)  # without a solution, the entry stays NaN
            out.ends[filled - 1] = end if kept_last else SOLVED
        return filled

    return fit_batch
