"""Save a model whose files are now read in another way. Run it in fixtures/, with 0.2.0."""

import json

import numpy as np
import pandas as pd
import pyreadstat

import pqlwcr

options = {"lam": 0, "aggregate": "mean", "n_resamples": 2, "engine": "numpy"}


def write_sav(file):
    table = pd.DataFrame({"g": np.arange(60) // 2, "y": np.random.default_rng(0).normal(size=60)})
    table["dose"] = np.resize([1.0, 2.0, 3.0], 60)
    table["stay"] = 3600.0 * np.resize([6, 30, 7, 7, 8], 60)
    labels = {"dose": {1: "10", 2: "20", 3: "50"}}
    pyreadstat.write_sav(
        table, str(file), variable_value_labels=labels, variable_format={"stay": "TIME8"}
    )
    return file


if __name__ == "__main__":
    import tempfile
    from pathlib import Path

    with tempfile.TemporaryDirectory() as folder:
        file = write_sav(Path(folder, "a.sav"))
        model = pqlwcr.fit("y ~ dose + factor(stay) | g", file, **options)
        model.save("format2_spss.pqlwcr")
        record = {"from SPSS": model.predict(file)[:15].tolist()}

    table = pd.DataFrame({"g": np.arange(60) // 2, "y": np.random.default_rng(0).normal(size=60)})
    table["east"] = np.resize(pd.to_datetime(["2024-07-01 03:30", "2024-01-01 00:00"]), 60)
    model = pqlwcr.fit("y ~ factor(east) | g", table, **options)
    model.save("format2_r.pqlwcr")
    record["from R"] = model.predict("times.rds").tolist()
    Path("format2_tables.json").write_text(json.dumps(record) + "\n")
