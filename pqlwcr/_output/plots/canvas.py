"""What the plots share. Colours are Okabe and Ito's, and never the only cue."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from ..._common import ArgumentError, Floats, Ints
from ..._input import Design
from ..tables.lines import Line

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREY = "#999999"
LIGHT = "#D0D0D0"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PER_SD = "per standard deviation"
TERM_SIZE = "Standard deviation of the term's part in η"

_LONGEST_LABEL = 36


def prepared(ax: Axes | None, height: float = 4.0) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is None:
        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise ArgumentError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def list_height(n_rows: int) -> float:
    return max(2.6, 1.5 + 0.24 * n_rows)


def spreads(columns: Floats) -> Floats:
    deviations = columns.std(axis=0)
    return np.where(deviations > 0, deviations, 1)


def shorten(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def counted(title: str, shown: int, total: int) -> str:
    return title if shown == total else f"{title} (top {shown} of {total:,})"


def label_rows(ax: Axes, names: Sequence[str], total: int, title: str) -> Ints:
    rows = np.arange(len(names))
    ax.set_yticks(rows, map(shorten, names), parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_title(counted(title, len(names), total), loc="left")
    return rows


def with_legend(ax: Axes) -> Axes:
    """Put the legend under the axis label, where it hides no data."""
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=2, frameon=False
    )
    return ax


def side_legend(ax: Axes, names: list[str], title: str = "") -> None:
    """Name the lines that were drawn last."""
    keys = ax.get_lines()[-len(names) :]
    legend = ax.legend(keys, names, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_frame_on(False)
    plt.setp([legend.get_title(), *legend.get_texts()], parse_math=False)


def say(ax: Axes | None, text: str) -> Axes:
    ax = prepared(ax, list_height(0))
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def label_lines(ax: Axes, rows: Sequence[Line], total: int, title: str) -> Ints:
    """Label the lines of some terms. A baseline gets a tick at zero."""
    names = [row.label.strip() + (" (reference)" if row.is_baseline else "") for row in rows]
    n_terms = sum(row.candidate is not None for row in rows)
    places = label_rows(ax, names, len(rows), counted(title, n_terms, total))
    for label, row in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if row.candidate is not None and not row.column else "normal")
    baselines = places[[row.is_baseline for row in rows]]
    ax.vlines(0 * baselines, baselines - 0.3, baselines + 0.3, color="black", zorder=3)
    return places


def line_scales(design: Design, rows: Sequence[Line]) -> tuple[Floats, str]:
    """Return what to multiply each line's coefficient by, and what to call it then.

    Either all keep their own units, or all are per standard deviation, a factor's levels too.
    """
    own = [n for n, row in enumerate(rows) if row.column]
    columns = np.array([design.spec.columns.index(str(rows[n].column)) for n in own], int)
    scales = np.ones(len(rows))
    sizes = np.array([_spread(design, column) for column in columns.tolist()])
    if not own or sizes.max() <= 3 * sizes.min():
        return scales, "Coefficient"
    scales[own] = sizes  # in their own units most would be specks at zero
    return scales, f"Coefficient, {PER_SD}"


def _spread(design: Design, column: int) -> float:
    """An interaction has the product of its main effects' spreads, since its own depends on where
    their zeros lie."""
    products = design.spec.products
    mains = [(pair,) for pair in products[column]]
    has_all = len(mains) > 1 and all(own in products for own in mains)
    columns = [products.index(own) for own in mains] if has_all else [column]
    return float(spreads(design.take(np.array(columns))).prod())


def shows_estimates(rows: Sequence[Line]) -> bool:
    """Whether the lines hold a factor's levels, or else no term without an estimate."""
    return any(row.candidate is None for row in rows) or all(row.column for row in rows)
