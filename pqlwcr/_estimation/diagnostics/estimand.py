"""Fits that do not weigh the clusters as their estimand says.

Under estimand="row", a working correlation gives each row of a large cluster less weight. Under
estimand="cluster", the trials of ``cbind(successes, failures)`` give some clusters more. Either
changes what is estimated only if cluster size is informative.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common import DataError, Diagnostic, Floats, listing
from ..._input import Covariates
from ..correlations import INDEPENDENCE, Independence
from ..correlations.moments import ByMoments
from ..models.records import Model, fits_by_data_set
from ..testing.wald import Sandwich
from ..variances.sandwiches import ManclDeRouen
from ..variances.tails import Wald

_LEVEL = 0.05
_MATTERS = 0.75
"""A shift of this many standard errors lowers the coverage of a 95% interval to 88%."""


def correlation_reweights(model: Model) -> bool:
    """Whether rows were to count alike, and the working correlation weighs them by cluster size."""
    design = model.design
    correlation = model.correlation
    if isinstance(correlation, ByMoments) and correlation.keeps_estimand:
        return False
    is_correlated = not isinstance(correlation, Independence)
    sizes_differ = bool(np.ptp(design.cluster_sizes))
    return design.weighting.estimand == "row" and is_correlated and sizes_differ


def trials_reweight(design: Covariates) -> bool:
    """Whether clusters were to count alike, and differ in their mean number of trials."""
    if design.weighting.estimand != "cluster" or design.weighting.trials is None:
        return False
    means = _mean_trials(design)
    return not np.allclose(means, means[0])


def _mean_trials(design: Covariates) -> Floats:
    """Give each row its cluster's mean number of trials."""
    assert design.weighting.trials is not None
    return (design.cluster_sums(design.weighting.trials) / design.cluster_sizes)[design.clusters]


def other_estimand(model: Model) -> Iterator[Diagnostic]:
    """Name the coefficients for which that matters."""
    design = model.design
    if correlation_reweights(model) and not model.correlation.allows_for_dropout:
        rows, clusters = (_independent(model, estimand=own) for own in ("row", "cluster"))
        if names := _shifted(model, rows, clusters):
            yield Diagnostic(
                "other_estimand",
                f"The estimate of {listing(names)} does not describe the typical row: cluster size "
                "is informative, and the working correlation gives a row less weight in a larger "
                "cluster.",
                "Use corstr='independence'.",
                tuple(names),
            )
    elif trials_reweight(design) and design.weighting.trials is not None:
        clusters = _independent(model, trials=design.weighting.trials / _mean_trials(design))
        if names := _shifted(model, clusters, _independent(model)):
            yield Diagnostic(
                "other_estimand",
                f"The estimate of {listing(names)} does not describe the typical cluster: with "
                "cbind(), a cluster counts in proportion to its mean number of trials, and that "
                "number is informative.",
                "For the typical cluster, make the proportion the response, with "
                "family='quasibinomial'. For the typical trial, give estimand='row'.",
                tuple(names),
            )


def _independent(model: Model, **changes: Any) -> Model:
    """Return the model under independence, with some changes in its `Weighting`."""
    design = replace(model.design, weighting=replace(model.design.weighting, **changes))
    return replace(model, design=design, correlation=INDEPENDENCE)


def _shifted(model: Model, meant: Model, opposite: Model) -> list[str]:
    """Name the coefficients that are far from those that were `meant`, if these also differ from
    those under the `opposite` weights by a t test with Bonferroni's adjustment."""
    n = len(model.design.cluster_sizes)
    if not 0 < (k := len(model.names)) < n:
        return []
    try:
        own = np.mean([fit.reported for fit in fits_by_data_set(model)], axis=0)
        target, parts = _with_parts(meant)
        other, other_parts = _with_parts(opposite)
    except DataError:
        return []
    test = Wald(target - other, np.linalg.norm(parts - other_parts, axis=0), df=n - k)
    is_far = abs(own - target) > _MATTERS * np.linalg.norm(parts, axis=0)
    return [model.names[place] for place in np.flatnonzero(is_far & (test.pvalues < _LEVEL / k))]


def _with_parts(model: Model) -> tuple[Floats, Floats]:
    """Return the coefficients and each cluster's part in their error, over all data sets."""
    fits = fits_by_data_set(model)
    parts = np.vstack([Sandwich(fit, ManclDeRouen()).reported_parts for fit in fits])
    return np.mean([fit.reported for fit in fits], axis=0), parts / np.sqrt(len(fits))
