"""The options that the data can settle: whole terms, the variance and the working correlation.

Each function returns the value with its `Choice`. An option that the caller gave always wins.
"""

import numpy as np

from ..._common import first_rows, listing
from ..._common.language import setting
from ..._estimation import SANDWICH, Correlation, Estimate, Independence, Variance
from ..._estimation.correlations import Exchangeable, choose_structure
from ..._estimation.correlations.ar1 import AR1
from ..._estimation.diagnostics.model import is_constant_in_clusters
from ..._estimation.models.correlated import residuals
from ..._estimation.models.rounding import in_response
from ..._estimation.variances import MODERATED
from ..._estimation.variances.moderated import LEAST_LENDERS
from ..._input import Design, Spec
from ..._model import Family, is_least_squares
from ..mixing import lacking_main_effects
from ..problem import Options
from ..record import GIVEN, Choice
from ..weighted.diagnostics import effective_clusters, fewest_clusters

FEW_CLUSTERS = 60
"""Below this many clusters the variance is moderated."""


def first_choices(
    design: Design,
    family: Family,
    options: Options,
    fdr: float,
    select: str | None,
    hierarchy: bool | None,
    variance: Variance | None,
    corstr: str,
) -> tuple[str, bool, Variance, list[Choice]]:
    """Make the choices that need no fit. The options that are None or "auto" were not given."""
    select, of_select = _select(select, options.standardize)
    hierarchy, of_hierarchy = _hierarchy(hierarchy, design.spec)
    variance, of_variance = _variance(variance, design, family, fdr)
    choices = (of_select, of_hierarchy, of_variance, _settled_correlation(corstr, design))
    return select, hierarchy, variance, [choice for choice in choices if choice]


def _select(given: str | None, standardize: bool) -> tuple[str, Choice]:
    if given is not None:
        return given, Choice("select", given, GIVEN)
    if not standardize:
        reason = (
            f"whole terms are always standardized, and {setting('standardize', False)} was given"
        )
        return "columns", Choice("select", "columns", reason)
    return "terms", Choice(
        "select", "terms", "no reference level or basis should change the result"
    )


def _hierarchy(given: bool | None, spec: Spec) -> tuple[bool, Choice | None]:
    """A formula without interactions leaves nothing to choose."""
    if given is not None:
        return given, Choice("hierarchy", str(given), GIVEN)
    if not spec.crossed and all(len(term.variables) == 1 for term in spec.terms):
        return True, None
    if lacking := lacking_main_effects(spec):
        return False, Choice("hierarchy", "False", f"the formula lacks {listing(lacking)}")
    reason = "an interaction without its main effects would depend on where its variables are zero"
    return True, Choice("hierarchy", "True", reason)


def _variance(
    given: Variance | None, design: Design, family: Family, fdr: float
) -> tuple[Variance, Choice]:
    """The sandwich's score test is the safer one, and the moderated test needs fewer clusters."""
    if given is not None:
        return given, Choice("variance", given.name, GIVEN)
    n = len(design.cluster_sizes)
    count = round(effective_clusters(design, family))
    there_are = f"there are {n:,} clusters"
    if count < n and (count < FEW_CLUSTERS or count < 0.9 * n):
        there_are += f", worth about {count:,} for their weights or rare outcome"
    p = len(design.spec.terms)
    is_enough = count >= fewest_clusters(p, fdr)
    n_varying = _count_varying(design) if count < FEW_CLUSTERS or not is_enough else 0
    variance: Variance
    if count >= FEW_CLUSTERS and (is_enough or not n_varying):
        variance, reason = SANDWICH, f"{there_are}, which is not under {FEW_CLUSTERS}"
    elif is_enough and n_varying < (1 if is_least_squares(family) else LEAST_LENDERS):
        variance = SANDWICH
        reason = f"{there_are}, and too few columns vary within them to moderate the variance"
    elif count < FEW_CLUSTERS:
        variance, reason = MODERATED, f"{there_are}, which is under {FEW_CLUSTERS}"
    else:
        variance, reason = MODERATED, f"{there_are}, which is few for {p:,} terms"
    return variance, Choice("variance", variance.name, reason)


def _count_varying(design: Design) -> int:
    """Count the columns that vary within clusters."""
    if design.x_is_per_cluster:
        return 0
    leaders = first_rows(design.series)[design.series]
    return int(np.count_nonzero((design.x != design.x[leaders]).any(axis=0)))


def _settled_correlation(given: str, design: Design) -> Choice | None:
    """Say why the residuals have no say in the working correlation, if that is so."""
    if given != "auto":
        return Choice("corstr", given, GIVEN)
    if design.weighting.estimand == "planned":
        structure = choose_structure(given, design).structure
        times = "few and well filled" if structure == "unstructured" else "many or thinly filled"
        return Choice(
            "corstr", structure, f"dropout needs a full covariance, and the times are {times}"
        )
    if design.spec.absorbs_level:
        reason = "a Cox or ordinal model has no working correlation"
    elif design.nobs == len(design.cluster_sizes):
        reason = "every cluster has one row"
    elif is_constant_in_clusters(design):
        reason = "the response is constant within all or nearly all clusters"
    else:
        return None
    return Choice("corstr", "independence", reason)


def choose_correlation(design: Design, estimate: Estimate) -> tuple[type[Correlation], Choice]:
    """Take the lowest BIC, by the Gaussian likelihood of a model's Pearson residuals.

    A negative correlation gains little, and makes a fit unstable. It counts as independence.
    """
    equations = estimate.equations
    eta = estimate.eta_by_row(design)
    if abs(design.y - equations.family.link.inverse(eta)).max() <= in_response(design):
        return Independence, Choice("corstr", "independence", "the model fits exactly")
    r = residuals(design, equations.family, eta)
    criteria: dict[type[Correlation], float] = {Independence: 0.0}
    for structure in (Exchangeable, AR1) if design.times is not None else (Exchangeable,):
        fitted = structure.estimate(design, r)
        gain = len(r) * np.log(r @ r) - fitted.gaussian_deviance(design, r) if fitted.rho > 0 else 0
        criteria[structure] = np.log(design.nobs) - gain / design.n_imputations
    best = min(criteria, key=criteria.__getitem__)
    others = (own for own in criteria if own is not best)
    margins = [
        f"{criteria[own] - criteria[best]:,.0f} below that of {own.structure}" for own in others
    ]
    reason = f"the BIC of the residuals was {' and '.join(margins)}"
    return best, Choice("corstr", best.structure, reason)
