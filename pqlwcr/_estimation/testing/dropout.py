"""The check for dropout that bends a slope. It needs no column of times.

If clusters leave early, the mean time of a cluster rises with its size. Should size also go with
the response, then the fit takes the difference between those who left and those who stayed for a
change over time.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from ..._common import DataError, Diagnostic, Floats, Ints, cached, listing
from ..._input import CLUSTER, Covariates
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
    """Return the columns that move as time does under dropout, the clearest first."""
    return np.empty(0, int) if design.x_is_per_cluster else _drifting(design, design.x)


def _drifting(design: Covariates, x: Floats) -> Ints:
    """Over a fifth of such a column's variance lies within clusters. Its clusters' means have a
    correlation above 0.5 in size with the log of the clusters' sizes, and beyond what chance gives.
    """
    sizes = design.cluster_sizes
    n = len(sizes)
    if not np.ptp(sizes):
        return np.empty(0, int)
    logs = np.log(sizes) - np.log(sizes).mean()
    means = design.cluster_sums(x) / sizes[:, None]
    means -= means.mean(axis=0)
    between = np.einsum("ij,ij->j", means, means) / n
    with np.errstate(all="ignore"):  # a robust test, since small clusters' means vary more
        squares = (logs @ means / n) ** 2 / between / logs.var()
        pvalues = chi_squared((logs @ means) ** 2 / (logs**2 @ means**2), 1)
    columns = np.flatnonzero((squares > _WITH_SIZE**2) & (pvalues < _BY_CHANCE / len(squares)))
    x = x[:, columns]
    deviations = x - (design.cluster_sums(x) / sizes[:, None])[design.clusters]
    within = np.mean(design.cluster_sums(deviations**2) / sizes[:, None], axis=0)
    is_real = between[columns] > 1e-12 * (within + np.mean(x**2, axis=0))
    columns = columns[is_real & (within > _WITHIN * (within + between[columns]))]
    return columns[np.argsort(-squares[columns], kind="stable")]


@cached
def bent_columns(model: Model) -> Ints:
    """Return the drifting columns, if the log of a cluster's size adds to the model with them."""
    design = model.design
    if _is_exempt(model) or not len(columns := drifting_columns(design)):
        return np.empty(0, int)
    logs = np.log(design.cluster_sizes)[design.clusters]
    with_drifting = np.union1d(model.support, columns[:_MOST_ADDED])
    adds = _adds(model, logs - logs.mean(), [with_drifting, model.support, columns[:1]])
    return columns if adds else columns[:0]


def bent_within(model: Model) -> tuple[str, Ints] | None:
    """Return a time t and the model's columns of ``within(t)``, if dropout biases those.

    They are unbiased if leaving depends only on a cluster's lasting level. Then a visit after which
    the cluster left is like its others. So this tests whether an indicator of such visits, less its
    cluster's mean, adds to the model.
    """
    design = model.design
    spec = design.spec
    if _is_exempt(model) or CLUSTER not in design.sources:
        return None
    owned = defaultdict(list)
    for column in model.support:
        read = [spec.variables[number] for number, _ in spec.products[column]]
        for name in spec.inputs(v for v in read if "within" in v.expression.functions()):
            owned[name].append(column)
    for name, columns in owned.items():
        if (times := _as_times(design, name)) is None or not len(_drifting(design, times[:, None])):
            continue
        lasts = pd.Series(times).groupby(design.series).transform("max").to_numpy()
        leaves = 1.0 * ((times == lasts) & (lasts < times.max()))
        leaves -= (design.cluster_sums(leaves) / design.cluster_sizes)[design.clusters]
        if _adds(model, leaves, [model.support]):
            return name, np.array(columns)
    return None


def _is_exempt(model: Model) -> bool:
    design = model.design
    is_planned = design.weighting.estimand == "planned"
    return is_planned or model.correlation.allows_for_dropout or bool(design.periods)


def _adds(model: Model, values: Floats, given: list[Ints]) -> bool:
    """Whether a column's score test rejects, given the first set of columns that has a fit."""
    rows = apart(model.design)
    for columns in given:
        try:
            estimate = fit_columns(rows, model.family, INDEPENDENCE, columns)
        except DataError:
            continue
        batches = scores.entering_values(estimate, values[:, None])
        return bool(scores.pvalues(batches, SelfNormalized())[0] < LEVEL)
    return False


def _as_times(design: Covariates, name: str) -> Floats | None:
    """Return a column of the data as numbers, if it differs in all of a cluster's rows. In nested
    clusters that is asked of the innermost units."""
    values = design.source(name)
    if values is None or values.hasnans:
        return None
    units = design.weighting.units
    times = values.cat.codes if isinstance(values.dtype, pd.CategoricalDtype) else values
    keys = [design.series, times, *([] if units is None else [units[:, -1]])]
    return np.asarray(times, float) if pd.MultiIndex.from_arrays(keys).is_unique else None


def time_column(design: Covariates, columns: Ints) -> str | None:
    """Name the column of the data that orders the visits: `time`, or one that the drifting
    `columns` read and that differs in all of a cluster's rows."""
    if design.clock.name:
        return design.clock.name
    spec = design.spec
    read = [spec.variables[number] for column in columns for number, _ in spec.products[column]]
    return next((name for name in spec.inputs(read) if _as_times(design, name) is not None), None)


def dropout_diagnostic(design: Covariates, columns: Ints, remedy: str) -> Diagnostic:
    names = design.spec.names(np.sort(columns))
    return Diagnostic(
        "dropout",
        f"Dropout may bias the coefficient of {listing(names)}: clusters with few rows have other "
        "values of it, and other responses too. The coefficient then describes the visits that "
        "were "
        "seen, and not a cluster's course.",
        f"{remedy}.",
        tuple(names),
    )
