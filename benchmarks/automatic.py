"""The sections of accuracy.py on `method="auto"`."""

import re
import time
from dataclasses import replace
from functools import partial

import numpy as np
from designs import FOLLOWED, SIGNS, as_example, follow_up, informative_clusters, moderate
from few_clusters import subjects
from scoring import Rows, fit, tally

from pqlwcr.simulate import Example


def traits(seed, slope=0.25, n=150, p=100, icc=0.6) -> Example:
    """Each column is a lasting trait of variance 0.6, plus noise. Three of the six that have an
    effect have it through the trait alone, as most laboratory values do."""
    random = np.random.default_rng(seed)
    ids, u = informative_clusters(random, n, (2, 10))
    lasting = np.sqrt(0.6) * random.standard_normal((n, p))[ids]
    x = lasting + np.sqrt(0.4) * random.standard_normal((len(ids), p))
    slopes = np.zeros(p)
    slopes[FOLLOWED] = slope * SIGNS
    through_trait = np.isin(np.arange(p), FOLLOWED[3:])
    eta = np.where(through_trait, 1.6 * lasting, 0.8 * x) @ slopes
    y = eta + np.sqrt(icc) * u + np.sqrt(1 - icc) * random.standard_normal(len(ids))
    return as_example(x, y, ids, "gaussian", slopes)


def with_visits(case) -> Example:
    if "visit" in case.data:
        return case
    data = case.data.assign(visit=case.data.groupby("id").cumcount())
    return replace(case, data=data, formula=case.formula.replace("~ .", "~ . - visit"))


DESIGNS = {
    "moderate": moderate,
    "ICC 0.7": follow_up,
    "serial errors": partial(follow_up, icc=0.8, twist="serial", slope=0.17),
    "binary, ICC 0.7": partial(follow_up, family="binomial", slope=0.4, n=150),
    "counts": partial(moderate, family="poisson", slope=0.15, n=100, p=100),
    "50 clusters of 6 rows": partial(subjects, n=50, m=6, p=100, slope=0.22),
    "12 clusters of 30 rows": subjects,
    "the same, serial": partial(subjects, twist="serial", slope=0.22),
    "no correlation": partial(follow_up, icc=0),
    "traits": traits,
}
BY_HAND = {
    "exchangeable": {"corstr": "exchangeable"},
    "moderated": {"corstr": "exchangeable", "variance": "moderated"},
    "ar1": {"corstr": "ar1", "variance": "moderated"},
}


def predictors(names) -> set[str]:
    """Count within(x) and between(x) as x."""
    return {re.sub(r"^(?:within|between)\((.*)\)$", r"\1", name) for name in names}


def timed(case, **options):
    started = time.process_time()
    return fit(case, time="visit", **options), time.process_time() - started


def auto(seed, only=DESIGNS) -> Rows:
    """The true terms found by "auto" and by each call by hand, and the error rates of "auto"."""
    rows = {}
    for name in only:
        case = with_visits(DESIGNS[name](seed))
        true = case.beta.index[case.beta != 0]
        result, seconds = timed(case, method="auto")
        rows[name] = tally(predictors(result.selected), true) | {"seconds": seconds}
        for label, options in BY_HAND.items():
            other, seconds = timed(case, method="weighted", **options)
            found = tally(other.selected, true)
            rows[name] |= {
                label: found["true"],
                f"{label} fdr": found["fdr"],
                f"{label} s": seconds,
            }
    return rows
