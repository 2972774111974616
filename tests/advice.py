"""Tables of advice: a call that prints some, and each change that it asks for."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import pqlwcr
from pqlwcr._common.language import speaking_r

PYTHON = re.compile(
    r"\b(True|False|None|pandas|NumPy|Series|DataFrame|dtype|read_table|plot_effect|conf_int)\b"
    r"|data\.\w+[(.]|data\[|\)\.\w+\(|=[\[{]|pqlwcr\.\w"
)

MODELS = {
    "gaussian": ("y", {}),
    "binomial": ("event", {"family": "binomial"}),
    "poisson": ("count", {"family": "poisson", "corstr": "exchangeable"}),
    "gamma": ("amount", {"family": "gamma"}),
    "cox": ("Surv(days, event)", {}),
    "ordinal": ("grade", {"family": "ordinal"}),
    "ar1": ("y", {"corstr": "ar1", "time": "t", "estimand": "row"}),
    "unstructured": ("y", {"corstr": "unstructured", "time": "t", "estimand": "planned"}),
    "growth": ("y", {"corstr": "growth", "time": "t", "estimand": "planned"}),
    "moderated": ("y", {"corstr": "exchangeable", "variance": "moderated"}),
}
"""A response of `visits`, and the arguments of `fit`, for each kind of model."""


def visits(n=48, m=4, seed=0):
    """Clusters `id` at the times t. x acts on every response, with a slope of about 0.7. z and the
    cluster's b do not."""
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(n), m)
    x, z, noise = random.standard_normal((3, n * m))
    b, level = random.standard_normal((2, n))[:, ids]
    eta = 0.7 * x + 0.6 * level + 0.3 * noise
    y = eta + 0.4 * random.standard_normal(n * m)
    columns = {"id": ids, "t": np.tile(90.0 * np.arange(m), n), "x": x, "z": z, "b": b, "y": y}
    return pd.DataFrame(columns).assign(
        site=ids % 4,
        f=random.choice(["a", "b", "c"], n * m),
        event=random.binomial(1, special.expit(2 * eta)),
        count=random.poisson(np.exp(1 + eta)),
        amount=random.gamma(4, np.exp(eta) / 4),
        days=random.exponential(np.exp(-eta)),
        grade=np.digitize(y, [-0.6, 0.6]),
    )


class Case(NamedTuple):
    """`call` holds the arguments of `fit` beyond the usual ones, with `data` as a function of
    `visits()`, and `then` as one of the result. It `says` something, whose words map to `remedies`:
    the changes to `call`, in which None leaves an argument out."""

    says: str
    call: dict
    remedies: dict


def outcome(call):
    """Return the result or None, and all errors, warnings and notes on the way to `then`."""
    usual = {"formula": "y ~ x + z | id", "method": "weighted", "n_jobs": 1}
    options = {name: value for name, value in (usual | call).items() if value is not None}
    data = options.pop("data", lambda d: d)(visits())
    then = options.pop("then", lambda result: result)
    if options["method"] == "resampling":
        options.setdefault("n_resamples", 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pqlwcr.PqlwcrWarning)
        try:
            last = then(result := pqlwcr.fit(data=data, **options))
            said = last.summary().notes if hasattr(last, "summary") else []
        except pqlwcr.PqlwcrError as error:
            result = None
            said = [str(error)]
    return result, [*said, *(str(warning.message) for warning in caught)]


def follow(case):
    """Each remedy must be in the message, end it, and leave a model in which x acts."""
    message = "\n".join(text for text in outcome(case.call)[1] if case.says in text)
    assert message, outcome(case.call)[1]
    for words, change in case.remedies.items():
        assert words in message
        result, said = outcome(case.call | change)
        assert result is not None, (words, said)
        assert not any(case.says in text for text in said), words
        slopes = result.params.filter(regex=r"^(x|within\(x\))$")
        assert 0.2 < slopes.max() < 3, words
    with speaking_r():
        for text in outcome(case.call)[1]:
            assert not PYTHON.search(text), text


def messages(function, *arguments, **options):
    """Return the error and the warnings of a call, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pqlwcr.PqlwcrWarning)
        try:
            function(*arguments, **options)
            errors = []
        except pqlwcr.PqlwcrError as error:
            errors = [str(error)]
    return "\n".join([*errors, *(str(warning.message) for warning in caught)])
