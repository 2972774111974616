"""The baselines and R's wrappers count every row once, so they cannot take counted trials."""

from .._common.errors import FormulaError
from .._input import Design


def refuse_trials(design: Design) -> Design:
    """Return the design, unless its response is ``cbind(successes, failures)``."""
    if design.weighting.trials is not None:
        raise FormulaError(
            f"Only pqlwcr.fit and cross_validate weight the rows of {design.spec.response} by "
            "their trials. Use those, or give a row for each trial, with a response of 0 or 1."
        )
    return design
