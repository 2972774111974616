"""Record what R's model.matrix makes of random formulas, for the test that runs without R.

Run ``python tests/record_formulas.py`` where R is installed.
"""

import json
import random
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import formula_grammar as grammar
import numpy as np
import pandas as pd

RECORD = Path(__file__).parent / "fixtures" / "recorded_formulas.json"


class Answer(NamedTuple):
    """A design in six numbers.

    `rows` is the sum of the squared row numbers. `span` is u'Pv, where P projects on the columns
    and u and v are the probes, so it is the same for any basis. `offset` is the offset times u.
    """

    n_rows: float
    rows: float
    n_columns: float
    rank: float
    span: float
    offset: float


def probes():
    draw = random.Random(1)
    return np.array([[draw.random() - 0.5, draw.random() - 0.5] for _ in range(grammar.N_ROWS)])


def from_r(cases):
    """Add R's answer to each (kind, formula). It is empty where R refuses."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        grammar.table().to_csv(folder / "data.csv", index=False)
        pd.DataFrame(probes()).to_csv(folder / "probes.csv", index=False)
        (folder / "formulas.txt").write_text("".join(f"{formula}\n" for _, formula in cases))
        script = Path(__file__).resolve().with_suffix(".R")
        lines = subprocess.check_output(["Rscript", script], cwd=folder, text=True).splitlines()
    answers = [list(map(json.loads, line.split())) for line in lines]
    return [[*case, answer] for case, answer in zip(cases, answers, strict=True)]


if __name__ == "__main__":
    cases = from_r(grammar.formulas(seed=0, count=300))
    RECORD.write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
