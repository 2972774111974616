"""The plot of a Cox model's survival curves."""

import numpy as np
from matplotlib.axes import Axes

from ..._common.errors import ArgumentError
from ..._estimation.models.predictions import survival
from ..._model.cox import CoxLikelihood
from ..._selection.record import Selection
from . import canvas

_GROUPS, _POINTS = ("lowest", "middle", "highest"), 200


def curves(record: Selection, ax: Axes | None, top: int) -> Axes:
    """Draw the mean predicted curve of each third of the risks, and its weighted observed one."""
    design, eta = record.design, record.eta
    if not (periods := design.periods):
        raise ArgumentError("plot('survival') needs a Cox model. Fit Surv(time, event) ~ ... | id.")
    ax, strata = canvas.prepared(ax), record.design.own_strata
    edges = np.quantile(eta, [1 / 3, 2 / 3], weights=design.weights, method="inverted_cdf")
    thirds = np.searchsorted(edges, eta)
    for third in np.unique(thirds):
        rows, colour = np.flatnonzero(thirds == third), canvas.PALETTE[third]
        own, weights = periods.take(rows)._replace(strata=0 * rows), design.weights[rows]
        times = np.linspace(0, own.stop.max(), _POINTS)
        predicted = weights @ survival(record, eta[rows], strata[rows], times) / weights.sum()
        name = f"{_GROUPS[third]} risk" if thirds.any() else "all rows"
        ax.plot(times, predicted, color=colour, label=name)
        ax.annotate(
            f" {name}",
            (times[np.isfinite(predicted)][-1], np.nanmin(predicted)),
            color=colour,
            va="center",
        )
        if design.y[rows].any():  # by Nelson and Aalen
            ((events, hazards),) = (
                CoxLikelihood(design.y[rows], weights, own).at(0.0 * rows).baseline()
            )
            ax.step(np.r_[0, events], np.exp(-np.r_[0, hazards]), ":", color=colour, where="post")
    ax.set(xlabel="Time", ylabel="Share without the event", xlim=(0, 1.2 * periods.stop.max()))
    ax.set_title("Survival by thirds of the risk: predicted, and observed (dotted)", loc="left")
    return ax
