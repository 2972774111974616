"""A small fit without a solution gives up early. The work is counted, and not timed."""

from itertools import count

import numpy as np
import pandas as pd
import pytest
from helpers import weighted

import pqlwcr
from pqlwcr._model.cox import CoxPoint
from pqlwcr._model.ordinal import OrdinalPoint

MOST_EVALUATIONS = 6000


@pytest.fixture(autouse=True)
def limit_on_evaluations(monkeypatch):
    evaluations = count()

    def counted(evaluate):
        def within_limit(*arguments):
            assert next(evaluations) < MOST_EVALUATIONS
            evaluate(*arguments)

        return within_limit

    for point in (CoxPoint, OrdinalPoint):
        monkeypatch.setattr(point, "__init__", counted(point.__init__))


def crowded(seed):
    """25 rows and 25 columns, so that a dozen of them separate the outcomes."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((25, 25))
    data = pd.DataFrame(x).add_prefix("x")
    return data.assign(
        id=np.arange(25) // 2,
        y=np.ceil(10 * random.exponential(np.exp(-x[:, 0]))),
        grade=np.digitize(x[:, 0] + random.standard_normal(25), [-1, 0, 1]),
    )


@pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("response", "family"), [("Surv(y)", "cox"), ("grade", "ordinal")])
def test_selection_among_separating_columns(response, family, seed):
    columns = " + ".join(f"x{j}" for j in range(25))
    result = weighted(f"{response} ~ {columns} | id", crowded(seed), family, unpenalized="x0")
    assert result.params["x0"] > 0


def test_hazard_ratios_beyond_floating_point_are_separation():
    """x orders the times perfectly, but two rows by so little that η must span thousands."""
    x = np.r_[0, 1e-3, np.arange(1, 19)]
    data = pd.DataFrame({"id": np.arange(20), "y": 20.0 - np.arange(20), "x": x})
    with pytest.raises(pqlwcr.DataError, match="separates the outcomes"):
        weighted("Surv(y) ~ x | id", data, unpenalized="x")
