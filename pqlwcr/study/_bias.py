"""The bias of GEE where cluster size is informative, by simulation."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import fit, pgee, simulate
from .._output.plots.canvas import BLUE, ORANGE

_TERMS = ["x1", "x2", "x3", "x4"]


def slope_estimates(example: int, n: int = 200, replicates: int = 200) -> pd.DataFrame:
    """Estimate the slope of x1 in one of the paper's examples, with no selection and no penalty.

    Returns
    -------
    DataFrame
        One row for each data set: the ``truth``, and the estimates by GEE and by resampling.
    """
    rows = []
    for replicate in range(replicates):
        case = simulate.example(example, p=len(_TERMS), n=n, rng=replicate)
        given = case.formula, case.data, case.family
        models = {
            "GEE, independence": pgee(*given, lam=0),
            "GEE, exchangeable": pgee(*given, lam=0, corstr="exchangeable", dispersion="estimate"),
            "resampling": fit(*given, lam=0, unpenalized=_TERMS, n_resamples=200, n_jobs=1),
        }
        rows.append(
            {"truth": case.beta["x1"]} | {name: m.params["x1"] for name, m in models.items()}
        )
    return pd.DataFrame(rows)


def plot_bias(estimates: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the result of `slope_estimates`: a dot for each data set, and a line at the truth."""
    ax = ax or plt.subplots(figsize=(7, 2.6), layout="constrained")[1]
    methods, random = estimates.drop(columns="truth"), np.random.default_rng(0)
    for row, (_, values) in enumerate(methods.items()):
        ax.scatter(
            values, row + random.uniform(-0.25, 0.25, len(values)), 8, BLUE, alpha=0.4, linewidths=0
        )
    ax.plot(
        methods.mean(),
        range(methods.shape[1]),
        "D",
        color=ORANGE,
        markeredgecolor="white",
        markersize=8,
    )
    ax.axvline(estimates["truth"].iloc[0], color="black", linewidth=1)
    ax.set_yticks(range(methods.shape[1]), methods.columns)
    ax.set(
        xlabel="Estimated slope of x1 (line: the truth; diamond: the mean)",
        ylim=(methods.shape[1] - 0.5, -0.5),
    )
    ax.spines[["top", "right"]].set_visible(False)
    return ax
