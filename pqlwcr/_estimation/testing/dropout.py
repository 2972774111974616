"""The check for dropout that bends a slope. It needs no column of times.

If clusters leave early, the mean time of a cluster rises with its size. Should size also go with
the response, then the fit takes the difference between those who left and those who stayed for a
change over time.
"""

import numpy as np

from ..._common import DataError, Diagnostic, Ints, cached, listing
from ..._input import Covariates
from ..correlations import INDEPENDENCE
from ..models.fitting import fit_columns
from ..models.pooling import apart
from ..models.records import Model
from ..variances.self_normalized import SelfNormalized
from ..variances.tails import chi_squared
from . import scores

LEVEL = 0.05
_WITHIN = 0.2
_WITH_SIZE = 0.5
_BY_CHANCE = 0.01
_MOST_ADDED = 10


def drifting_columns(design: Covariates) -> Ints:
    """Return the columns that move as time does under dropout, the clearest first.

    Over a fifth of their variance lies within clusters. Their clusters' means have a correlation
    above 0.5 in size with the log of the clusters' sizes, and beyond what chance gives.
    """
    sizes = design.cluster_sizes
    n = len(sizes)
    if design.x_is_per_cluster or not np.ptp(sizes):
        return np.empty(0, int)
    logs = np.log(sizes) - np.log(sizes).mean()
    means = design.cluster_sums(design.x) / sizes[:, None]
    means -= means.mean(axis=0)
    between = np.einsum("ij,ij->j", means, means) / n
    with np.errstate(all="ignore"):  # a robust test, since small clusters' means vary more
        squares = (logs @ means / n) ** 2 / between / logs.var()
        pvalues = chi_squared((logs @ means) ** 2 / (logs**2 @ means**2), 1)
    columns = np.flatnonzero((squares > _WITH_SIZE**2) & (pvalues < _BY_CHANCE / len(squares)))
    x = design.take(columns)
    deviations = x - (design.cluster_sums(x) / sizes[:, None])[design.clusters]
    within = np.mean(design.cluster_sums(deviations**2) / sizes[:, None], axis=0)
    is_real = between[columns] > 1e-12 * (within + np.mean(x**2, axis=0))
    columns = columns[is_real & (within > _WITHIN * (within + between[columns]))]
    return columns[np.argsort(-squares[columns], kind="stable")]


@cached
def bent_columns(model: Model) -> Ints:
    """Return the drifting columns, if the log of a cluster's size adds to the model with them."""
    design = model.design
    is_mended = design.weighting.estimand == "planned" or model.correlation.allows_for_dropout
    if is_mended or design.periods or not len(columns := drifting_columns(design)):
        return np.empty(0, int)
    rows = apart(design)
    logs = np.log(design.cluster_sizes)[design.clusters]
    with_drifting = np.union1d(model.support, columns[:_MOST_ADDED])
    for given in (with_drifting, model.support, columns[:1]):  # the first that has a fit
        try:
            estimate = fit_columns(rows, model.family, INDEPENDENCE, given)
        except DataError:
            continue
        batches = scores.entering_values(estimate, logs[:, None] - logs.mean())
        return columns if scores.pvalues(batches, SelfNormalized())[0] < LEVEL else columns[:0]
    return columns[:0]


def time_column(design: Covariates, columns: Ints) -> str | None:
    """Name the column of the data that orders the visits: `time`, or one that the drifting
    `columns` read and that differs in all of a cluster's rows."""
    if design.clock.name:
        return design.clock.name
    spec = design.spec
    read = [spec.variables[number] for column in columns for number, _ in spec.products[column]]
    for name in spec.inputs(read):
        values = design.source(name)
        if values is not None and not values.hasnans:
            pairs = values.to_frame().assign(**{f"{name} in": design.series})
            if not pairs.duplicated().any():
                return name
    return None


def dropout_diagnostic(design: Covariates, columns: Ints, remedy: str) -> Diagnostic:
    names = design.spec.names(np.sort(columns))
    return Diagnostic(
        "dropout",
        f"Dropout may bend the slope of {listing(names)}: clusters with few rows have other "
        "values of it, and other responses too. The slope then describes the visits that were "
        "seen, and not a cluster's course.",
        f"{remedy}.",
        tuple(names),
    )
