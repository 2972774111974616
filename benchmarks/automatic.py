"""The sections of accuracy.py on `method="auto"`."""

import re
import time
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from designs import (
    FOLLOWED,
    SIGNS,
    as_example,
    design,
    follow_up,
    informative_clusters,
    moderate,
    timed_or_graded,
)
from few_clusters import subjects
from real_columns import plant, read, romero, standardized, taxa
from scoring import Rows, covered, fit, tally

import pqlwcr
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
    "binary, ICC 0.7": partial(follow_up, family="binomial", slope=0.33, n=100),
    "counts": partial(moderate, family="poisson", slope=0.15, n=100, p=100),
    "50 clusters of 6 rows": partial(subjects, n=50, m=6, p=100, slope=0.25),
    "12 clusters of 30 rows": subjects,
    "the same, serial": partial(subjects, twist="serial"),
    "no correlation": partial(follow_up, icc=0),
    "traits": traits,
}
BY_HAND = {
    "exchangeable": {"corstr": "exchangeable"},
    "moderated": {"corstr": "exchangeable", "variance": "moderated"},
    "ar1": {"corstr": "ar1", "variance": "moderated"},
}
BEST = dict.fromkeys(DESIGNS, "moderated") | {"the same, serial": "ar1", "serial errors": "ar1"}
BEST |= dict.fromkeys(("moderate", "ICC 0.7", "counts", "no correlation", "traits"), "exchangeable")


def predictors(names) -> set[str]:
    """Count within(x) and between(x) as x."""
    return {re.sub(r"^(?:within|between)\((.*)\)$", r"\1", name) for name in names}


def timed(case, **options):
    started = time.process_time()
    return fit(case, time="visit", **options), time.process_time() - started


def by_hand(seed, only=DESIGNS) -> Rows:
    """The true terms that each call by hand finds, from which `BEST` was chosen."""
    rows = {}
    for name in only:
        case = with_visits(DESIGNS[name](seed))
        true = case.beta.index[case.beta != 0]
        fits = {label: timed(case, method="weighted", **own)[0] for label, own in BY_HAND.items()}
        rows[name] = {label: tally(own.selected, true)["true"] for label, own in fits.items()}
    return rows


def auto(seed, only=DESIGNS) -> Rows:
    """The selection and its CPU seconds, beside those of the best call by hand."""
    rows = {}
    for name in only:
        case = with_visits(DESIGNS[name](seed))
        true = case.beta.index[case.beta != 0]
        result, seconds = timed(case, method="auto")
        best, best_seconds = timed(case, method="weighted", **BY_HAND[BEST[name]])
        found = tally(best.selected, true)
        rows[name] = tally(predictors(result.selected), true) | {
            "separated": any(own.startswith("within(") for own in result.selected),
            "seconds": seconds,
            "best true": found["true"],
            "best fdr": found["fdr"],
            "best seconds": best_seconds,
        }
    return rows


def scored(case, **options) -> dict[str, float]:
    """Those of the selection, and of `infer` after it. Both halves of a predictor that was
    separated have its coefficient as their true value, except in the design of traits."""
    case = with_visits(case)
    result = fit(case, method="auto", time="visit", **options)
    inference = result.infer(progress=False)
    true = case.beta.index[case.beta != 0]
    limits = inference.conf_int()
    beta = case.beta[[predictors([name]).pop() for name in limits.index]].set_axis(limits.index)
    inside = covered(limits, beta)
    return tally(predictors(result.selected), true) | {
        "infer fdr": tally(predictors(inference.discoveries()), true)["fdr"],
        "covers true": inside[beta[inside.index] != 0].mean(),
        "covers null": inside[beta[inside.index] == 0].mean(),
        "separated": any(name.startswith("within(") for name in result.selected),
    }


def auto_infer(seed, only=DESIGNS) -> Rows:
    """The two designs of 12 clusters have 100 columns here, and not 500."""
    designs = {name: DESIGNS[name] for name in only}
    rows = {
        name: scored(make(seed, p=100) if "12" in name or "same" in name else make(seed))
        for name, make in designs.items()
    }
    if "traits" in rows:
        del rows["traits"]["covers true"]
    return rows


def auto_null(seed) -> Rows:
    """With no effect, the false discovery rate is the share of runs that find anything."""
    designs = {
        "ICC 0.7": follow_up,
        "binary, ICC 0.7": partial(follow_up, family="binomial"),
        "counts": partial(moderate, family="poisson", n=100, p=100),
        "12 clusters of 30 rows": partial(subjects, p=100),
        "traits": traits,
    }
    return {name: scored(make(seed, slope=0)) for name, make in designs.items()}


def growing(seed) -> Example:
    """Random intercepts and slopes: a correlation that is neither exchangeable nor AR(1)."""
    case = follow_up(seed, icc=0.5)
    slopes = np.random.default_rng([seed, 1]).normal(0, 0.15, 100)[case.data["id"]]
    return replace(case, data=case.data.assign(y=case.data["y"] + slopes * case.data["visit"]))


def nested(seed) -> Example:
    """Each cluster has units of two rows, which share an effect of their own."""
    case = follow_up(seed, icc=0.4, slope=0.2)
    data = case.data.assign(unit=case.data.groupby("id").cumcount() // 2)
    own = np.random.default_rng([seed, 1]).normal(0, 0.6, (100, 5))[data["id"], data["unit"]]
    return replace(case, data=data.assign(y=data["y"] + own), formula=f"{case.formula}/unit")


def with_missing_values(seed) -> Example:
    case = follow_up(seed)
    is_missing = np.random.default_rng([seed, 1]).random((len(case.data), len(case.beta))) < 0.05
    return replace(case, data=case.data.assign(**case.data[case.beta.index].mask(is_missing)))


def auto_edges(seed) -> Rows:
    """The edges of each choice, and the kinds of model that the other designs lack."""
    rows = {f"{n} clusters": scored(follow_up(seed, n=n, slope=0.22)) for n in (55, 59, 60, 65)}
    rows["ICC 0.05"] = scored(follow_up(seed, icc=0.05, slope=0.2))
    rows["random slopes"] = scored(growing(seed))
    rows["rare outcome"] = scored(moderate(seed, "binomial", 0.5, 300, p=100, level=-4.5))
    rows["constant columns"] = scored(design("gaussian", [0.5] * 3, 50, seed, n=40, baseline=True))
    rows["nested"] = scored(nested(seed))
    rows["imputed"] = scored(with_missing_values(seed), missing="impute")
    rows["Cox"] = scored(timed_or_graded(seed))
    rows["ordinal"] = scored(timed_or_graded(seed, "ordinal", 0.4))
    return rows


def auto_estimand(seed) -> Rows:
    """A cluster trial in which large clusters gain more, and a column that acts on size alone."""
    random = np.random.default_rng(seed)
    is_large = random.random(80) < 0.5
    ids = np.repeat(np.arange(80), np.where(is_large, 50, 5))
    risks = 0.3 + np.arange(80) % 2 * 0.3 * is_large + random.uniform(-0.15, 0.15, 80)
    data = pd.DataFrame({"id": ids, "arm": ids % 2, "x": random.standard_normal(len(ids))})
    case = Example(
        data.assign(y=random.binomial(1, risks[ids])), "y ~ arm + x | id", "gaussian", None, 0
    )
    calls = {
        "auto": {"method": "auto"},
        "by hand": {"method": "weighted", "corstr": "exchangeable"},
    }
    rows = {
        label: {
            estimand: fit(case, estimand=estimand, unpenalized="arm", **options).params["arm"]
            for estimand in ("row", "cluster")
        }
        for label, options in calls.items()
    }
    case = subjects(seed, n=100, m=6, p=100, slope=0.2, twist="size")
    through_size = case.beta.index[case.beta == 0][0]
    for label, options in (calls | {"independence": {"method": "weighted"}}).items():
        found = predictors(fit(case, **options).selected)
        rows.setdefault(label, {})["selects through size"] = through_size in found
    return rows


@cache
def real_study(name):
    """Return a study's columns as they come, its clusters, its times and a response of its own."""
    times = None
    if name == "PBC":
        data = pqlwcr.datasets.load_pbc().drop(columns=["futime", "status", "chol"]).dropna()
        y, ids, times = np.log(data.pop("bili")), data.pop("id"), data.pop("day")
    elif name == "HMP2":
        samples = read("HMP2_metadata.tsv")
        data = read("HMP2_taxonomy.tsv").loc[samples.index]
        y, ids = np.log(samples["reads"]), samples["participant_id"]
    elif name == "Romero":
        samples, data = romero()
        y, ids, data = np.log(samples["Total.Read.Counts"]), samples["Subect_ID"], np.log1p(data)
    elif name == "mice":
        traits_and_cages = read("mice.RData", "mice.pheno")
        data = read("mice.RData", "mice.X").iloc[:, ::50]
        y, ids = traits_and_cages["Obesity.BMI"], traits_and_cages["cage"]
    else:
        data = read("brandsma.rda").drop(columns=["pup", "lpr", "apo"]).dropna()
        y, ids = data.pop("lpo"), data.pop("sch")
    x = pd.get_dummies(data, drop_first=True).to_numpy(float)
    x = x[:, (x != 0).mean(axis=0) > 0.1]
    return x, pd.factorize(ids)[0], times, standardized(y.to_frame())[:, 0]


def auto_real(seed) -> Rows:
    """The study's own response is made null: the clusters' means are permuted, and each cluster's
    deviations get a random sign. Then four columns get effects of 2 / √clusters for each standard
    deviation. A selected column that has a correlation above 0.8 with one of those is not false."""
    random = np.random.default_rng(seed)
    rows = {}
    for name in ("PBC", "HMP2", "Romero", "mice", "brandsma"):
        x, ids, times, y = real_study(name)
        means = np.bincount(ids, y) / np.bincount(ids)
        null = random.permutation(means)[ids] + random.choice([-1, 1], len(means))[ids] * (
            y - means[ids]
        )
        slopes = plant(random, x.shape[1], 4, 2 / np.sqrt(len(means)))
        alike = abs(np.corrcoef(x.T)[slopes != 0]).max(axis=0) > 0.8
        for label, beta in {"permuted": 0 * slopes, "planted": slopes / x.std(axis=0)}.items():
            case = as_example(x, null + x @ beta, ids, "gaussian", beta)
            if times is not None:
                case = replace(
                    case, data=case.data.assign(t=times.to_numpy()), formula="y ~ . - t | id"
                )
            result = fit(case, method="auto", time=None if times is None else "t")
            allowed = case.beta.index[alike & beta.any()]
            found = predictors(result.selected)
            discovered = predictors(result.infer(progress=False).discoveries())
            rows[f"{name}, {label}"] = {
                "true": tally(found, case.beta.index[beta != 0])["true"],
                "fdr": tally(found, allowed)["fdr"],
                "infer fdr": tally(discovered, allowed)["fdr"],
            }
    return rows


def auto_counts(seed) -> Rows:
    """One of Romero's taxa as the response, with the women's three covariates permuted. With the
    other taxa as further candidates, the variance is moderated."""
    data, columns = taxa(seed)
    others = np.log1p(romero()[1].drop(columns=romero()[1].columns[seed % 35]))
    data = data[["y", "id", "known", *columns]]
    rows = {}
    for label, table in {"alone": data, "beside 34 taxa": data.join(others)}.items():
        case = Example(table, "y ~ . + offset(known) | id", "negative_binomial", None, 0)
        try:
            result = fit(case, method="auto")
        except pqlwcr.DataError:
            continue
        rows[label] = {
            "moderated": result.choices.loc["variance", "value"] == "moderated",
            "rejects at 5%": (result.infer(columns, progress=False).pvalues < 0.05).mean(),
        }
    return rows
