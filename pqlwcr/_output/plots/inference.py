"""The plot of `infer`."""

import numpy as np
from matplotlib.axes import Axes

from ..._selection.inference.record import Inferred
from ..tables.coefficients import inference_by_column, inference_table
from ..tables.lines import lines
from . import canvas
from .canvas import BLUE, GREY

_LEAST_Q = 1e-12


def draw_inference(record: Inferred, ax: Axes | None, top: int, fdr: float) -> Axes:
    candidates = record.candidates
    places = record.ranking[: min(top, record.n_results)]
    listed = list(lines(candidates, record.tested[places]))
    ax = canvas.prepared(ax, canvas.list_height(len(listed)))
    if not len(places):
        return canvas.say(ax, f"No {candidates.noun} has a result. The summary says why.")
    title = f"{candidates.select.capitalize()} with the smallest p-values"
    rows = canvas.label_lines(ax, listed, len(record.tested), title)
    owners = places[np.cumsum([line.candidate is not None for line in listed]) - 1]
    tidy = inference_table(record).iloc[owners]
    if has_intervals := canvas.shows_estimates(listed):
        scales, unit = canvas.line_scales(candidates.source, listed)
        columns = inference_by_column(record).reindex([line.column for line in listed])
        points, low, high = columns[["estimate", "conf_low", "conf_high"]].to_numpy().T * scales
        ends = np.r_[0, points, low, high]
        left, right = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
        limits = ax.set_xlim(left - (right - left) / 20, right + (right - left) / 20)
        low, high = np.clip([low, high], *limits)  # an interval without an end runs off the plot
        for row in rows[[line.candidate is not None and not line.column for line in listed]]:
            text = f"whole term: q = {tidy['q_value'].iloc[row]:.2g}"
            ax.text(0.01, row, text, va="center", fontsize=8, transform=ax.get_yaxis_transform())
        ax.set_xlabel(f"{unit}, with its 95% interval")
    else:
        points = low = np.maximum(tidy["q_value"].to_numpy(), _LEAST_Q)
        high = np.ones(len(rows))
        ax.set(
            xscale="log",
            xlabel="q-value"
            + f", or {_LEAST_Q:g} if that is larger" * bool(points.min() == _LEAST_Q),
        )
        ax.invert_xaxis()
    ax.axvline(0 if has_intervals else fdr, color=GREY, linewidth=0.8)
    found = np.isin(owners, record.discoveries(fdr))
    for which, colour, fill, label in (
        (found, BLUE, BLUE, f"discovery at a rate of {fdr:g}"),
        (~found, GREY, "white", "no discovery"),
    ):
        if which.any():
            ax.hlines(rows[which], low[which], high[which], color=colour)
            ax.plot(
                points[which], rows[which], "o", color=colour, markerfacecolor=fill, label=label
            )
    canvas.legend(ax)
    return ax
