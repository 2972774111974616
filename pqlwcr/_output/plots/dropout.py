"""The plot of the mean response over time, for groups of clusters by when they left."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._common import ArgumentError, Floats, Ints
from ..._estimation import observed
from ..._estimation.testing.dropout import drifting_columns, time_column
from ..._input import Clock, Design
from ..._selection import Selection
from . import canvas

_MOST_GROUPS = 5
_MOST_POINTS = 12
_BINNED_POINTS = 5
_MARKERS = "osD^v"


def dropout(record: Selection, ax: Axes | None, top: int) -> Axes:
    design = record.design
    if design.periods:
        raise ArgumentError("A survival time has no visits to drop out of. Plot 'survival'.")
    clock, times = _times(design)
    last = pd.Series(times).groupby(design.clusters).max().to_numpy()
    groups = _bins(last, _MOST_GROUPS)
    y = observed(design.spec, design.y)
    n_points = _MOST_POINTS if len(np.unique(times)) <= _MOST_POINTS else _BINNED_POINTS
    ax = canvas.prepared(ax)
    names = []
    for group, colour, marker in zip(np.unique(groups), canvas.PALETTE, _MARKERS, strict=False):
        rows = groups[design.clusters] == group
        visits = pd.DataFrame({"time": times[rows], "y": y[rows], "id": design.clusters[rows]})
        by_cluster = visits.groupby([_bins(times[rows], n_points), "id"]).mean()
        means = by_cluster.groupby(level=0).mean()
        ax.plot(means["time"], means["y"], marker=marker, color=colour)
        own = last[groups == group]
        ends = dict.fromkeys(map(_short, clock.labels(np.array([own.min(), own.max()]))))
        names.append(f"{' to '.join(ends)} ({len(own):,})")
    if clock.levels:
        ax.set_xticks(np.unique(times), clock.labels(np.unique(times)), parse_math=False)
    elif not (times % 1).any():
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel(clock.name or "", parse_math=False)
    ax.set_ylabel(f"Mean {canvas.shorten(design.spec.response)}", parse_math=False)
    ax.set_title("The response over time, by when clusters left", loc="left")
    canvas.side_legend(ax, names, "last seen (clusters)")
    return ax


def _times(design: Design) -> tuple[Clock, Floats]:
    """Without ``time=``, take the column that drifts with size, or else the rows' order."""
    if design.times is not None:
        return design.clock, design.times
    name = time_column(design, drifting_columns(design))
    values = None if name is None else design.source(name)
    if values is None:
        order = pd.Series(design.series).groupby(design.series).cumcount()
        return Clock("Row of the cluster"), 1.0 + order.to_numpy()
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Clock(name, tuple(values.cat.categories)), 1.0 * values.cat.codes.to_numpy()
    return Clock(name), values.to_numpy(float)


def _bins(values: Floats, most: int) -> Ints:
    """Number the distinct values if they are few, and else groups of about one size."""
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) <= most:
        return codes
    return np.searchsorted(np.quantile(values, np.arange(1, most) / most), values)


def _short(label: str | float) -> str:
    return label if isinstance(label, str) else f"{label:.3g}" if label % 1 else f"{label:.0f}"
