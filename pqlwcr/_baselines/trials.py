"""The baselines and R's wrappers count every row once, so they cannot take counted trials."""

from .._common.errors import FormulaError
from .._input import Design


def refuse_trials(design: Design) -> Design:
    """Return the design, unless it needs more than a mean model with one level of clusters."""
    if not design.spec.columns:
        raise FormulaError("The formula leaves no terms to select from. Add covariates after '~'.")
    if design.spec.absorbs_level or design.weighting.levels:
        raise FormulaError(
            "Only pqlwcr.fit and cross_validate take survival times, ordinal responses and "
            "nested clusters. "
            "Use those, or a response that has a mean, with one level of clusters."
        )
    if design.weighting.trials is not None:
        raise FormulaError(
            f"Only pqlwcr.fit and cross_validate weight the rows of {design.spec.response} by "
            "their trials. Use those, or give a row for each trial, with a response of 0 or 1."
        )
    return design
