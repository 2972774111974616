"""The simulation study in one picture."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._output.plots.canvas import BLUE, GREY, ORANGE, PALETTE
from ._replicates import CELL
from ._tables import summarize

_EXAMPLES = {
    1: "Gaussian, informative size",
    2: "binary, informative size",
    3: "Gaussian",
    4: "binary",
}
_STYLES = {
    "PQL-WCR": ("D", ORANGE),
    "PQL-WCR refit": ("o", BLUE),
    "weighted fdr": ("P", PALETTE[3]),
    "PGEE.indep": ("^", PALETTE[2]),
    "naive lasso": ("s", GREY),
}


def plot_study(results: pd.DataFrame, paper: pd.DataFrame, rho: float = 0.5) -> Figure:
    """Draw the MSE and the false positives of each cell with the given ρ, beside the paper's."""
    ours = summarize(results).xs(rho, level="rho")
    theirs = paper[paper["method"] == "PQL-WCR"].set_index(CELL).xs(rho, level="rho")
    rows = pd.Series(np.arange(len(theirs)), theirs.index)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), sharey=True, layout="constrained")
    for ax, score in zip(axes, ("mse", "fp"), strict=True):
        for row in rows[::2]:
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0)
        ax.plot(
            theirs[score],
            rows,
            "|",
            color="black",
            markersize=20,
            markeredgewidth=2,
            label="PQL-WCR in the paper",
        )
        for place, (method, (marker, colour)) in enumerate(_STYLES.items()):
            values = ours[score].unstack("method").reindex(rows.index, columns=[method])[method]
            ax.plot(values, rows + 0.16 * (place - 2), marker, color=colour, label=method)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set(xscale="log", xlabel="Mean squared error", ylim=(len(rows) - 0.5, -0.5))
    axes[0].xaxis.set_major_formatter("{x:g}")
    axes[0].set_yticks(rows, [f"Example {e} ({_EXAMPLES[e]}), p = {p}" for e, p in rows.index])
    axes[1].set_xscale("symlog", linthresh=1)
    axes[1].set_xticks([0, 0.5, 1, 3, 10, 30], ["0", "0.5", "1", "3", "10", "30"])
    axes[1].set(xlabel="False positives", xlim=(-0.1, None))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    figure.suptitle(f"The paper's examples at ρ = {rho}: further left is better")
    return figure
