"""The sections of accuracy.py on interactions."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special
from scoring import Rows, tally

import pqlwcr
from pqlwcr._selection.diagnostics import selection_diagnostics

TRUE_PAIRS = [(0, 1), (2, 3), (10, 11), (12, 13)]
PBC_COLUMNS = ["age", "albumin", "alk.phos", "ast", "platelet", "protime", "bili", "day"]


def errors(random, ids):
    """The variance is 1, of which 0.4 is the cluster's."""
    level = random.standard_normal(ids.max() + 1)[ids]
    return np.sqrt(0.4) * level + np.sqrt(0.6) * random.standard_normal(len(ids))


def study(random, x, eta, ids, family):
    """Return the formula, the data and the family, for a marginal model with that η."""
    error = errors(random, ids)
    data = pd.DataFrame(x).add_prefix("x").assign(id=ids)
    if family == "cox":
        time, end = -np.log(special.ndtr(error)) / np.exp(eta), random.exponential(3, len(ids))
        return (
            "Surv(y, event) ~ .^2 | id",
            data.assign(y=np.minimum(time, end), event=time < end),
            family,
        )
    y = eta + error
    if family == "binomial":
        y = 1.0 * (2 * eta + special.logit(special.ndtr(error)) > 0)
    if family == "poisson":
        y = random.poisson(np.exp(1 + 0.6 * eta + 0.5 * error))
    return "y ~ .^2 | id", data.assign(y=y), family


def skewed(seed, p=100, size=0.0, family="gaussian", factors=False):
    """Gamma columns of mean 5 and variance 1, in 250 clusters of 2 to 6 rows.

    Five have main effects of 0.4. Four pairs have interactions of the given `size`, of which two
    join columns without a main effect. With `factors`, every odd column is cut into three levels.
    """
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(250), random.integers(2, 7, 250))
    z = (random.gamma(4, size=(len(ids), p)) - 4) / 2
    x = pd.DataFrame(5 + z)
    for column in range(1, p, 2) if factors else ():
        codes = np.digitize(z[:, column], [-0.55, 0.3])
        x[column] = pd.Categorical.from_codes(codes, ["a", "b", "c"])
        z[:, column] = (codes - 1) / np.sqrt(2 / 3)
    eta = 0.4 * z[:, :5].sum(axis=1) + size * sum(z[:, a] * z[:, b] for a, b in TRUE_PAIRS)
    return study(random, x, eta, ids, family)


@cache
def pbc():
    data = pqlwcr.datasets.load_pbc().dropna(subset=PBC_COLUMNS)
    return data[PBC_COLUMNS].to_numpy(float), pd.factorize(data["id"])[0]


def real(seed, curve=None, size=0.0, family="gaussian"):
    """PBC's eight columns as they come. Three, drawn at random, have effects of 0.4 for each
    standard deviation. The first may have a `curve`, and the first two an interaction."""
    random = np.random.default_rng(seed)
    x, ids = pbc()
    x = x[:, random.permutation(x.shape[1])]
    effects = x[:, :3].copy()
    if curve == "square":
        effects[:, 0] = (x[:, 0] - np.quantile(x[:, 0], 0.25)) ** 2
    if curve == "log":
        effects[:, 0] = np.log(x[:, 0] + np.median(x[:, 0]) / 10)
    z = (effects - effects.mean(axis=0)) / effects.std(axis=0)
    return study(random, x, 0.4 * z.sum(axis=1) + size * z[:, 0] * z[:, 1], ids, family)


def pairs_in(names):
    return [name for name in names if ":" in name]


def run(case, **options):
    """Return the result, and the codes of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pqlwcr.PqlwcrWarning)
        result = pqlwcr.fit(*case, n_jobs=1, progress=False, **options)
    ours = [own.message for own in caught if own.category is pqlwcr.PqlwcrWarning]
    return result, {own._diagnostic.code for own in ours}


SIMULATED = [f"x{a}:x{b}" for a, b in TRUE_PAIRS]
DESIGNS = {
    "PBC, additive": (real, []),
    "PBC, a square": (partial(real, curve="square"), []),
    "PBC, a logarithm": (partial(real, curve="log"), []),
    "PBC, one interaction": (partial(real, size=0.2), ["x0:x1"]),
    "skewed, additive": (skewed, []),
    "skewed, four interactions": (partial(skewed, size=0.2), SIMULATED),
}
KINDS = {
    "factors": {"factors": True},
    "binary": {"family": "binomial"},
    "counts": {"family": "poisson"},
    "Cox": {"family": "cox"},
}
OTHERS = {
    f"{kind}, {label}": (partial(skewed, p=30, size=size, **options), SIMULATED if size else [])
    for kind, options in KINDS.items()
    for label, size in {"additive": 0, "four interactions": 0.2}.items()
} | {
    f"{kind}, PBC, additive": (partial(real, **options), [])
    for kind, options in KINDS.items()
    if "family" in options
}


def judged(designs, seed) -> Rows:
    """With no true interaction, the false discovery rate is the share of runs that find any."""
    rows = {}
    for name, (make, true) in designs.items():
        result, _ = run(make(seed), method="auto")
        rows[name] = tally(pairs_in(result.selected_terms), true)
        if "PBC" in name:
            found = tally(pairs_in(result.infer(progress=False).discoveries()), true)
            rows[name] |= {"infer true": found["true"], "infer fdr": found["fdr"]}
    return rows


def interactions(seed, only=DESIGNS) -> Rows:
    return judged({name: DESIGNS[name] for name in only}, seed)


def interaction_families(seed) -> Rows:
    return judged(OTHERS, seed)


def stand_ins(seed) -> Rows:
    """How often the other methods select a false interaction on PBC, and whether they warn."""
    calls = {
        "default": {},
        "weighted": {"method": "weighted"},
        "hierarchy": {"method": "weighted", "hierarchy": True},
    }
    rows = {}
    for label, options in calls.items():
        result, codes = run(real(seed), **options)
        warned = bool(codes & {"stand_in_interaction", "weak_interaction"})
        is_false = bool(pairs_in(result.selected))
        rows[label] = {"false": is_false, "in silence": is_false and not warned}
        result, _ = run(real(seed, size=0.3), **options)
        doubted = {name for own in selection_diagnostics(result._record) for name in own.terms}
        if "x0:x1" in result.selected:
            rows[label]["real one doubted"] = "x0:x1" in doubted
    return rows


def effect_modifiers(seed) -> Rows:
    """A trial of 200 patients at four visits, with ten prognostic covariates and no modifier."""
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(200), 4)
    x = (5 + random.standard_normal((200, 10)))[ids]
    data = pd.DataFrame(x).add_prefix("x").assign(id=ids, arm=ids % 2)
    data["y"] = 0.4 * x.sum(axis=1) + 0.5 * data["arm"] + errors(random, ids)
    mains = [f"x{j}" for j in range(10)]
    case = f"y ~ arm * ({' + '.join(mains)}) | id", data
    rows = {}
    for method in ("weighted", "auto"):
        result, _ = run(case, method=method, unpenalized=["arm", *mains])
        found = result.infer(progress=False).discoveries()
        rows[method] = {
            "selected": bool(pairs_in(result.selected)),
            "discovered": bool(pairs_in(found)),
        }
    return rows


@cache
def yeast_factors():
    data = pqlwcr.datasets.load_yeast().drop_duplicates("gene")
    return data.drop(columns=["gene", "time", "y"]).to_numpy(float)


def yeast_pairs(seed) -> Rows:
    """Thirty of the yeast's transcription factors, for 283 genes at four times. Five have main
    effects of 0.4, and four pairs have interactions of 0.3, or none."""
    random = np.random.default_rng(seed)
    factors = yeast_factors()
    ids = np.arange(4 * len(factors)) // 4
    x = factors[:, random.permutation(factors.shape[1])[:30]][ids]
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    rows = {}
    for label, size in {"additive": 0, "four interactions": 0.3}.items():
        eta = 0.4 * z[:, :5].sum(axis=1) + size * sum(z[:, a] * z[:, b] for a, b in TRUE_PAIRS)
        case = study(random, x, eta, ids, "gaussian")
        for variance in ("sandwich", "moderated"):
            result, _ = run(case, method="auto", variance=variance)
            rows[f"{label}, {variance}"] = tally(
                pairs_in(result.selected), SIMULATED if size else []
            )
    return rows
