"""The study's results as tables and pictures, beside the paper's."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._output.plots.canvas import BLUE, GREY, ORANGE, PALETTE, prepared
from ._runner import CELL, METHODS

SCORES = {"tp": "TP", "fp": "FP", "covered": "CR", "mse": "MSE"}
_PAPER_DATA_SETS = 100
_EXAMPLES = ("Gaussian, informative size", "binary, informative size", "Gaussian", "binary")
_STYLES = {
    "PQL-WCR": ("D", ORANGE),
    "PQL-WCR refit": ("o", BLUE),
    "weighted fdr": ("P", PALETTE[3]),
    "PGEE.indep": ("^", PALETTE[2]),
    "naive lasso": ("s", GREY),
}


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """Return each score's mean and standard deviation, by cell and method.

    ``data_sets`` counts those with a fit, and ``failed`` those where PGEE diverged.
    """
    ordered = results.astype({"method": pd.CategoricalDtype(METHODS)})
    groups = ordered.groupby([*CELL, "method"], observed=True)
    scores = groups[list(SCORES)]
    table = scores.mean().join(scores.std().add_suffix("_sd"))
    fitted = groups["mse"].count()
    return table.assign(
        median_mse=groups["mse"].median(), data_sets=fitted, failed=groups.size() - fitted
    )


def beside_paper(results: pd.DataFrame, paper: pd.DataFrame, example: int) -> pd.DataFrame:
    """Return one of the paper's Tables 1 to 4 as text: ours, then the paper's, as mean (sd)."""
    ours: Any = summarize(results).loc[example]
    theirs: Any = paper.set_index([*CELL, "method"]).loc[example].reindex(ours.index)

    def cell(mean: float, sd: float, score: str) -> str:
        digits = ".3f" if score == "mse" else ".2f"
        form = ".3g" if mean >= 100 else digits
        return "" if np.isnan(mean) else f"{mean:{form}} ({sd:{form}})"

    columns = {("", "data sets"): [str(count) for count in ours["data_sets"]]}
    for score, title in SCORES.items():
        for source, table in {"ours": ours, "paper": theirs}.items():
            pairs = zip(table[score], table[f"{score}_sd"], strict=True)
            columns[title, source] = [cell(mean, sd, score) for mean, sd in pairs]
    return pd.DataFrame(columns, ours.index)


def targets(results: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Hold PQL-WCR to the paper's figures, with one row for each cell and target.

    A target is met unless ours is worse by more than two Monte Carlo standard errors of the
    difference.
    """
    ours = summarize(results)
    theirs = paper[paper["method"] == "PQL-WCR"].set_index(CELL)
    checks = {
        "true positives": ("PQL-WCR", "tp", -1),
        "coverage rate": ("PQL-WCR", "covered", -1),
        "false positives": ("PQL-WCR", "fp", 1),
        "refitted MSE": ("PQL-WCR refit", "mse", 1),
        "aggregated MSE": ("PQL-WCR", "mse", 1),
    }
    parts = []
    for target, (method, score, worse) in checks.items():
        own = ours.xs(method, level="method")
        other = theirs.reindex(own.index)
        sd = f"{score}_sd"
        se = (own[sd] ** 2 / own["data_sets"] + other[sd] ** 2 / _PAPER_DATA_SETS) ** 0.5
        part = pd.DataFrame({"target": target, "ours": own[score], "paper": other[score], "se": se})
        parts.append(part.assign(met=worse * (part["ours"] - part["paper"]) <= 2 * part["se"]))
    return pd.concat(parts).reset_index()


def plot_study(results: pd.DataFrame, paper: pd.DataFrame, rho: float = 0.5) -> Figure:
    """Draw the MSE and the false positives of each cell with the given ρ, beside the paper's."""
    ours = summarize(results).xs(rho, level="rho")
    theirs = paper[paper["method"] == "PQL-WCR"].set_index(CELL).xs(rho, level="rho")
    rows = pd.Series(np.arange(len(theirs)), theirs.index)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), sharey=True, layout="constrained")
    for ax, score in zip(map(prepared, axes), ("mse", "fp"), strict=True):
        for row in rows[::2]:
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0)
        ax.plot(theirs[score], rows, "k|", ms=20, markeredgewidth=2, label="PQL-WCR in the paper")
        for place, (method, (marker, colour)) in enumerate(_STYLES.items()):
            values = ours[score].unstack("method").reindex(rows.index, columns=[method])[method]
            ax.plot(values, rows + 0.16 * (place - 2), marker, color=colour, label=method)
    axes[0].set(xscale="log", xlabel="Mean squared error", ylim=(len(rows) - 0.5, -0.5))
    axes[0].xaxis.set_major_formatter("{x:g}")
    axes[0].set_yticks(rows, [f"Example {e} ({_EXAMPLES[e - 1]}), p = {p}" for e, p in rows.index])
    axes[1].set_xscale("symlog", linthresh=1)
    axes[1].set_xticks([0, 0.5, 1, 3, 10, 30], ["0", "0.5", "1", "3", "10", "30"])
    axes[1].set(xlabel="False positives", xlim=(-0.1, None))
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(f"The paper's examples at ρ = {rho}: further left is better")
    return figure


def plot_bias(estimates: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the result of `slope_estimates`: a dot for each data set, and a line at the truth."""
    ax = prepared(ax, height=2.6)
    random = np.random.default_rng(0)
    methods = estimates.drop(columns="truth")
    rows = range(methods.shape[1])
    for row, (_, values) in enumerate(methods.items()):
        heights = row + random.uniform(-0.25, 0.25, len(values))
        ax.scatter(values, heights, 8, BLUE, alpha=0.4, linewidths=0)
    ax.plot(methods.mean(), rows, "D", color=ORANGE, markeredgecolor="white", markersize=8)
    ax.axvline(estimates["truth"].iloc[0], color="black", linewidth=1)
    ax.set_yticks(rows, methods.columns)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel("Estimated slope of x1 (line: the truth; diamond: the mean)")
    return ax
