"""The plots of a selection by either method."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._selection.record import Selection
from ..._selection.resampling.record import Resampled
from ..._selection.weighted.record import Weighted
from ..tables.coefficients import selection_table
from . import canvas
from .canvas import BLUE, GREY, ORANGE


def coefficients(record: Selection, ax: Axes | None, top: int) -> Axes:
    candidates, total = record.candidates, int(record.included.sum())
    shown = record.ranking[: min(top, total)]
    ax = canvas.prepared(ax, canvas.list_height(len(shown)))
    if not len(shown):
        other = "plot('frequency')" if isinstance(record, Resampled) else "infer().plot()"
        return canvas.say(ax, f"Nothing was selected. {other} shows the candidates.")
    rows = canvas.label_rows(ax, candidates.labels(shown), total, "Selected terms")
    columns = candidates.columns(shown)
    if len(columns) > len(shown):
        ax.barh(rows, record.sizes[shown], 0.7, color=BLUE)
        ax.set_xlabel(canvas.TERM_SIZE)
        return ax

    scales, unit = canvas.common_scale(record.design.take(columns))
    tidy = selection_table(record).loc[record.design.spec.names(columns)].mul(scales, axis=0)
    ax.axvline(0, color=GREY, linewidth=0.8)
    if not record.by_fdr:
        label = "aggregated" if isinstance(record, Resampled) else "penalized"
        ax.plot(tidy["estimate"], rows - 0.16, "D", color=ORANGE, markersize=4.5, label=label)
    if tidy["refit_estimate"].notna().any():
        heights, label = rows + 0.1 * (not record.by_fdr), "refit, 95% interval"
        ax.hlines(heights, tidy["conf_low"], tidy["conf_high"], color=BLUE)
        ax.plot(tidy["refit_estimate"], heights, "o", color=BLUE, markersize=5, label=label)
    ax.set_xlabel(unit)
    canvas.legend(ax)
    return ax


def cross_validation(record: Weighted, ax: Axes | None, top: int) -> Axes:
    ax, curve = canvas.prepared(ax), record.curve
    if curve is None:
        return canvas.say(ax, "There was no cross-validation. Fit with criterion='cv'.")
    steps = np.flatnonzero((curve.lam > 0) & np.isfinite(curve.deviance))
    lam, deviance, errors = curve.lam[steps], curve.deviance[steps], curve.std_error[steps]
    ax.errorbar(
        lam,
        deviance,
        errors,
        fmt="o",
        color=BLUE,
        ecolor=GREY,
        markersize=4,
        label="mean ± 1 standard error",
    )
    if record.settings.lam > 0:
        ax.axvline(record.settings.lam, color=ORANGE, linestyle="--", label="best")
    ax.set(xscale="log", xlabel="λ", ylabel="Held-out deviance")
    ax.invert_xaxis()
    marked, above = steps[:: max(1, len(steps) // 10)], ax.secondary_xaxis("top")
    above.set_xticks(curve.lam[marked], map(str, curve.n_terms[marked]))
    above.minorticks_off()
    above.set_xlabel(f"Penalized {record.candidates.select} in the model")
    canvas.legend(ax)
    return ax


def cluster_size(record: Selection, ax: Axes | None, top: int) -> Axes:
    ax, design = canvas.prepared(ax), record.design
    sizes, means = (
        design.cluster_sizes,
        design.cluster_sums(design.weights * design.y) / design.cluster_weights,
    )
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(sizes))
    ax.scatter(sizes + jitter, means, 12, GREY, alpha=0.6, linewidths=0, label="one cluster")
    groups = np.unique(sizes, return_inverse=True)[1]
    if groups.max() >= 25:  # too many sizes for a mean of each
        groups = np.unique(
            np.searchsorted(np.quantile(sizes, np.arange(1, 10) / 10), sizes), return_inverse=True
        )[1]
    counts = np.bincount(groups)
    centres, levels = (np.bincount(groups, values) / counts for values in (sizes, means))
    squares = np.bincount(groups, (means - levels[groups]) ** 2)
    errors = np.sqrt(squares / np.maximum(counts - 1, 1) / counts)
    ax.errorbar(centres, levels, 2 * errors, fmt="o", color=BLUE, label="mean ± 2 standard errors")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("Rows in the cluster")
    ax.set_ylabel(f"Cluster mean of {canvas.shorten(design.spec.response)}", parse_math=False)
    ax.set_title("Response against cluster size", loc="left")
    canvas.legend(ax)
    return ax
