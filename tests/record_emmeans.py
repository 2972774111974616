"""Record what emmeans gives on weighted geeglm fits, for the tests that run without R.

Run ``python tests/record_emmeans.py`` where R has emmeans and geepack.
"""

import io
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from r_bridge._session import version_of

HERE = Path(__file__).parent
RECORD = HERE / "fixtures" / "recorded_emmeans.json"
CASES = {
    "gaussian": ("amount ~ ns(x, 3) + arm * log(z) + x:z + factor(k) + ill", "identity"),
    "binomial": ("event ~ arm * x + I(x^2) + sqrt(z) + cut(k, c(0, 1, 2, 5)) + ill", "logit"),
    "poisson": ("count ~ poly(x, 2) + arm + ill + x:z + factor(k) + offset(log(z))", "log"),
}


def simulated():
    """Each covariate takes few values, so that emmeans can hold every combination."""
    random = np.random.default_rng(0)
    cluster = np.repeat(np.arange(90), random.integers(1, 7, 90))
    n, effect = len(cluster), 0.3 * random.standard_normal(90)[cluster]
    data = pd.DataFrame(
        {
            "id": cluster,
            "x": random.choice([-1.5, -0.5, 0.25, 1, 2], n),
            "z": random.choice([0.5, 2], n),
            "k": random.integers(1, 4, n),
            "arm": random.choice(["a", "b", "c"], 90)[cluster],
            "ill": random.random(n) < 0.4,
        }
    )
    eta = effect + 0.4 * data["x"] + 0.5 * (data["arm"] == "c") - 0.3 * data["ill"]
    return data.assign(
        amount=(eta + random.standard_normal(n)).round(3),
        event=random.binomial(1, special.expit(eta)),
        count=random.poisson(data["z"] * np.exp(eta)),
    )


def from_r(data):
    """Return, for each family and each question, the numbers of its table, row by row."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "data.csv", index=False)
        models = [text for family, case in CASES.items() for text in (family, *case)]
        printed = subprocess.check_output(["Rscript", HERE / "emmeans.R", file, *models], text=True)
    table = pd.read_csv(io.StringIO(printed), index_col=["family", "question"])
    results = {family: {} for family in CASES}
    for (family, question), rows in table.groupby(level=[0, 1]):
        results[family][question] = rows["value"].tolist()
    return results


def recorded():
    record = json.loads(RECORD.read_text())
    return pd.DataFrame(record["data"]), record["results"]


if __name__ == "__main__":
    record = {
        "command": "python tests/record_emmeans.py",
        "versions": {name: version_of(name) for name in ("R", "emmeans", "geepack")},
        "data": simulated().to_dict("list"),
        "results": from_r(simulated()),
    }
    RECORD.write_text(json.dumps(record) + "\n")
