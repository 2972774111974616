"""Seconds for adelie's lasso path on all rows and without each fold.

    python adelie_paths.py FOLDER FAMILY SMALLEST

The folder holds what speed.py wrote. adelie needs an older NumPy than pqlwcr, so this runs in an
environment of its own. Scaling the columns and scoring the held-out rows are not timed.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np

folder, family, smallest = Path(sys.argv[1]), sys.argv[2], float(sys.argv[3])
y, weights, folds, firsts = (np.fromfile(folder / n) for n in ("y", "weights", "folds", "firsts"))
x = np.fromfile(folder / "x").reshape(len(y), -1)
x -= weights @ x / weights.sum()
x = np.asfortranarray(x / np.sqrt(weights @ x**2 / weights.sum()))


def path(kept):
    glm = getattr(adelie.glm, family)(y, weights=weights * kept / (weights @ kept))
    options = {"lmda_path_size": 50, "min_ratio": smallest, "early_exit": False}
    adelie.grpnet(x, glm, groups=firsts.astype(int), progress_bar=False, n_threads=1, **options)


path(folds >= 0)
started = time.perf_counter()
for fold in range(-1, int(folds.max()) + 1):
    path(folds != fold)
print(time.perf_counter() - started)
