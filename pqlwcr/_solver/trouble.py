"""What to tell the caller when paths end badly."""

import numpy as np

from .._common.errors import DataError, warn
from .problem import End, Fits

TROUBLE = {
    End.ONE_OUTCOME: (
        "drew one outcome only",
        "Events, or the rarer outcomes or grades, are too rare for one row per cluster: use "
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
        cause, remedy = TROUBLE[End(int(np.bincount(failed).argmax()))]
        raise DataError(
            f"{len(failed)} of {len(fits.ends)} resamples have no fit: most {cause}. {remedy}"
        )


def report_trouble(fits: Fits, advice: str | None) -> str | None:
    """Warn once of all the resamples that had trouble, and return the message.

    `advice` is for those without a fit, where it is known that no penalty would help them.
    """
    lines = []
    remedies = []
    for end, (cause, remedy) in TROUBLE.items():
        for kept, fate in ((False, "were left out"), (True, "kept their last sound model")):
            if count := np.count_nonzero((fits.ends == end) & (fits.succeeded == kept)):
                lines.append(f"{count} {cause}, and {fate}")
                needs_advice = not kept and end != End.ONE_OUTCOME
                remedies.append(advice if advice and needs_advice else remedy)
    if not lines:
        return None
    remedy = " ".join(dict.fromkeys(remedies))
    message = f"Of {len(fits.ends)} resamples, {'; '.join(lines)}. {remedy}"
    warn(message)
    return message


def check_path(fits: Fits, grid_is_given: bool) -> None:
    """No solution is an error, and a given grid that is cut short a warning."""
    if (end := End(fits.ends[-1])) in TROUBLE:
        cause, remedy = TROUBLE[end]
        if end == End.ONE_OUTCOME:
            raise DataError(
                "The response has one outcome only (such as no event, or one grade), so there is "
                "nothing to fit. Check it."
            )
        if not fits.succeeded.all():
            raise DataError(f"There is no solution: the fit {cause}. {remedy}")
        if grid_is_given:
            warn(f"The path ends at λ = {fits.lam[-1]:.4g}: below that the fit {cause}. {remedy}")
