"""The plots. Importing this imports matplotlib, which is slow."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from ..._common import ArgumentError, listing, one_of
from ..._common.language import either, plot_call
from ..._selection import Resampled, Selection, Weighted
from . import canvas, resamples, selection
from .dropout import dropout
from .network import network

_KINDS: dict[str, tuple[Callable[[Any, Axes | None, int], Axes], type[Selection]]] = {
    "coefficients": (selection.coefficients, Selection),
    "alternatives": (selection.sets, Selection),
    "frequency": (resamples.frequency, Resampled),
    "spread": (resamples.spread, Resampled),
    "convergence": (resamples.convergence, Resampled),
    "cv": (selection.cross_validation, Weighted),
    "cluster_size": (selection.cluster_size, Selection),
    "dropout": (dropout, Selection),
    "survival": (selection.curves, Selection),
    "network": (network, Selection),
}


def draw(record: Selection, kind: str, ax: Axes | None, top: int) -> Axes:
    painter, needed = _KINDS[one_of("kind", kind, _KINDS)]
    if not isinstance(record, needed):
        usable = [name for name, (_, own) in _KINDS.items() if isinstance(record, own)]
        raise ArgumentError(
            f"{plot_call(kind)} belongs to the other method. Choose from {listing(usable)}."
        )
    if needed is Resampled and isinstance(record, Resampled) and not record.frequency.any():
        return canvas.say(ax, f"No resample chose any {record.candidates.noun}.")
    if kind in ("coefficients", "alternatives") and not record.included.any():
        tests = either("infer().plot()", "plot(infer(fit))")
        other = plot_call("frequency") if isinstance(record, Resampled) else tests
        return canvas.say(ax, f"Nothing was selected. {other} shows the candidates.")
    return painter(record, ax, top)
