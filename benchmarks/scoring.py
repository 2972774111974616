"""Fitting a study whose truth is known, and counting what was found."""

import pandas as pd

import pqlwcr

Rows = dict[str, dict[str, float]]


def fit(case, **options):
    return pqlwcr.fit(case.formula, case.data, case.family, n_jobs=1, progress=False, **options)


def tally(found, true) -> dict[str, float]:
    false = len({*found} - {*true})
    return {"true": len(found) - false, "false": false, "fdr": false / max(len(found), 1)}


def score(model, case) -> dict[str, float]:
    estimate = model.params.reindex(case.beta.index, fill_value=0)
    counts = tally(estimate.index[estimate != 0], case.beta.index[case.beta != 0])
    return counts | {"mse": ((estimate - case.beta) ** 2).sum()}


def covered(limits, beta) -> pd.Series:
    """Whether each interval holds the truth. A column without an interval is left out."""
    limits = limits.reindex(beta.index).dropna()
    return beta[limits.index].between(limits["conf_low"], limits["conf_high"])


def judged(case, **options):
    """Return a weighted fit, and the scores of its selection and of `infer`."""
    result = fit(case, method="weighted", **options)
    inference, true = result.infer(progress=False), case.beta != 0
    inside = covered(inference.conf_int(), case.beta)
    return result, score(result, case) | {
        "covers true": inside[true].mean(),
        "covers null": inside[~true].mean(),
        "infer fdr": tally(inference.discoveries(), true.index[true])["fdr"],
    }
