"""The plots of the resamples behind the paper's method."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..._common import Floats, Ints
from ..._selection import Resampled, shrink
from ..._solver.problem import Groups
from . import canvas
from .canvas import BLUE, GREY, ORANGE, PALETTE, PER_SD


def frequency(record: Resampled, ax: Axes | None, top: int) -> Axes:
    shown = record.by_frequency[:top]
    candidates = record.candidates
    ax = canvas.prepared(ax, canvas.list_height(len(shown)))
    title = f"{candidates.select.capitalize()} most often chosen"
    rows = canvas.label_rows(ax, candidates.named(shown), len(record.frequency), title)
    selected = record.included[shown]
    shares = record.frequency[shown]
    for which, fill, edge, label in (
        (selected, BLUE, BLUE, "selected"),
        (~selected, "white", GREY, "not selected"),
    ):
        if which.any():
            ax.barh(rows[which], shares[which], 0.7, color=fill, edgecolor=edge, label=label)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(f"Share of the {len(record.resamples):,} resamples")
    return canvas.with_legend(ax)


def spread(record: Resampled, ax: Axes | None, top: int) -> Axes:
    shown = record.ranking[:top]
    candidates = record.candidates
    ax = canvas.prepared(ax, canvas.list_height(len(shown)))
    columns = candidates.columns(shown)
    estimates = _effects(record, shown, record.estimates(columns))
    aggregated = _effects(record, shown, shrink(record.moments, record.thresholds)[columns])
    names = candidates.labels(shown)
    rows = canvas.label_rows(ax, names, len(record.chosen), "Estimates in the resamples")
    heights = rows + np.random.default_rng(0).uniform(-0.3, 0.3, estimates.shape)
    chosen = estimates != 0
    ax.axvline(0, color=GREY, linewidth=0.8)
    alpha = 0.3 if chosen.mean() > 0.2 else 0.8
    dots = ax.scatter(estimates[chosen], heights[chosen], 5, BLUE, alpha=alpha, linewidths=0)
    dots.set(label="one resample (zeros not drawn)", rasterized=True)
    ax.plot(aggregated, rows, "D", color=ORANGE, markeredgecolor="white", label="aggregated")
    is_grouped = len(columns) > len(shown)
    ax.set_xlabel(canvas.TERM_SIZE if is_grouped else f"Coefficient, {PER_SD}")
    return canvas.with_legend(ax)


def convergence(record: Resampled, ax: Axes | None, top: int) -> Axes:
    shown = record.ranking[: min(top, len(PALETTE))]
    candidates = record.candidates
    ax = canvas.prepared(ax)
    estimates = record.estimates(candidates.columns(shown))
    counts = np.arange(1, len(estimates) + 1)
    means = _effects(record, shown, estimates.cumsum(axis=0) / counts[:, None])
    for mean, colour, dashes in zip(means.T, PALETTE, cycle(("-", "--", "-."))):
        ax.plot(counts, mean, color=colour, linestyle=dashes)
    canvas.side_legend(ax, [canvas.shorten(name) for name in candidates.labels(shown)])
    is_grouped = estimates.shape[1] > len(shown)
    unit = canvas.TERM_SIZE if is_grouped else "Mean coefficient, per standard deviation"
    ax.set(xlabel="Resamples", ylabel=unit)
    ax.set_title(f"Running means of the leading {candidates.select}", loc="left")
    return ax


def _effects(record: Resampled, shown: Ints, coordinates: Floats) -> Floats:
    """Return single columns' coefficients per standard deviation, or else every term's size."""
    candidates = record.candidates
    scaled = coordinates * canvas.spreads(candidates.design.take(candidates.columns(shown)))
    groups = Groups.of(candidates.ranks[shown])
    return groups.norms(scaled) if groups.widths.max() > 1 else scaled
