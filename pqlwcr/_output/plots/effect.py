"""The plot of the mean response against one variable."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._common import ArgumentError, warn
from ..._estimation import Averages, Robust, Span
from ..._input import label
from ..tables.effects import GIVEN, effect_table
from .canvas import GREY, PALETTE, prepared, side_legend

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vPX"
_MOST_LETTERS = 70  # that fit side by side under the axis
_RUG_MARKS = 200


def draw_effect(model: Robust, span: Span, effect: Averages, ax: Axes | None) -> Axes:
    title = ", ".join(effect.at + effect.by)
    n_strata = len(effect.strata)
    if n_strata > len(PALETTE):
        raise ArgumentError(
            f"The values of {title} make {n_strata:,} groups, and a plot can tell {len(PALETTE)} "
            "apart. Merge some, or use means()."
        )
    table = effect_table(model, span, effect)
    n = len(effect.labels)
    tables = [table[first : first + n] for first in range(0, len(table), n)]
    if table["estimate"].hasnans:
        warn("not_estimable", f"Some means are not estimable, and are not drawn: {span.cause}.")
    for note in effect.notes:
        warn("averaging", f"{note}.")
    ax = prepared(ax)
    if has_levels := isinstance(effect.labels[0], str):
        _levels(effect, tables, " (not selected)" if model.is_selected else " (aliased)", ax)
    else:
        _curves(model, effect, tables, ax)

    spec = model.design.spec
    event = f"the category of {spec.response}" if spec.grades else f"{spec.response} = {spec.event}"
    mean = f"Probability of {event}" if spec.grades or spec.event else f"Mean {spec.response}"
    ax.set_xlabel(effect.name, parse_math=False)
    ax.set_ylabel(mean, parse_math=False)
    shown = "95% confidence " + ("intervals" if has_levels else "band")
    heading = f"{shown}, {GIVEN}" if model.is_selected else shown
    ax.set_title("\n".join([heading, *effect.plan_notes]), loc="left", parse_math=False)
    if title:
        side_legend(ax, [", ".join(map(label, stratum)) for stratum in effect.strata], title)
    return ax


def _curves(model: Robust, effect: Averages, tables: list[pd.DataFrame], ax: Axes) -> None:
    grid = effect.labels
    for table, colour, dashes in zip(tables, PALETTE, cycle(_DASHES)):
        ax.fill_between(grid, table["conf_low"], table["conf_high"], color=colour, alpha=0.2, lw=0)
        ax.plot(grid, table["estimate"], color=colour, linestyle=dashes)
    observed = np.asarray(model.design.source(effect.name))
    rug = np.nanquantile(observed, np.linspace(0, 1, _RUG_MARKS), method="nearest")
    ax.vlines(rug, 0, 0.025, color=GREY, linewidth=0.6, transform=ax.get_xaxis_transform())


def _levels(effect: Averages, tables: list[pd.DataFrame], mark: str, ax: Axes) -> None:
    """A level gets the `mark` if no coefficient tells it from the first."""
    places = np.arange(len(effect.labels))
    n_groups = len(tables)
    for group, (table, colour, marker) in enumerate(zip(tables, PALETTE, _MARKERS, strict=False)):
        shifted = places + 0.1 * (group - (n_groups - 1) / 2)
        ax.vlines(shifted, table["conf_low"], table["conf_high"], color=colour)
        ax.plot(shifted, table["estimate"], marker, color=colour)
    marks = np.where(effect.is_as_first.all(axis=1), mark, "")
    names = [name + own for name, own in zip(effect.labels, marks, strict=True)]
    ax.set_xticks(places, names, parse_math=False)
    if len(places) * max(map(len, names)) > _MOST_LETTERS:
        plt.setp(ax.get_xticklabels(), rotation=40, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.5, len(places) - 0.5)
