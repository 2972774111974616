"""Record what the real PGEE, SimCorMultRes and ncvreg return, for the tests that run without R.

Run ``python tests/record_r.py`` where those packages are installed.
"""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import pqlwcr
import r_bridge

RECORD = Path(__file__).parent / "fixtures" / "recorded_r.json"
FAMILIES = ("gaussian", "binomial", "poisson")
PGEE_CASES = [
    {"family": family, "corstr": corstr, "lam": 0.15, "dispersion": dispersion}
    for family, corstr, dispersion in product(
        FAMILIES, ("independence", "exchangeable", "ar1"), (1.0, "estimate")
    )
] + [{"family": "gaussian", "corstr": "exchangeable", "lam": 0.4, "unpenalized": ["x5"]}]
NCVREG_CASES = [{"penalty": "scad"}, {"penalty": "mcp"}, {"penalty": "scad", "concavity": 5.0}]
GRID = np.geomspace(2, 0.01, 12).round(5).tolist()


def formula(family):
    return f"{family} ~ x1 + x2 + x3 + x4 + x5 + x6 | id"


def simulated():
    data = pqlwcr.simulate.example(3, p=6, n=40).data.rename(columns={"y": "gaussian"})
    random, eta = np.random.default_rng(0), data["x1"] - data["x2"]
    return data.assign(
        binomial=pqlwcr.simulate.correlated_binary(eta, data["id"]),
        poisson=random.poisson(np.exp(eta / 2)),
        latent=random.logistic(size=len(data)),
    ).round(4)


def from_r(data):
    fits = [r_bridge.pgee(formula(case["family"]), data, **case) for case in PGEE_CASES]
    pairs = np.repeat(np.arange(20_000), 2)
    drawn = r_bridge.rbin(np.tile([0.5, -1.0], 20_000), pairs, 0.5).to_numpy().reshape(-1, 2)
    return {
        "pgee_params": [fit.params.tolist() for fit in fits],
        "pgee_bse": [fit.bse.tolist() for fit in fits],
        "pgee_correlation": [fit.correlation for fit in fits],
        "ncvreg": [
            r_bridge.ncvreg(formula("gaussian"), data, lam=GRID, **case).to_numpy().tolist()
            for case in NCVREG_CASES
        ],
        "rbin": r_bridge.rbin(data["x1"], data["id"], latent=data["latent"]).tolist(),
        "rbin_pairs": np.bincount(drawn @ [2, 1]).tolist(),
    }


def recorded():
    record = json.loads(RECORD.read_text())
    return pd.DataFrame(record["data"]), record["results"]


if __name__ == "__main__":
    record = {
        "command": "python tests/record_r.py",
        "versions": r_bridge.status()["version"].to_dict(),
        "data": simulated().to_dict("list"),
        "results": from_r(simulated()),
    }
    RECORD.write_text(json.dumps(record) + "\n")
