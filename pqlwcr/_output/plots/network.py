"""The selected interactions, as links between variables."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._selection import Resampled, Selection
from . import canvas
from .canvas import BLUE, GREY, ORANGE

_LINES: dict[str, dict[str, Any]] = {
    "positive": {"color": BLUE},
    "negative": {"color": ORANGE, "linestyle": "--"},
    "several columns": {"color": GREY},
}


def network(record: Selection, ax: Axes | None, top: int) -> Axes:
    ax = canvas.prepared(ax, 5.6)
    candidates = record.candidates
    selected = record.ranking[: record.included.sum()]
    leading = candidates.groups.firsts
    variables = {term: record.design.spec.factors_of(leading[term]) for term in selected}
    interactions = [term for term in selected if len(variables[term]) > 1]
    if not interactions:
        return canvas.say(ax, "No interaction was selected.")
    shown = np.array(interactions[:top])
    links = [(pair, term) for term in shown for pair in combinations(variables[term], 2)]
    nodes = _linked_order([pair for pair, _ in links])
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(nodes)) + 0.5) / len(nodes)
    points = dict(zip(nodes, np.c_[np.cos(angles), np.sin(angles)], strict=True))

    widths = record.sizes
    wider = "stronger"
    if isinstance(record, Resampled):
        widths = record.frequency
        wider = "chosen more often"
    kinds = {term: _kind(record, term) for term in shown}
    along = np.linspace(0, 1, 30)[:, None]
    for (first, second), term in links:
        a, b = points[first], points[second]
        curve = (1 - along) ** 2 * a + along * (1 - along) * 0.5 * (a + b) + along**2 * b
        width = 0.8 + 2.7 * widths[term] / widths[shown].max()
        ax.plot(*curve.T, linewidth=width, **_LINES[kinds[term]])
    main = {names[0] for names in variables.values() if len(names) == 1}
    for (node, (x, y)), angle in zip(points.items(), np.degrees(angles), strict=True):
        ax.plot(x, y, "o", color="black", markerfacecolor="black" if node in main else "white")
        text = ax.text(1.08 * x, 1.08 * y, canvas.shorten(node), fontsize=9, parse_math=False)
        text.set(ha="right" if x < 0 else "left", va="center", rotation_mode="anchor")
        text.set_rotation(angle + (180 if x < 0 else 0) if len(nodes) > 14 else 0)
    keys = [Line2D([], [], label=kind, **_LINES[kind]) for kind in _LINES if kind in kinds.values()]
    keys += [Line2D([], [], color="black", marker="o", linestyle="", label="main effect selected")]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.set(xlim=(-1.7, 1.7), ylim=(-1.45, 1.45), aspect="equal")
    ax.set_axis_off()
    title = canvas.counted("Selected interactions", len(shown), len(interactions))
    ax.set_title(f"{title}; wider is {wider}", loc="left")
    return ax


def _kind(record: Selection, term: int) -> str:
    coef = record.coef[record.candidates.columns([term])]
    if len(coef) > 1:
        return "several columns"
    return "positive" if coef[0] > 0 else "negative"


def _linked_order(pairs: Sequence[tuple[str, str]]) -> list[str]:
    """Order the nodes depth first, so that linked ones lie near each other on the circle."""
    order: dict[str, None] = {}
    pending = [node for pair in reversed(pairs) for node in pair]
    while pending:
        if (node := pending.pop()) not in order:
            order[node] = None
            pending += [other for pair in pairs if node in pair for other in pair]
    return list(order)
