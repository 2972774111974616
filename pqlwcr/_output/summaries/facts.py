"""The lines that open every summary: the model, and the data that it used."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._common import Ints, listing
from ..._common.language import either
from ..._estimation import Independence, Model, Validation
from ..._estimation.diagnostics.estimand import correlation_reweights, trials_reweight
from ..._input import Covariates, Design, Weighting
from ..._model.periods import RiskSets
from .cells import count

_HEAVY_TIES = 0.05


def model_facts(model: Model | Validation) -> dict[str, str]:
    design = model.design
    one = np.arange(design.nobs)  # the rows of the first data set
    facts = design_facts(design, "; ".join(_family(model)))
    if isinstance(model, Model) and correlation_reweights(model):
        facts["Weights"] = (
            f"{design.weighting}, but the working correlation gives a row less weight in a larger "
            "cluster"
        )
    if design.periods and (ties := _ties(design, one)):
        facts["Ties"] = ties
    if cells := design.filled.cells:
        most = listing(sorted(cells, key=lambda name: -cells[name]), 4)
        total = count(sum(cells.values()), "value")
        facts["Imputed"] = f"{total}, {design.filled.share:.1%} of all, in {most}"
    if design.filled.left_out:
        facts["Left out"] = f"{listing(design.filled.left_out)}, for having no values"
    if isinstance(model, Model) and not isinstance(model.correlation, Independence):
        facts["Correlation"] = model.correlation.describe(design)
    return facts


def design_facts(design: Covariates, family: str) -> dict[str, str]:
    spec = design.spec
    weighting = design.weighting
    one = np.arange(design.nobs)
    levels = weighting.take(one).sizes(design.clusters[one])
    nested = zip(pairwise([*levels, "rows"]), levels.values(), strict=True)
    sizes = "; ".join(f"{inner} per {outer}: {_spread(n)}" for (outer, inner), n in nested)
    facts = {
        "Formula": spec.formula if len(spec.formula) <= 240 else spec.formula[:237] + "...",
        "Family": family,
        "Data": "; ".join(_data(design, one)),
        "Cluster sizes": sizes or _spread(np.bincount(design.clusters[one])),
    }
    if weighting.estimand == "planned":
        facts["Estimand"] = "the typical cluster, had nobody left"
        if str(weighting) != "1":
            facts["Weights"] = str(weighting)
    elif str(weighting) != str(Weighting()):
        facts["Weights"] = f"{weighting}, {_described(design)}"
    return facts


def _described(design: Covariates) -> str:
    """Say whom the weights describe."""
    if trials_reweight(design):
        return "so a cluster counts in proportion to its mean number of trials"
    weighting = design.weighting
    has_trials = weighting.estimand == "row" and weighting.trials is not None
    return f"for the typical {'trial' if has_trials else weighting.estimand}"


def _family(model: Model | Validation) -> Iterator[str]:
    design = model.design
    spec = model.design.spec
    family = model.family
    if design.periods:
        yield "cox, proportional hazards" + (
            f" in {len(spec.strata):,} strata" if spec.strata else ""
        )
    elif spec.grades:
        yield f"ordinal, proportional odds; {' < '.join(spec.grades)}"
    else:
        yield f"{family.name}, {family.link.name} link"
    if family.theta is not None:
        yield f"θ = {family.theta:.4g}, {'estimated' if model.estimates_theta else 'given'}"
    if spec.event is not None:
        yield f"the event is {spec.event if design.periods else f'{spec.response} = {spec.event}'}"


def _data(design: Covariates, one: Ints) -> Iterator[str]:
    yield f"{len(one):,} rows in {len(design.cluster_sizes):,} clusters"
    if isinstance(design, Design) and design.periods:
        yield count(int(design.y[one].sum()), "event")
    if design.imputations is not None:
        yield f"{design.n_imputations} imputed data sets, pooled by Rubin's rules"
    if design.rows_dropped:
        clusters = count(design.clusters_dropped, "cluster")
        yield f"missing values dropped {count(design.rows_dropped, 'row')} and {clusters}"
    if design.weighting.rows_left_out:
        yield f"{count(design.weighting.rows_left_out, 'row')} of weight 0 left out"


def _ties(design: Design, one: Ints) -> str:
    """Name the rule if it is not the usual one, or if it matters.

    The rules differ by the share of the rows at risk that have their events together. Here that is
    averaged over the events.
    """
    assert design.periods is not None
    sets = RiskSets(design.periods.take(one), design.y[one] > 0)
    tied = np.bincount(sets.last[design.y[one] > 0])
    if design.periods.ties == "efron":
        return "Efron's rule"
    if np.average((tied - 1) / sets.over_rows(np.ones(len(one))), weights=tied) < _HEAVY_TIES:
        return ""
    efron = either("refit(ties='efron')", "refit(fit, ties = 'efron')")
    return (
        f"Breslow's rule, for {tied.sum():,} events at {count(len(tied), 'time')}. So many ties "
        f"pull its hazard ratios toward 1, and those of {efron} less"
    )


def _spread(sizes: Ints) -> str:
    spread = f"{sizes.min()} to {sizes.max()}, median {np.median(sizes):g}"
    return spread if np.ptp(sizes) else f"all {sizes[0]}"


def share_selected(model: Model) -> str:
    return f"{len(model.support):,} of {count(len(model.coef), 'column')}"


def weighing(design: Design) -> str:
    if design.weighting.estimand == "planned":
        return "rows weighed by their covariance"
    return f"rows weighted by {design.weighting}"


def of_filling(design: Design) -> Iterator[str]:
    if design.filled.cells and design.imputations is None:
        yield (
            "Each missing value was imputed by its mean as predicted from the other covariates. "
            "That "
            "assumes that, given those, whether a value is missing is unrelated to the response. "
            "If it may be related, impute several times with the response, and use imputations=."
        )
