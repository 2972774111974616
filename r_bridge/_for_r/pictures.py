"""A plot as a PNG file in the shape of R's figure, and the numbers that it shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

import pqlwcr

from . import private

_MOST_PIXELS = 3000  # along a picture's longer side


def new_axes() -> Axes:
    return Figure(layout="constrained").add_subplot()


def show_ratios(ax: Axes, model: private.Model, limits: list[float] | None) -> None:
    """Mark an axis of coefficients with their ratios, which makes it a logarithmic one."""
    name = private.ratio_name(model)
    if "Coefficient" not in ax.get_xlabel():
        raise pqlwcr.ArgumentError("This plot shows no coefficients. Leave out exponentiate.")
    unit = np.log(private.as_ratios(model, pd.DataFrame({"estimate": [1.0]}))["estimate"][0])
    if limits and min(limits) <= 0:
        raise pqlwcr.ArgumentError("With exponentiate, xlim holds ratios, which are above 0.")
    ends = np.log(limits) / unit if limits else np.array(ax.get_xlim())
    low, high = np.sort(np.exp(np.clip(unit * ends, -300, 300)))
    if high < 8 * low:
        ratios = np.array(MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        steps = (1, 2, 5) if high < 1000 * low else (1,)
        ratios = np.array(LogLocator(subs=steps, numticks=9).tick_values(low, high))
    ratios = ratios[(ratios >= low) & (ratios <= high)]
    ax.set_xticks(np.log(ratios) / unit, [f"{ratio:g}" for ratio in ratios])
    ax.set_xlim(*ends)
    ax.set_xlabel(ax.get_xlabel().replace("Coefficient", name.capitalize()))


def rename_rows(ax: Axes, renamed: Mapping[str, str]) -> None:
    labels = [label.get_text() for label in ax.get_yticklabels()]
    if renamed.keys() & labels:
        names = [renamed.get(label, label) for label in labels]
        ax.set_yticks(ax.get_yticks(), names, parse_math=False)


def apply_settings(ax: Axes, settings: Mapping[str, Any]) -> None:
    """Apply the arguments that R's own plot() takes."""
    if "main" in settings:
        ax.set_title(str(settings["main"]), loc="left", parse_math=False)
    if "xlab" in settings:
        ax.set_xlabel(str(settings["xlab"]), parse_math=False)
    if "ylab" in settings:
        ax.set_ylabel(str(settings["ylab"]), parse_math=False)
    ax.set(**{name: settings[name] for name in ("xlim", "ylim") if name in settings})


def write(ax: Axes, file: str, width: float, height: float) -> None:
    """The size is in inches. R shrinks the picture where that is too little for the labels."""
    figure = ax.figure
    assert isinstance(figure, Figure)
    scale = max(1, 6.5 / width, (1.5 + 0.24 * len(ax.get_yticks())) / height)
    figure.set_size_inches(scale * width, scale * height)
    figure.savefig(file, format="png", dpi=min(200, _MOST_PIXELS / scale / max(width, height)))


def drawn_points(ax: Axes) -> pd.DataFrame:
    """Return the points of the lines and scatter plots, each as a numbered and labelled series."""
    clouds = [cloud for cloud in ax.collections if isinstance(cloud, PathCollection)]
    lines = [line for line in ax.lines if line.get_transform() == ax.transData]
    drawn = [(cloud, cloud.get_offsets()) for cloud in clouds]
    series = [*drawn, *((line, line.get_xydata()) for line in lines)]
    rows = [
        (number, None if str(artist.get_label()).startswith("_") else artist.get_label(), x, y)
        for number, (artist, points) in enumerate(series, 1)
        for x, y in np.asarray(points)
    ]
    return pd.DataFrame(rows, columns=["series", "label", "x", "y"])


def drawn_means(
    ax: Axes, refit: pqlwcr.Refit, variable: str, by: Any = None, at: Any = None
) -> pd.DataFrame:
    """Return the table of what `plot_effect` drew: at the levels, or along its curve."""
    first = ax.lines[0]
    if first.get_linestyle() != "None":
        at = {**(at or {}), variable: np.asarray(first.get_xdata()).tolist()}
    return refit.means(variable, at=at, by=by)
