"""The sections of accuracy.py on `variance="moderated"` and `correction="cr2"`."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import real_columns
from designs import as_example
from scipy import special
from scoring import Rows, covered, fit, tally

import pqlwcr
from pqlwcr.simulate import Example


def _serial(draws, rho, axis):
    """Give independent normal draws an AR(1) correlation along one axis."""
    draws = np.moveaxis(draws.copy(), axis, 0)
    for place in range(1, len(draws)):
        draws[place] = rho * draws[place - 1] + np.sqrt(1 - rho**2) * draws[place]
    return np.moveaxis(draws, 0, axis)


def subjects(seed, n=12, m=30, family="gaussian", slope=0.3, twist=None, p=500) -> Example:
    """Six of p columns act. Half of each one's variance, and of the error's, is between subjects.

    The columns have an AR(1) correlation of 0.5, and the sizes are m ± 50%.
    """
    random = np.random.default_rng(seed)
    sizes = random.integers(round(m / 2), round(3 * m / 2) + 1, n)
    level = random.standard_normal(n)
    if twist == "one huge cluster":
        sizes[0] = 20 * m
    if twist == "size":
        through_size = random.standard_normal(n)
        sizes = np.where(through_size * level > 0, 2 * m, m // 3)
    ids = np.repeat(np.arange(n), sizes)

    def varying(shape):
        draws = random.standard_normal(shape)
        if twist in ("serial", "random walks"):
            rho = 0.6 if twist == "serial" else 0.97
            return np.concatenate([_serial(draws[ids == i], rho, 0) for i in range(n)])
        return draws

    between = random.standard_normal((n, p))[ids]
    if twist == "columns within":  # as within() makes them, for models without a correlation
        between *= 0
    x = _serial((between + varying((len(ids), p))) / np.sqrt(2), 0.5, 1)
    beta = real_columns.plant(random, p, 6, slope)
    error = (level[ids] + varying(len(ids))) / np.sqrt(2)
    null = np.flatnonzero(beta == 0)[::5]
    if twist == "constant columns":
        x[:, null] = between[:, null]
    if twist == "rare columns":
        x[:, null] = random.random((len(ids), len(null))) < 0.02
    if twist == "size":  # this column goes with the response only if large clusters count more
        x[:, null[0]] = through_size[ids]
    if twist == "slopes differ":  # twenty null columns, and the true ones, by subject
        some = np.r_[null[::5], np.flatnonzero(beta)]
        error += np.sum(x[:, some] * random.normal(0, 0.15, (n, len(some)))[ids], axis=1)
    if twist == "variance follows a column":
        error *= np.exp(x[:, null[0]] / 2 - 0.25)
    eta = x @ beta
    y = eta + error
    if family == "binomial":
        y = 1.0 * (eta + special.logit(special.ndtr(error)) > 0)
    if family == "poisson":
        y = random.poisson(np.exp(1 + eta + 0.7 * error))
    if family == "ordinal":
        y = np.digitize(eta + special.logit(special.ndtr(error)), [-1, 0, 1])
    if family != "cox":
        return as_example(x, y, ids, family, beta)
    case = as_example(x, -np.log(special.ndtr(error)) / np.exp(eta), ids, family, beta)
    ends = random.exponential(3, len(ids))
    data = case.data.assign(y=np.minimum(case.data["y"], ends), event=case.data["y"] < ends)
    return replace(case, data=data, formula="Surv(y, event) ~ . | id")


DESIGNS = {
    "8 × 40": partial(subjects, n=8, m=40),
    "12 × 30": subjects,
    "20 × 15": partial(subjects, n=20, m=15),
    "30 × 10": partial(subjects, n=30, m=10),
    "serial": partial(subjects, twist="serial"),
    "binary": partial(subjects, m=40, family="binomial", slope=0.51),
    "counts": partial(subjects, m=40, family="poisson", slope=0.24),
    "survival": partial(subjects, m=40, family="cox", twist="columns within"),
    "grades": partial(subjects, m=40, family="ordinal", slope=0.51, twist="columns within"),
}
TWISTS = (
    "slopes differ",
    "variance follows a column",
    "constant columns",
    "rare columns",
    "one huge cluster",
    "random walks",
)


def selected(case, **options):
    if case.family not in ("cox", "ordinal"):
        options = {"corstr": "exchangeable"} | options
    return fit(case, method="weighted", **{"variance": "moderated"} | options)


def judged(case, counted=tally, **options) -> dict[str, float]:
    result = selected(case, **options)
    found = counted(result.selected, case.beta.index[case.beta != 0])
    warned = bool(result._record.settings.diagnostics)
    return {"true": found["true"], "fdr": found["fdr"], "warned": warned}


def inferred(case, counted=tally) -> dict[str, float]:
    inference = selected(case).infer(progress=False)
    true = case.beta.index[case.beta != 0]
    inside = covered(inference.conf_int(), case.beta)
    found = counted(inference.discoveries(), true)
    return {
        "true": found["true"],
        "fdr": found["fdr"],
        "covers true": inside[inside.index.isin(true)].mean(),
        "covers null": inside[~inside.index.isin(true)].mean(),
    }


def few(seed) -> Rows:
    """With no true term, the false discovery rate is the share of data sets with any."""
    rows = {}
    for name, make in DESIGNS.items():
        rows[name] = judged(make(seed)) | {"no effect": judged(make(seed, slope=0))["fdr"]}
    return rows | {"12 × 30, sandwich": judged(subjects(seed), variance="sandwich")}


def few_infer(seed) -> Rows:
    """`infer`, with 500 columns in least squares and otherwise with 100."""
    rows = {name: inferred(DESIGNS[name](seed)) for name in ("8 × 40", "12 × 30", "serial")}
    others = ("binary", "counts", "survival", "grades")
    return rows | {name: inferred(DESIGNS[name](seed, p=100)) for name in others}


def few_broken(seed) -> Rows:
    rows = {twist: judged(subjects(seed, twist=twist)) for twist in TWISTS}
    for twist in ("slopes differ", "rare columns", "random walks"):
        rows[f"{twist}, no effect"] = judged(subjects(seed, twist=twist, slope=0))
    rows["independence"] = judged(subjects(seed), corstr="independence")
    for variance in ("sandwich", "moderated"):
        case = subjects(seed, n=200, m=6, slope=0.1, p=200)
        rows[f"200 clusters, {variance}"] = judged(case, variance=variance)
        case = subjects(seed, n=30, m=12, twist="size", p=50)
        name = case.beta.index[case.beta == 0][0]
        is_in = name in selected(case, variance=variance).selected
        rows[f"acts through size, {variance}"] = {"fdr": is_in}
    return rows


@cache
def microbes(study):
    """Return the centred log ratios of the taxa in over a tenth of the samples, in the order of
    time, and each sample's person."""
    if study == "HMP2":
        samples = real_columns.read("HMP2_metadata.tsv")
        taxa = real_columns.read("HMP2_taxonomy.tsv").loc[samples.index]
        people, times = samples["participant_id"], samples["week_num"]
    else:
        samples, taxa = (
            real_columns.read("Romero.RData", f"Romero${part}") for part in ("SampleData", "OTU")
        )
        people, times = samples["Subect_ID"], samples["GA_Days"]
    ids = pd.factorize(people)[0]
    order = np.lexsort((times, ids))
    shares = taxa.to_numpy(float)[order]
    shares = shares[:, (shares > 0).mean(axis=0) > 0.1]
    logs = np.log(shares + shares[shares > 0].min() / 2)
    return logs - logs.mean(axis=1, keepdims=True), ids[order]


def planted(seed, study, n, slope=0.4) -> Example:
    """Four taxa act in n people. The error is one taxon's series, taken from other people."""
    random = np.random.default_rng(seed)
    logs, ids = microbes(study)
    people = random.permutation(np.flatnonzero(np.bincount(ids) >= 8))
    pairs = [
        (np.flatnonzero(ids == a), np.flatnonzero(ids == b))
        for a, b in zip(people[:n], people[::-1][:n], strict=True)
        if a != b
    ]
    rows = np.concatenate([own[: len(other)] for own, other in pairs])
    others = np.concatenate([other[: len(own)] for own, other in pairs])
    x = real_columns.standardized(logs[rows])
    errors = real_columns.standardized(logs[others])
    beta = real_columns.plant(random, x.shape[1], 4, slope)
    y = x @ beta + errors[:, random.integers(errors.shape[1])]
    return as_example(x, y, ids[rows], "gaussian", beta)


def _allowing_copies(case, found, true) -> dict[str, float]:
    """A column is false unless its correlation with a true one passes 0.7."""
    close = abs(case.data[[*{*found, *true}]].corr().loc[found, true]) > 0.7
    false = (~close.any(axis=1)).sum()
    return {"true": close.any(axis=0).sum(), "fdr": false / max(len(found), 1)}


def few_real(seed) -> Rows:
    rows = {}
    for study in ("HMP2", "Romero"):
        for n in (12, 25):
            for name, slope in (("", 0.4), (", no effect", 0)):
                case = planted(seed, study, n, slope)
                counted = partial(_allowing_copies, case)
                row = {f"infer {key}": value for key, value in inferred(case, counted).items()}
                rows[f"{study}, {n}{name}"] = judged(case, counted) | row
    return rows


def cluster_trial(seed) -> Rows:
    """How often the 5% tests reject, where an arm that is given by cluster has no effect."""
    random = np.random.default_rng(seed)
    rows = {}
    for n, arms in ((10, 2), (20, 2), (12, 4)):
        ids = np.repeat(np.arange(n), np.ceil(random.lognormal(3, 0.8, n)).astype(int) + 1)
        t = random.uniform(0, 2, len(ids))
        y = 0.4 * random.standard_normal(n)[ids] + 0.2 * random.standard_normal(n)[ids] * t
        y += random.standard_normal(len(ids))
        data = pd.DataFrame({"id": ids, "arm": (ids % arms).astype(str), "t": t, "y": y})
        data["arm"] = "arm " + data["arm"]
        for estimand in ("cluster", "row"):
            result = pqlwcr.fit(
                "y ~ arm * t | id",
                data,
                method="weighted",
                estimand=estimand,
                variance="moderated",
                select="terms",
                unpenalized=["arm", "t", "arm:t"],
            )
            refit = result.refit().test_terms().set_index("term")["p_value"]
            inferred = result.infer(progress=False).pvalues
            rows[f"{n} clusters, {arms} arms, {estimand}"] = {
                f"{way} {term}": pvalues[term] < 0.05
                for way, pvalues in (("cr2", refit), ("infer", inferred))
                for term in ("arm", "arm:t")
            }
    return rows
