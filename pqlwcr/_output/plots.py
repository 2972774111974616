"""The plots of a selection. Colours are Okabe and Ito's, and never the only cue."""

from collections.abc import Callable, Sequence
from itertools import combinations, cycle

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import offset_copy

from .._common.arguments import one_of
from .._common.errors import ArgumentError
from .._common.types import Ints
from .._selection.resampling.record import Resampled
from .tables import selection_table

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#999999"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LONGEST_LABEL = 36
_NONE_CHOSEN = "No resample chose any column."


def draw(record: Resampled, kind: str, ax: Axes | None, top: int) -> Axes:
    painter, rows = _KINDS[one_of("kind", kind, _KINDS)], len(record.ranking[:top])
    if ax is None:
        rows = min(top, len(record.support)) if kind == "coefficients" else rows
        listed = kind in ("coefficients", "frequency", "spread")
        height = max(2.6, 1.5 + 0.24 * rows) if listed else 5.6 if kind == "network" else 4.0
        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise ArgumentError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    painter(record, ax, top)
    return ax


def _coefficients(record: Resampled, ax: Axes, top: int) -> None:
    columns = record.ranking[: min(top, len(record.support))]
    if not len(columns):
        return _say(ax, "Nothing was selected. plot('frequency') shows the candidates.")
    spreads, unit = _spreads(record, columns), "Coefficient"
    if spreads.max() > 3 * spreads.min():  # in their own units most would be specks at zero
        unit += ", per standard deviation of the column"
    else:
        spreads = np.ones(len(columns))
    tidy = selection_table(record).loc[_names(record, columns)].mul(spreads, axis=0)
    rows = _label_rows(record, ax, columns, len(record.support), "Selected terms")
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.plot(tidy["estimate"], rows - 0.16, "D", color=ORANGE, markersize=4.5, label="aggregated")
    if tidy["refit_estimate"].notna().any():
        ax.hlines(rows + 0.1, tidy["conf_low"], tidy["conf_high"], color=BLUE)
        ax.plot(
            tidy["refit_estimate"],
            rows + 0.1,
            "o",
            color=BLUE,
            markersize=5,
            label="refit, 95% interval",
        )
    ax.set_xlabel(unit)
    _legend(ax)


def _frequency(record: Resampled, ax: Axes, top: int) -> None:
    frequency = record.moments.frequency
    columns = np.argsort(-frequency, kind="stable")[: min(top, np.count_nonzero(frequency))]
    if not len(columns):
        return _say(ax, _NONE_CHOSEN)
    rows = _label_rows(record, ax, columns, len(frequency), "Columns most often chosen")
    selected = record.coef[columns] != 0
    for which, fill, edge, label in (
        (selected, BLUE, BLUE, "selected"),
        (~selected, "white", GREY, "not selected"),
    ):
        if which.any():
            ax.barh(
                rows[which], frequency[columns][which], 0.7, color=fill, edgecolor=edge, label=label
            )
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(f"Share of the {len(record.resamples):,} resamples")
    _legend(ax)


def _spread(record: Resampled, ax: Axes, top: int) -> None:
    columns = record.ranking[:top]
    if not len(columns):
        return _say(ax, _NONE_CHOSEN)
    spreads = _spreads(record, columns)
    estimates = record.estimates(columns) * spreads
    rows = _label_rows(record, ax, columns, len(record.coef), "Estimates in the resamples")
    heights = rows + np.random.default_rng(0).uniform(-0.3, 0.3, estimates.shape)
    chosen = estimates != 0
    ax.axvline(0, color=GREY, linewidth=0.8)
    dots = ax.scatter(
        estimates[chosen],
        heights[chosen],
        5,
        BLUE,
        alpha=0.3 if chosen.mean() > 0.2 else 0.8,
        linewidths=0,
        rasterized=True,
    )
    dots.set_label("one resample (zeros not drawn)")
    ax.plot(
        record.coef[columns] * spreads,
        rows,
        "D",
        color=ORANGE,
        markeredgecolor="white",
        label="aggregated",
    )
    ax.set_xlabel("Coefficient, per standard deviation of the column")
    _legend(ax)


def _convergence(record: Resampled, ax: Axes, top: int) -> None:
    columns = record.ranking[: min(top, len(PALETTE))]
    if not len(columns):
        return _say(ax, _NONE_CHOSEN)
    estimates = record.estimates(columns) * _spreads(record, columns)
    counts = np.arange(1, len(estimates) + 1)
    means = estimates.cumsum(axis=0) / counts[:, None]
    lines = [
        ax.plot(counts, mean, color=colour, linestyle=dashes)[0]
        for mean, colour, dashes in zip(means.T, PALETTE, cycle(("-", "--", "-.")))
    ]
    labels = [_shorten(name) for name in _names(record, columns)]
    legend = ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    ax.set(xlabel="Resamples", ylabel="Mean coefficient, per standard deviation")
    ax.set_title("Running means of the leading columns", loc="left")


def _cluster_size(record: Resampled, ax: Axes, top: int) -> None:
    design = record.design
    sizes, means = design.cluster_sizes, np.bincount(design.clusters, design.weights * design.y)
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
    ax.set_ylabel(f"Cluster mean of {_shorten(design.spec.response)}", parse_math=False)
    ax.set_title("Response against cluster size", loc="left")
    _legend(ax)


def _network(record: Resampled, ax: Axes, top: int) -> None:
    spec, selected = record.design.spec, record.ranking[: len(record.support)]
    interactions = [column for column in selected if len(spec.products[column]) > 1]
    if not interactions:
        return _say(ax, "No interaction was selected.")
    shown = np.array(interactions[:top])
    links = [
        (pair, column) for column in shown for pair in combinations(spec.factors_of(column), 2)
    ]
    nodes = _linked_order([pair for pair, _ in links])
    angles = dict(
        zip(nodes, np.pi / 2 - 2 * np.pi * (np.arange(len(nodes)) + 0.5) / len(nodes), strict=True)
    )
    points = {node: np.array([np.cos(angle), np.sin(angle)]) for node, angle in angles.items()}

    frequency, along = record.moments.frequency, np.linspace(0, 1, 30)[:, None]
    for (first, second), column in links:
        a, b = points[first], points[second]
        curve = (1 - along) ** 2 * a + along * (1 - along) * 0.5 * (a + b) + along**2 * b
        style = {"color": BLUE} if record.coef[column] > 0 else {"color": ORANGE, "linestyle": "--"}
        ax.plot(*curve.T, linewidth=0.8 + 2.7 * frequency[column] / frequency[shown].max(), **style)  # type: ignore[arg-type]
    main = {spec.factors_of(column)[0] for column in selected if len(spec.products[column]) == 1}
    for node, point in points.items():
        ax.plot(*point, "o", color="black", markerfacecolor="black" if node in main else "white")
        left = point[0] < 0
        turn = np.degrees(angles[node]) + 180 * left if len(nodes) > 14 else 0
        ax.text(
            1.08 * point[0],
            1.08 * point[1],
            _shorten(node),
            ha="right" if left else "left",
            va="center",
            rotation=turn,
            rotation_mode="anchor",
            fontsize=9,
            parse_math=False,
        )
    keys = [
        Line2D([], [], color=BLUE, label="positive"),
        Line2D([], [], color=ORANGE, linestyle="--", label="negative"),
        Line2D([], [], color="black", marker="o", linestyle="", label="main effect selected"),
    ]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.set(xlim=(-1.7, 1.7), ylim=(-1.45, 1.45), aspect="equal")
    ax.set_axis_off()
    title = _counted("Selected interactions", len(shown), len(interactions))
    ax.set_title(f"{title}; wider is chosen more often", loc="left")


def _linked_order(pairs: Sequence[tuple[str, str]]) -> list[str]:
    """Order the nodes depth first, so that linked ones lie near each other on the circle."""
    order: dict[str, None] = {}
    pending = [node for pair in reversed(pairs) for node in pair]
    while pending:
        if (node := pending.pop()) not in order:
            order[node] = None
            pending += [other for pair in pairs if node in pair for other in pair]
    return list(order)


def _names(record: Resampled, columns: Ints) -> list[str]:
    return record.design.spec.names(columns)


def _spreads(record: Resampled, columns: Ints) -> np.ndarray:
    spreads = record.design.take(columns).std(axis=0)
    return np.where(spreads > 0, spreads, 1)


def _shorten(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def _counted(title: str, shown: int, total: int) -> str:
    return title if shown == total else f"{title} (top {shown} of {total:,})"


def _label_rows(record: Resampled, ax: Axes, columns: Ints, total: int, title: str) -> Ints:
    rows = np.arange(len(columns))
    ax.set_yticks(rows, map(_shorten, _names(record, columns)), parse_math=False)
    ax.set_ylim(len(columns) - 0.4, -0.6)
    ax.set_title(_counted(title, len(columns), total), loc="left")
    return rows


def _legend(ax: Axes) -> None:
    """Put the legend under the axis label, where it hides no data."""
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=2, frameon=False
    )


def _say(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


_KINDS: dict[str, Callable[[Resampled, Axes, int], None]] = {
    "coefficients": _coefficients,
    "frequency": _frequency,
    "spread": _spread,
    "convergence": _convergence,
    "cluster_size": _cluster_size,
    "network": _network,
}
