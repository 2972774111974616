"""Record what R's packages give with weights and groups, for the tests that run without them.

Run ``python tests/record_weighted.py`` where R has glmnet, geepack, MASS and grpreg.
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
RECORD = HERE / "fixtures" / "recorded_weighted.json"


def simulated():
    random = np.random.default_rng(0)
    cluster = np.repeat(np.arange(70), random.integers(1, 7, 70))
    n, effect = len(cluster), 0.5 * random.standard_normal(70)[cluster]
    data = pd.DataFrame(random.normal(1, [1, 2, 0.5, 1], (n, 4)), columns=["x1", "x2", "x3", "x4"])
    data = data.assign(f=random.choice(list("abc"), n), g=random.choice(list("pqrst"), 70)[cluster])
    eta = effect + 0.5 * data["x1"] - 0.2 * data["x2"] + 0.6 * (data["f"] == "c") - 0.5
    trials = random.integers(1, 12, n)
    hits = random.binomial(trials, special.expit(eta))
    return data.assign(
        id=cluster,
        u=random.uniform(0.2, 3, n),
        shift=random.uniform(-0.2, 0.2, n),
        amount=eta + random.standard_normal(n),
        event=random.binomial(1, special.expit(eta)),
        count=random.poisson(np.exp(eta + 0.5)),
        hits=hits,
        misses=trials - hits,
    ).round(3)


def from_r(data, script="weighted.R", *arguments):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "data.csv", index=False)
        printed = subprocess.check_output(["Rscript", HERE / script, file, *arguments], text=True)
    return pd.read_csv(io.StringIO(printed)).groupby("question")["value"].agg(list).to_dict()


def recorded():
    record = json.loads(RECORD.read_text())
    return pd.DataFrame(record["data"]), record["results"]


if __name__ == "__main__":
    record = {
        "command": "python tests/record_weighted.py",
        "versions": {
            name: version_of(name) for name in ("R", "glmnet", "geepack", "MASS", "grpreg")
        },
        "data": simulated().to_dict("list"),
        "results": from_r(simulated()),
    }
    RECORD.write_text(json.dumps(record) + "\n")
