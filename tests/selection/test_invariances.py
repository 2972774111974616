"""Results do not depend on how the data are written down.

Each seed draws a family, an estimand, a correlation, a variance, weights, nesting and imputation.
The data are then rewritten in every way at once. To search further, set PQLWCR_SEEDS to a larger
number. docs/models.md lists the intended exceptions.
"""

import os
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pqlwcr

SEEDS = int(os.environ.get("PQLWCR_SEEDS", "12"))
NUMBERS = [f"x{j}" for j in range(6)]
RESPONSES = {
    "gaussian": "y",
    "binomial": "event",
    "quasibinomial": "cbind(successes, 6 - successes)",
    "poisson": "count",
    "negative_binomial": "count",
    "gamma": "amount",
    "ordinal": "grade",
    "cox": "Surv(amount, event)",
}
CORRELATIONS = {
    "cluster": ["independence", "exchangeable", "ar1"],
    "row": ["independence", "exchangeable", "ar1", "unstructured"],
    "planned": ["unstructured", "growth"],
}


class Study(NamedTuple):
    """The `options` serve both `fit` and `gee`, and `selection` only the former."""

    formula: str
    data: pd.DataFrame
    options: dict
    selection: dict


def table(random, n, is_balanced):
    """Up to four visits of n clusters. x1 is correlated with x0, and x2 is a cluster's own."""
    sizes = np.full(n, 4) if is_balanced else random.choice([1, 2, 3, 4, 4, 4], n)
    ids = np.repeat(np.arange(n), sizes)
    x = random.standard_normal((len(ids), 6)) + 0.7 * random.standard_normal((n, 6))[ids]
    x[:, 1] = 0.6 * x[:, 0] + 0.8 * x[:, 1]
    x[:, 2] = random.standard_normal(n)[ids]
    f = random.choice(["a", "b", "c"], len(ids))
    eta = 0.5 * (x[:, 0] + (f == "c") + random.standard_normal(n)[ids]) - 0.2 * x[:, 3]
    y = eta + 0.5 * random.standard_normal(len(ids))
    return pd.DataFrame(x, columns=NUMBERS).assign(
        id=ids,
        t=np.concatenate([np.arange(size) for size in sizes]),
        unit=random.integers(0, 2, len(ids)),
        f=f,
        w=random.uniform(0.5, 2, len(ids)),
        y=y,
        event=random.binomial(1, special.expit(1.5 * eta)),
        successes=random.binomial(6, special.expit(eta)),
        count=random.poisson(np.exp(1 + eta)),
        amount=random.gamma(4, np.exp(eta) / 4),
        grade=np.digitize(y, [-0.4, 0.6]),
    )


def draw(random):
    family = str(random.choice([*RESPONSES, "gaussian", "gaussian"]))
    has_mean = family not in ("ordinal", "cox")
    estimand = str(random.choice(["cluster", "row", "planned"][: 2 + has_mean]))
    corstr = str(random.choice(CORRELATIONS[estimand])) if has_mean else "independence"
    is_moderated = random.random() < 0.4
    is_small = is_moderated and corstr not in CORRELATIONS["planned"] and family == "gaussian"
    data = table(random, 12 if is_small else 60, is_balanced=is_small)
    options = {"family": family, "estimand": estimand, "corstr": corstr}
    if corstr not in ("independence", "exchangeable"):
        options["time"] = "t"
    if random.random() < 0.3:
        options["weights"] = "w"
    imputation = random.choice(["none", "none", "none", "single", "multiple"])
    is_missing = random.random(len(data)) < 0.1
    if imputation == "single":
        data["x0"] = data["x0"].mask(is_missing)
        options["missing"] = "impute"
    if imputation == "multiple":
        draws = data["x0"].to_numpy() + 0.5 * is_missing * random.standard_normal((3, len(data)))
        data = pd.concat(data.assign(x0=own, imputation=k + 1) for k, own in enumerate(draws))
        options["imputations"] = "imputation"
    cluster = "id/unit" if estimand != "planned" and random.random() < 0.3 else "id"
    formula = f"{RESPONSES[family]} ~ {' + '.join(NUMBERS)} + f | {cluster}"
    selection = {"method": "weighted", "select": "terms", "n_jobs": 1}
    if is_moderated:
        selection["variance"] = "moderated"
    if random.random() < 0.3:
        selection["method"] = "auto"
        del options["corstr"]
    return Study(formula, data, options, selection)


def reordered(data, random):
    """Imputed data sets keep one order of the rows, which is what matches them."""
    order = random.permutation(data.index.max() + 1)
    return data.loc[order].reset_index(drop=True)


def relabelled(data, random):
    labels = random.permutation(data["id"].max() + 1)
    return data.assign(id=[f"p{labels[own]}" for own in data["id"]], unit=1 - data["unit"])


def in_other_units(data, random):
    units = 10.0 ** random.integers(-4, 5, 8)
    numbers = (data[NUMBERS] + random.normal(0, 5, 6)) * units[:6]
    return data.assign(**numbers, y=(data["y"] + 3) * units[6], w=data["w"] * units[7])


def with_times_respelt(data, random):
    entry = pd.to_timedelta(pd.factorize(data["id"])[0], "D") + pd.Timestamp("2024-01-01")
    spellings = [
        lambda t: 2000 + t / 12,
        lambda t: [f"Week {4 * own}" for own in t],
        lambda t: entry + pd.to_timedelta(7 * t.to_numpy(), "D"),
    ]
    return data.assign(t=spellings[random.integers(3)](data["t"]))


def with_other_reference(data, random):
    return data.assign(f=pd.Categorical(data["f"], ["c", "a", "b"]))


REWRITINGS = [reordered, relabelled, in_other_units, with_times_respelt, with_other_reference]


def findings(study):
    """Return results that have no units: the p-values of terms, and the codes of the warnings."""
    found = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pqlwcr.PqlwcrWarning)
        result = pqlwcr.fit(study.formula, study.data, **study.options, **study.selection)
        found["selected"] = dict.fromkeys(result.selected_terms, 1)
        found["infer"] = result.infer().tidy().set_index("term")["p_value"]
        found["refit"] = result.refit().test_terms().set_index("term")["p_value"]
        model = pqlwcr.gee(study.formula, study.data, **study.options)
        found["gee"] = model.test_terms().set_index("term")["p_value"]
        if study.options["family"] != "cox":
            found["margin"] = model.margins("x3")["p_value"]
    found["warnings"] = {one.message._diagnostic.code: 1 for one in caught}
    return {name: pd.Series(own, dtype=float).sort_index() for name, own in found.items()}


def assert_alike(study, rewritings, random):
    data = study.data
    for rewrite in rewritings:
        data = rewrite(data, random)
    expected = findings(study)
    for name, found in findings(study._replace(data=data)).items():
        context = f"{name} of {study.formula}, {study.options | study.selection}"
        assert list(found.index) == list(expected[name].index), context
        assert_allclose(found, expected[name], rtol=1e-4, atol=1e-8, err_msg=context)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.slow
def test_rewriting_the_data_changes_no_result(seed):
    random = np.random.default_rng(seed)
    assert_alike(draw(random), REWRITINGS, random)


@pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")
def test_of_identical_columns_the_earliest_is_named():
    random = np.random.default_rng(0)
    data = table(random, 60, is_balanced=False)
    data = data.assign(**{f"copy{j}": data["x4"] * (j + 1.1) for j in range(8)})
    formula = f"y ~ x0 + x4 + {' + '.join(f'copy{j}' for j in range(8))} | id"
    for own in (data, reordered(data, random)):
        tests = pqlwcr.fit(formula, own, method="weighted").infer().tidy()
        assert list(tests["overlaps"][1:]) == ["copy0"] + ["x4"] * 8


@pytest.mark.parametrize("seed", range(8))
def test_a_selected_column_s_controls_do_not_depend_on_rounding(seed):
    """x1 predicts x0 about well enough to be its control, so the number of rows' worth decides."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((48, 6))
    x[:, 1] = 0.5 * x[:, 0] + np.sqrt(0.75) * x[:, 1]
    ids = np.arange(48) // 4
    y = x[:, 0] + random.standard_normal(12)[ids] + random.standard_normal(48)
    data = pd.DataFrame(x, columns=NUMBERS).assign(id=ids, y=y)
    options = {"method": "weighted", "variance": "moderated", "corstr": "exchangeable", "n_jobs": 1}
    orders = [data, *(data.sample(frac=1, random_state=k) for k in range(3))]
    estimates = [pqlwcr.fit("y ~ . | id", own, **options).infer().params["x0"] for own in orders]
    assert np.ptp(estimates) < 1e-8
