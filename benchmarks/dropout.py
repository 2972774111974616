"""The sections of accuracy.py on dropout and `estimand="planned"`."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from designs import from_r
from scipy import special
from scoring import Rows, tally

import pqlwcr
from pqlwcr.simulate import example

PLANNED = {"method": "weighted", "estimand": "planned", "time": "t"}
FORCED = ["arm", "t", "arm:t"]


def trial(
    seed,
    rule="response",
    errors="level",
    family="gaussian",
    n=200,
    is_regular=True,
    x=None,
    effect=0.0,
):
    """Two arms and five visits, or up to ten irregular ones, and by default no effect of either.

    Before each visit a patient leaves with the log odds -1.7 - 0.8 arm + d, where `rule` names d.
    `x` is a function that gives further columns and their part in the response.
    """
    random = np.random.default_rng(seed)
    m = 5 if is_regular else 10
    t = np.tile(np.arange(m, dtype=float), (n, 1))
    if not is_regular:
        t = np.c_[np.zeros(n), np.cumsum(random.uniform(0.15, 0.75, (n, m - 1)), axis=1)]
    arm = np.arange(n) % 2
    level, slope = random.standard_normal((2, n, 1))
    noise = random.standard_normal((n, m))
    if errors == "serial":
        for visit in range(1, m):
            rho = 0.6 ** (t[:, visit] - t[:, visit - 1])
            noise[:, visit] = rho * noise[:, visit - 1] + np.sqrt(1 - rho**2) * noise[:, visit]
    share = 0.3 if errors == "serial" else 0.6
    y = np.sqrt(share) * level + np.sqrt(1 - share) * noise
    if errors == "slopes" or rule == "slope":
        y += 0.3 * slope * t
    if errors == "skewed":
        y = (np.exp(0.6 * y) - np.exp(0.18)) / 0.79
    columns, part = x(random, n, m) if x else ({}, 0)
    y = seen = y + part + effect * t
    if family == "binomial":
        y = 1.0 * (special.logit(special.ndtr(y - effect * t)) + effect * t > 0)
        seen = 2 * y - 1
    if family == "ordinal":
        y = np.digitize(y, [-0.7, 0, 0.7])
        seen = (y - 1.5) / 1.1
    if family == "poisson":
        y = random.poisson(np.exp(1 + 0.6 * (y - effect * t) + effect * t))
        seen = (y - 3.25) / 2.8
    d = {"random": 0 * t, "response": seen, "level": level + 0 * t, "slope": slope + 0 * t}[rule]
    odds = -1.7 - 0.8 * arm[:, None] + d[:, :-1] - (0 if is_regular else 0.8)
    stays = np.c_[np.ones(n, bool), random.random((n, m - 1)) > special.expit(odds)]
    ids = np.repeat(np.arange(n), m)
    data = pd.DataFrame({"id": ids, "arm": arm[ids], "t": t.ravel(), "y": y.ravel(), **columns})
    return data[np.logical_and.accumulate(stays, axis=1).ravel()]


TRIALS = {
    "at random": {"rule": "random"},
    "the last response": {},
    "the same, serial": {"errors": "serial"},
    "the same, slopes": {"errors": "slopes"},
    "the same, binary": {"family": "binomial"},
    "the same, counts": {"family": "poisson"},
    "the same, binary with a trend": {"family": "binomial", "effect": 0.3},
    "the unseen level": {"rule": "level"},
    "the unseen slope": {"rule": "slope"},
    "irregular": {"is_regular": False},
    "irregular, serial": {"is_regular": False, "errors": "serial"},
    "irregular, slopes": {"is_regular": False, "errors": "slopes"},
    "irregular, skewed": {"is_regular": False, "errors": "skewed"},
}


def warns(*arguments, **options):
    """Return a fit, and whether it warned of dropout."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = pqlwcr.fit(*arguments, n_jobs=1, progress=False, **options)
    return result, any(str(one.message).startswith("Dropout") for one in caught)


def _slope(result, name, truth) -> dict[str, float]:
    low, high = result.refit().conf_int().loc[name]
    error = result.params[name] - truth
    return {"bias": error, "100 square": 100 * error**2, "rejects": not low <= truth <= high}


def dropout(seed) -> Rows:
    """The slope of time in `y ~ arm * t`. Its variance is the mean square less the squared bias."""
    rows = {}
    for name, design in TRIALS.items():
        data = trial(seed, **design)
        fit = partial(warns, data=data, family=design.get("family", "gaussian"))
        truth = design.get("effect", 0)
        plain, warned = fit("y ~ arm * t | id", method="weighted", unpenalized=FORCED)
        planned, _ = fit("y ~ arm * t | id", unpenalized=FORCED, **PLANNED)
        default = {f"default {key}": value for key, value in _slope(plain, "t", truth).items()}
        rows[name] = _slope(planned, "t", truth) | default | {"warned": warned}
        if design.get("rule") in ("level", "slope"):
            own, _ = fit("y ~ arm + within(t) | id", method="weighted", unpenalized="within(t)")
            rows[f"{name}, within(t)"] = _slope(own, "within(t)", 0)
    return rows | _without_plan(seed)


def dropout_warning(seed) -> Rows:
    """How often the paper's method warns."""
    rows = {}
    for rule in ("random", "response"):
        rows[rule] = {"warned": warns("y ~ arm * t | id", trial(seed, rule), n_resamples=20)[1]}
    for number in (1, 2, 3, 4):
        case = example(number, rng=seed)
        warned = warns(case.formula, case.data, case.family, n_resamples=20)[1]
        rows[f"Example {number}"] = {"warned": warned}
    return rows


def _candidates(random, n, m):
    """98 columns, of which half are constant within patients. Three of each kind act."""
    x = random.standard_normal((n, m, 98))
    x[:, :, 1::2] = x[:, :1, 1::2]
    slopes = np.r_[np.tile([0.1, -0.2], 3), np.zeros(92)]
    return {f"x{j}": x[:, :, j].ravel() for j in range(98)}, x @ slopes


def dropout_selection(seed) -> Rows:
    """Time and the arm are among 100 candidates, and do not act."""
    rows = {}
    true = [f"x{j}" for j in range(6)]
    for errors, is_regular in (
        ("level", True),
        ("serial", True),
        ("slopes", True),
        ("slopes", False),
    ):
        data = trial(seed, errors=errors, is_regular=is_regular, x=_candidates)
        for way, options in (
            ("planned", PLANNED),
            ("exchangeable", {"method": "weighted", "corstr": "exchangeable"}),
        ):
            found = warns("y ~ . | id", data, **options)[0].selected
            name = f"{errors}{'' if is_regular else ', irregular'}: {way}"
            rows[name] = tally(found, true) | {"time": "t" in found}
    return rows


@cache
def _complete():
    """The pigs of geepack's dietox that were weighed in all twelve weeks."""
    pigs = from_r("geepack", "dietox").rename(columns={"Pig": "id", "Time": "t", "Weight": "y"})
    return pigs[pigs.groupby("id")["y"].transform("size") == 12].sort_values(["id", "t"])


def dropout_real(seed) -> Rows:
    """A pig is the likelier to leave the heavier it just was. The bias is that of the gain in
    weight from the first week to the last, against that in all the data."""
    pigs = _complete()
    by_week = pigs.groupby("t")["y"]
    z = (pigs["y"] - by_week.transform("mean")) / by_week.transform("std")
    leaves = np.random.default_rng(seed).random(len(pigs)) < special.expit(-3.2 + z)
    seen = pigs[leaves.groupby(pigs["id"]).cumsum() - leaves == 0]
    truth = by_week.mean().iloc[-1] - by_week.mean().iloc[0]
    rows = {}
    for way, options in (("default", {"method": "weighted"}), ("planned", PLANNED)):
        result, warned = warns("y ~ factor(t) | id", seen, unpenalized="factor(t)", **options)
        rows[way] = _slope(result, "factor(t)[T.12]", truth) | {"warned": warned}
    return rows | {"all the data": {"gain": truth, "stayed": (seen["t"] == 12).sum()}}


def _rejects(formula, data, name, *arguments, **options) -> dict[str, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = pqlwcr.gee(formula, data, *arguments, **options)
    warned = any(str(one.message).startswith("Dropout") for one in caught)
    return {"rejects": model.pvalues[name] < 0.05, "warned": warned}


def _without_plan(seed) -> Rows:
    """Tests of time, which has no effect, where estimand="planned" is not offered: for an ordinal
    response, and for two eyes of each patient. Leaving depends on the grade that was seen."""
    rows = {}
    planned = {"estimand": "planned", "time": "t"}
    for rule in ("response", "level"):
        data = trial(seed, rule, family="ordinal")
        rows[f"ordinal, {rule}: as it is"] = _rejects("y ~ arm + t | id", data, "t", "ordinal")
        rows[f"ordinal, {rule}: within(t)"] = _rejects(
            "y ~ arm + within(t) | id", data, "within(t)", "ordinal"
        )
        rows[f"ordinal, {rule}: scores"] = _rejects("y ~ arm + t | id", data, "t", **planned)
        rows[f"ordinal, {rule}: a cut-point"] = _rejects(
            "I(y > 1) ~ arm + t | id", data, "t", "binomial", **planned
        )
        data = trial(seed, rule)
        gap = np.random.default_rng([seed, 1]).normal(0, 0.5, len(data))
        eyes = pd.concat(data.assign(eye=side, y=data["y"] + side * gap) for side in (-1, 1))
        means = eyes.groupby(["id", "t"], as_index=False).mean()
        rows[f"nested, {rule}: within(t)"] = _rejects(
            "y ~ arm + within(t) | id/eye", eyes, "within(t)"
        )
        rows[f"nested, {rule}: means"] = _rejects("y ~ arm + t | id", means, "t", **planned)
    return rows
