"""The plot of `infer`."""

import numpy as np
from matplotlib.axes import Axes

from ..._selection.inference.algorithm import Inferred
from ..tables.coefficients import inference_table
from . import canvas
from .canvas import BLUE, GREY

_LEAST_Q = 1e-12


def draw_inference(record: Inferred, ax: Axes | None, top: int, fdr: float) -> Axes:
    candidates = record.candidates
    places = record.ranking[: min(top, record.n_results)]
    ax = canvas.prepared(ax, canvas.list_height(len(places)))
    if not len(places):
        return canvas.say(ax, f"No {candidates.noun} has a result. The summary says why.")
    tidy, columns = inference_table(record).iloc[places], candidates.columns(record.tested[places])
    title = f"{candidates.select.capitalize()} with the smallest p-values"
    rows = canvas.label_rows(
        ax, candidates.labels(record.tested[places]), len(record.tested), title
    )
    if has_intervals := len(columns) == len(places):
        scales, unit = canvas.common_scale(candidates.source.take(columns))
        points, low, high = (
            tidy[name].to_numpy() * scales for name in ("estimate", "conf_low", "conf_high")
        )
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
    found = np.isin(places, record.discoveries(fdr))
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
