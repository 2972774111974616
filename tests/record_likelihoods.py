"""Record what R gives for survival times and grades, for the tests that run without it.

Run ``python tests/record_likelihoods.py`` where R has survival, glmnet and ordinal.
"""

import io
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from r_bridge._session import version_of

HERE = Path(__file__).parent
RECORD = HERE / "fixtures" / "recorded_likelihoods.json"


def simulated(n=90):
    """Times with ties. No start equals a stop, where glmnet and coxph would differ."""
    random = np.random.default_rng(0)
    x = random.normal(1, [1, 2, 0.5, 1], (n, 4))
    eta = x @ [0.7, -0.2, 0, 0.1]
    stop = np.ceil(20 * random.exponential(np.exp(-eta)))
    columns = {
        "id": random.integers(0, 30, n),
        "w": random.uniform(0.2, 3, n),
        "start": np.floor(stop * random.random(n)) + 0.5,
        "stop": stop,
        "event": random.binomial(1, 0.7, n),
        "stratum": random.integers(0, 3, n),
        "grade": np.digitize(eta + random.logistic(size=n), [-0.5, 0.5, 2]),
    }
    return pd.DataFrame(x, columns=["x1", "x2", "x3", "x4"]).assign(**columns).round(3)


def from_r(data):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "data.csv", index=False)
        printed = subprocess.check_output(["Rscript", HERE / "likelihoods.R", file], text=True)
    return pd.read_csv(io.StringIO(printed)).groupby("question")["value"].agg(list).to_dict()


if __name__ == "__main__":
    record = {
        "command": "python tests/record_likelihoods.py",
        "versions": {name: version_of(name) for name in ("R", "survival", "glmnet", "ordinal")},
        "data": simulated().to_dict("list"),
        "results": from_r(simulated()),
    }
    RECORD.write_text(json.dumps(record) + "\n")
