"""Numbers from a few lines of R, on a table that is known there as `d`."""

import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd


def from_r(data, code):
    """Return, as one flat array, the value of the code's last line."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "d.csv", index=False)
        script = Path(folder) / "script.R"
        script.write_text(
            f"d <- read.csv('{file}', stringsAsFactors = TRUE)\n"
            f"found <- suppressMessages({{\n{code}\n}})\n"
            "cat(format(as.numeric(unlist(found)), digits = 16))"
        )
        done = subprocess.run(["Rscript", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), float)


def r_table(package, name):
    code = f"data({name}, package = '{package}'); write.csv({name}, row.names = FALSE)"
    return pd.read_csv(io.BytesIO(subprocess.check_output(["Rscript", "-e", code])))
