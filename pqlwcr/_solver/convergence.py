"""What to tell the caller when paths end badly."""

import numpy as np

from .._common import Diagnostic, issue, warn
from .._common.errors import DataError
from .problem import End, Fits

FAILURES = {
    End.ONE_OUTCOME: (
        "drew one outcome only",
        "Events, or the rarer outcomes or categories, are too rare for one row per cluster: use "
        "method='weighted', which fits all rows, or pool outcomes.",
    ),
    End.SEPARATION: (
        "met separation, where a coefficient has no finite value",
        "Merge rare levels, leave out the separating column, or use penalty='lasso' or a larger "
        "lam.",
    ),
    End.NO_CONVERGENCE: (
        "did not converge",
        "Check for an extreme offset or outlier; or use the usual link, an intercept or a larger "
        "lam.",
    ),
}


def require_most(fits: Fits) -> None:
    """Refuse to go on where most resamples have no fit."""
    failed = fits.ends[~fits.succeeded]
    if len(failed) > len(fits.ends) / 2:
        cause, remedy = FAILURES[End(int(np.bincount(failed).argmax()))]
        raise DataError(
            f"{len(failed)} of {len(fits.ends)} resamples have no fit: most {cause}. {remedy}"
        )


def report_failures(fits: Fits, advice: str | None) -> Diagnostic | None:
    """Warn once of all the resamples that ended badly, and return the diagnostic.

    `advice` is for those without a fit, where it is known that no penalty would help them.
    """
    lines = []
    remedies = []
    for end, (cause, remedy) in FAILURES.items():
        for kept, fate in ((False, "were left out"), (True, "kept their last sound model")):
            if count := np.count_nonzero((fits.ends == end) & (fits.succeeded == kept)):
                lines.append(f"{count} {cause}, and {fate}")
                needs_advice = not kept and end != End.ONE_OUTCOME
                remedies.append(advice if advice and needs_advice else remedy)
    if not lines:
        return None
    remedy = " ".join(dict.fromkeys(remedies))
    cause = f"Of {len(fits.ends)} resamples, {'; '.join(lines)}."
    failures = Diagnostic("failed_resamples", cause, remedy)
    issue([failures])
    return failures


def check_path(fits: Fits, grid_is_given: bool) -> None:
    """No solution is an error, and a given grid that is cut short a warning."""
    if (end := End(fits.ends[-1])) in FAILURES:
        cause, remedy = FAILURES[end]
        if end == End.ONE_OUTCOME:
            raise DataError(
                "The response has one outcome only (such as no event, or one category), so there "
                "is "
                "nothing to fit. Check it."
            )
        if not fits.succeeded.all():
            raise DataError(f"There is no solution: the fit {cause}. {remedy}")
        if grid_is_given:
            warn(
                "path_cut_short",
                f"The path ends at λ = {fits.lam[-1]:.4g}: below that the fit {cause}.",
                f"{remedy}",
            )
