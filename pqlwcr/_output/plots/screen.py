"""The plots of a screen: all responses for one term, and one response's data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._common import ArgumentError, Floats, Ints, suggest
from ..._input import called
from ..._screening import Findings, Screened
from ..._screening.partial_effects import PartialEffect, partial_effect_of
from ..._screening.record import Note
from ..tables.screen import short_name
from .canvas import (
    GREY,
    LIGHT,
    ORANGE,
    PALETTE,
    TERM_SIZE,
    prepared,
    shorten,
    side_legend,
    with_legend,
)

_MANY = 2_000  # more points than this are drawn small, and as a picture even in a PDF
_LINE = 0.05  # the height of a name, as a share of the axes'
_DASHES = ("-", "--", "-.", ":")
_MOST_LINES = 150
_ESTIMATES = {"clr": "Estimate, less the median of all", "logcounts": "Estimate, on the log₂ scale"}


def draw_volcano(
    record: Screened, findings: Findings, ax: Axes | None, top: int, fdr: float
) -> Axes:
    """A whole term has no one estimate, so the size of its part in η stands in for that."""
    columns = np.array(findings.test.columns)
    if len(columns) < 2:
        sizes = findings.wald.estimates
        label = _ESTIMATES.get(called(record.responses.expression.tree), "Estimate")
    else:
        slopes = np.column_stack([record.of_column(column).wald.estimates for column in columns])
        is_infinite = findings.notes == Note.INFINITE
        slopes[~np.isfinite(slopes)] = np.nan
        covariance = np.cov(record.design.take(columns), rowvar=False, bias=True)
        sizes = np.sqrt(np.sum(slopes @ covariance * slopes, axis=1))
        sizes[is_infinite] = np.inf
        label = TERM_SIZE
    if np.isinf(sizes).any():
        edge = 1.15 * (abs(sizes[np.isfinite(sizes)]).max(initial=0) or 1)
        sizes = sizes.clip(-edge, edge)
        label += " (infinite ones at the edge)"
    heights = -np.log10(np.maximum(findings.pvalues, 1e-300))
    found = findings.discovered(fdr)
    others = np.setdiff1d(np.flatnonzero(~np.isnan(heights)), found)

    ax = prepared(ax, 4.6)
    is_many = len(heights) > _MANY
    style: dict[str, Any] = {"s": 6 if is_many else 18, "linewidths": 0, "rasterized": is_many}
    ax.scatter(sizes[others], heights[others], color=GREY, label=f"{len(others):,} others", **style)
    text = f"{len(found):,} found at a false discovery rate of {fdr:g}"
    ax.scatter(sizes[found], heights[found], color=ORANGE, marker="D", label=text, **style)
    ax.axvline(0, color=LIGHT, zorder=0)
    ax.set_ylim(bottom=0)
    ax.set_xlabel(label)
    ax.set_ylabel("−log₁₀ p")
    ax.set_title(findings.test.name, loc="left", parse_math=False)
    named = found[:top]
    names = [short_name(name) for name in record.responses.matrix.names[named]]
    _name_points(ax, names, sizes[named], heights[named])
    return with_legend(ax)


def _name_points(ax: Axes, names: list[str], sizes: Floats, heights: Floats) -> None:
    """List the names in the margin, from the highest down, each with a line to its point."""
    place = 1 + _LINE
    for name, size, height in zip(names, sizes, heights, strict=True):
        place = min(height / ax.get_ylim()[1], place - _LINE)
        ax.annotate(
            shorten(name),
            (size, height),
            (1.02, place),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": LIGHT, "linewidth": 0.6, "relpos": (0, 0.5)},
            va="center",
            fontsize="small",
            parse_math=False,
            zorder=0,
        )


def draw_response(record: Screened, findings: Findings, name: Any, ax: Axes | None) -> Axes:
    place = _place(record, name)
    if not findings.test.columns:
        raise ArgumentError(
            f"A response is drawn against a term, which {findings.test.name!r} is not. Name one."
        )
    course = partial_effect_of(record, findings.test, place, len(PALETTE))
    rows = course.rows
    ax = prepared(ax, 4.4)
    groups = rows["group"].cat.categories
    has_levels = isinstance(rows["x"].dtype, pd.CategoricalDtype)
    if has_levels:
        levels = rows["x"].cat.categories
        ax.set_xticks(range(len(levels)), list(map(shorten, levels)), parse_math=False)
        apart = 0.6 * (rows["group"].cat.codes - (len(groups) - 1) / 2) / len(groups)
        rows = rows.assign(x=rows["x"].cat.codes + apart)
    by_group = [own for _, own in rows.groupby("group", observed=False)]
    for own, colour in zip(by_group, PALETTE, strict=False):
        _draw_data(ax, own, colour, 0.4 / len(groups) if has_levels else 0)
    for number, (own, colour) in enumerate(zip(by_group, PALETTE, strict=False)):
        style = {"ls": "", "marker": "D", "mec": "black"} if has_levels else {}
        style = {"ls": _DASHES[number % len(_DASHES)]} | style
        ax.plot(*_means(own), color=colour, linewidth=2.5, **style)  # type: ignore[arg-type]
    _label(ax, record, course, place)
    note = Note(findings.notes[place])
    outcome = note.text or f"q = {findings.qvalues[place]:.2g}"
    ax.set_title(f"{findings.test.name}: {outcome}", loc="left", parse_math=False)
    if course.by:
        side_legend(ax, list(groups), course.by)
    return ax


def _place(record: Screened, name: Any) -> int:
    names = record.responses.matrix.names
    places: Ints = np.flatnonzero(names.astype(str) == str(name))
    if len(places) != 1:
        fault = "is the name of several. Rename them" if len(places) else "is not a response"
        near = "" if len(places) else suggest(name, names.astype(str))
        raise ArgumentError(f"response={name!r} {fault}.{near}")
    return int(places[0])


def _draw_data(ax: Axes, rows: pd.DataFrame, colour: str, jitter: float) -> None:
    """Along a numeric axis, a thin line joins each cluster's rows."""
    x = rows["x"] + jitter * np.random.default_rng(0).uniform(-0.5, 0.5, len(rows))
    ax.scatter(x, rows["y"], s=8, color=colour, alpha=0.4, linewidths=0)
    if not jitter and rows["y"].nunique() > 2 and rows["cluster"].nunique() <= _MOST_LINES:
        for _, own in rows.sort_values("x").groupby("cluster"):
            ax.plot(own["x"], own["y"], color=colour, alpha=0.2, linewidth=0.6)


def _means(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    means = rows.groupby("stretch", observed=True)[["x", "fitted"]].mean()
    return means["x"], means["fitted"]


def _label(ax: Axes, record: Screened, course: PartialEffect, place: int) -> None:
    responses = record.responses
    name = shorten(short_name(responses.matrix.names[place]))
    label = responses.expression.on_column(name).text.replace("`", "")
    ax.set_xlabel(course.along, parse_math=False)
    ax.set_ylabel(label + (", at the mean offset" if record.design.offset.any() else ""))
    ax.yaxis.label.set_parse_math(False)
    if responses.family.link.name == "log":
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(bottom=-0.1)
