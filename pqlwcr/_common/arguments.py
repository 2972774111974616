"""Checks of single arguments. Each returns the clean value or raises an `ArgumentError`."""

import math
import os
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from .errors import ArgumentError, suggest
from .language import either
from .types import Floats, Seed

MOST_JOBS = 1024


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return str(value)
    raise ArgumentError(
        f"{name}={value!r} is not known.{suggest(value, choices)} "
        f"Choose from {', '.join(map(repr, choices))}."
    )


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise ArgumentError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def probability(name: str, value: float) -> float:
    if is_number(value) and 0 < value < 1:
        return float(value)
    raise ArgumentError(f"{name} must lie between 0 and 1, such as 0.05, not {value!r}.")


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ArgumentError(
        f"{name} must be {either('True or False', 'TRUE or FALSE')}, not {value!r}."
    )


def job_count(n_jobs: object) -> int:
    """Check joblib's `n_jobs`: a count of workers, or -1 for all cores, -2 for all but one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool) and n_jobs != 0:
        if int(n_jobs) > max(MOST_JOBS, os.cpu_count() or 1):
            raise ArgumentError(
                f"n_jobs={n_jobs:,} is beyond the limit of {MOST_JOBS:,} workers. Use -1 for all "
                "cores."
            )
        return int(n_jobs)
    raise ArgumentError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        others = either(", a NumPy Generator or None", "")
        raise ArgumentError(
            f"rng must be a whole number of at least 0{others}, not {rng!r}."
        ) from None


def lambda_grid(lam: object) -> Floats | None:
    """Return the distinct values of `lam` in falling order, or None for the default grid."""
    if lam is None:
        return None
    values = np.atleast_1d(np.asarray(lam, dtype=object))
    if values.ndim != 1 or not values.size or not all(is_number(v) and v >= 0 for v in values):
        raise ArgumentError(
            f"lam must be a finite number that is not negative, a sequence of such numbers, "
            f"or {either('None', 'NULL')} to have it tuned, not {lam!r}."
        )
    return np.unique(values.astype(float))[::-1].copy()
