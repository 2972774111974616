"""The plots of a selection by either method."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._estimation.models.predictions import observed
from ..._selection.inference.alternatives import USUAL_LEVEL, alternatives
from ..._selection.record import Selection
from ..._selection.resampling.record import Resampled
from ..._selection.weighted.record import Weighted
from ..tables.coefficients import selection_table
from ..tables.lines import lines
from . import canvas
from .canvas import BLUE, GREY, LIGHT, ORANGE


def coefficients(record: Selection, ax: Axes | None, top: int) -> Axes:
    candidates, total = record.candidates, int(record.included.sum())
    shown = record.ranking[: min(top, total)]
    listed = list(lines(candidates, shown))
    ax = canvas.prepared(ax, canvas.list_height(len(listed)))
    if not len(shown):
        return _nothing(record, ax)
    rows = canvas.label_lines(ax, listed, total, "Selected terms")
    if not canvas.shows_estimates(listed):
        ax.barh(rows, record.sizes[shown], 0.7, color=BLUE)
        ax.set_xlabel(canvas.TERM_SIZE)
        return ax

    scales, unit = canvas.line_scales(record.design, listed)
    tidy = selection_table(record).reindex([line.column for line in listed]).mul(scales, axis=0)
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


def _nothing(record: Selection, ax: Axes) -> Axes:
    other = "plot('frequency')" if isinstance(record, Resampled) else "infer().plot()"
    return canvas.say(ax, f"Nothing was selected. {other} shows the candidates.")


def sets(record: Selection, ax: Axes | None, top: int) -> Axes:
    """Draw a bar for each selected term, divided among the members of its set."""
    names, total = record.candidates.names, int(record.included.sum())
    by_term = {own.term: own.leading(USUAL_LEVEL) for own in alternatives(record)}
    shown = [by_term[term] for term in record.ranking[: min(top, total)]]
    ax = canvas.prepared(ax, canvas.list_height(3 * len(shown) // 2))
    if not shown:
        return _nothing(record, ax)
    labels = [f"{names[own.term]} ({len(own.members):,})" for own in shown]
    canvas.label_rows(ax, labels, total, "Selected terms, and the sizes of their sets")
    for row, (term, members, chances) in enumerate(shown):
        order = np.argsort(members != term, kind="stable")
        members, chances = members[order], chances[order]
        lefts, is_wide = np.cumsum(chances) - chances, chances > 0.004
        style: dict[str, Any] = {"height": 0.75, "edgecolor": "white", "linewidth": 0.8}
        ax.barh(row, chances[0], color=BLUE, label="the term" * (row == 0), **style)
        widths = [*chances[1:][is_wide[1:]], chances[1:][~is_wide[1:]].sum()]
        starts = chances[0] + np.cumsum(widths) - widths
        ax.barh(
            row, widths, left=starts, color=LIGHT, label="its alternatives" * (row == 0), **style
        )
        for member, left, chance in zip(members[1:], lefts[1:], chances[1:], strict=True):
            if len(names[member]) < 70 * chance:
                centred: dict[str, Any] = {
                    "ha": "center",
                    "va": "center",
                    "fontsize": 8,
                    "parse_math": False,
                }
                ax.text(left + chance / 2, row, names[member], **centred)
    ax.set(xlim=(0, 1), xlabel="Probability of being the one that acts")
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
    sizes, y = design.cluster_sizes // design.n_imputations, observed(design.spec, design.y)
    means = design.cluster_sums(design.weights * y) / design.cluster_weights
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
