"""Problems for the solver itself, with weights and an offset."""

import numpy as np

from pqlwcr._model.families import FAMILIES
from pqlwcr._model.penalties import resolve_penalty
from pqlwcr._model.periods import Periods
from pqlwcr._solver.problem import Groups, Problem

KINDS = ["cox", "strata", "start", "ordinal"]


def problem_of(kind, n, p, seed=0):
    """`kind` is a family, or Cox's with "strata", or that with a "start" as well."""
    random = np.random.default_rng(seed)
    z = random.standard_normal((n, p))
    eta = 1.5 * z[:, 0] - 0.4 * z[:, -1]
    stop = np.ceil(100 * random.exponential(np.exp(-eta)))
    start = np.floor(stop * random.random(n)) if kind == "start" else None
    periods = Periods(start, stop, random.integers(0, 1 if kind == "cox" else 3, n))
    responses = {
        "gaussian": eta + random.standard_normal(n),
        "binomial": eta > random.logistic(size=n),
        "poisson": random.poisson(np.exp(eta / 2)),
        "ordinal": np.digitize(eta + random.logistic(size=n), [-1, 0, 1.5]),
    }
    return Problem(
        x=z * random.uniform(0.5, 2, p) + random.normal(0, 3, p),
        x_rows=np.arange(n),
        y=1.0 * responses.get(kind, random.random(n) < 0.7),
        offset=random.uniform(-0.2, 0.2, n),
        weights=random.uniform(0.3, 2, n),
        intercept=kind not in KINDS,
        groups=Groups.of(np.ones(p, int)),
        factors=np.ones(p),
        standardize=True,
        family=FAMILIES[kind if kind in responses else "cox"],
        penalty=resolve_penalty("scad"),
        lam=None,
        max_terms=p,
        periods=None if kind in responses else periods,
    )


def samples_of(n, sizes):
    """Return sets of rows of the given sizes, filled up with -1."""
    random = np.random.default_rng(0)
    return np.array([np.where(np.arange(n) < size, random.permutation(n), -1) for size in sizes])
