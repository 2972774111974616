"""How far counts spread, judged beforehand from a model of all rows that predicts well."""

import numpy as np

from ..._common.errors import DataError
from ..._common.types import Floats
from ..._estimation.models.dispersion import estimate_theta, excess_dispersion
from ..._estimation.models.fitting import null_level
from ..._model.families import Family, resolve_family, with_theta
from ..candidates import Candidates
from ..problem import Options
from .tuning import FIRST_CAP, tune


def pilot_excess(candidates: Candidates, family: Family, options: Options) -> float:
    """Return by what factor counts clearly vary more than their family says, or else 1."""
    is_count = family.bounds == (0, np.inf) or candidates.design.weighting.trials is not None
    if family.dispersion is None or not is_count:
        return 1.0
    return excess_dispersion(candidates.design, family, _predictor(candidates, family, options))


def with_pilot_theta(candidates: Candidates, family: Family, options: Options) -> Family:
    """Return the negative binomial whose θ suits the means of a Poisson model."""
    design, poisson = candidates.design, resolve_family("poisson", family.link)
    means = family.link.inverse(_predictor(candidates, poisson, options))
    return with_theta(family, estimate_theta(design.y, means, design.weights))


def _predictor(candidates: Candidates, family: Family, options: Options) -> Floats:
    """Return each row's η by cross-validation. Its folds have their own seed."""
    design = candidates.design
    usual = Options(max_terms=FIRST_CAP, engine=options.engine, n_jobs=options.n_jobs)
    try:
        return tune(candidates, family, usual).eta(design)
    except DataError:  # the fit itself will say what is wrong, if it is more than a fold's luck
        return null_level(design, family) + design.offset
