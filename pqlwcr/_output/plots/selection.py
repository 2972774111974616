"""The plots of a selection by either method, and of the inference after it."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._common import ArgumentError
from ..._common.language import plot_call
from ..._estimation import Robust, observed, survival
from ..._estimation.effects.curves import mean_curve
from ..._model.cox import CoxLikelihood
from ..._selection import USUAL_LEVEL, Inferred, Resampled, Selection, Weighted, alternatives
from ..tables.coefficients import inference_by_column, selection_table
from ..tables.effects import curve_table
from ..tables.lines import lines
from . import canvas
from .canvas import BLUE, GREY, LIGHT, ORANGE

_GROUPS = ("lowest", "middle", "highest")
_POINTS = 200
_BAND_POINTS = 50
_LEAST_Q = 1e-12


def coefficients(record: Selection, ax: Axes | None, top: int) -> Axes:
    candidates = record.candidates
    total = int(record.included.sum())
    shown = record.ranking[: min(top, total)]
    listed = list(lines(candidates, shown))
    ax = canvas.prepared(ax, canvas.list_height(len(listed)))
    rows = canvas.label_lines(ax, listed, total, "Selected terms")
    if not canvas.shows_estimates(listed):
        ax.barh(rows, record.sizes[shown], 0.7, color=BLUE)
        ax.set_xlabel(canvas.TERM_SIZE)
        return ax

    scales, unit = canvas.line_scales(record.design, listed)
    tidy = selection_table(record).reindex([line.column for line in listed]).mul(scales, axis=0)
    ax.axvline(0, color=GREY, linewidth=0.8)
    if not record.by_fdr:
        label = "aggregated" if isinstance(record, Resampled) else "penalized"
        ax.plot(tidy["estimate"], rows - 0.16, "D", color=ORANGE, markersize=4.5, label=label)
    if tidy["refit_estimate"].notna().any():
        heights = rows if record.by_fdr else rows + 0.1
        label = "refit, 95% interval"
        ax.hlines(heights, tidy["conf_low"], tidy["conf_high"], color=BLUE)
        ax.plot(tidy["refit_estimate"], heights, "o", color=BLUE, markersize=5, label=label)
    ax.set_xlabel(unit)
    return canvas.with_legend(ax)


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
    qvalues = record.qvalues[owners]
    if has_intervals := canvas.shows_estimates(listed):
        scales, unit = canvas.line_scales(candidates.source, listed)
        columns = inference_by_column(record).reindex([line.column for line in listed])
        points, low, high = columns[["estimate", "conf_low", "conf_high"]].to_numpy().T * scales
        ends = np.r_[0, points, low, high]
        left, right = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
        limits = ax.set_xlim(left - (right - left) / 20, right + (right - left) / 20)
        low, high = np.clip([low, high], *limits)  # an interval without an end runs off the plot
        for row in rows[[line.candidate is not None and not line.column for line in listed]]:
            text = f"whole term: q = {qvalues[row]:.2g}"
            ax.text(0.01, row, text, va="center", fontsize=8, transform=ax.get_yaxis_transform())
        ax.set_xlabel(f"{unit}, with its 95% confidence interval")
    else:
        points = low = np.maximum(qvalues, _LEAST_Q)
        high = np.ones(len(rows))
        floor = f", or {_LEAST_Q:g} if that is larger" if points.min() == _LEAST_Q else ""
        ax.set(xscale="log", xlabel=f"q-value{floor}")
        ax.invert_xaxis()
    ax.axvline(0 if has_intervals else fdr, color=GREY, linewidth=0.8)
    found = qvalues <= fdr
    for which, colour, fill, label in (
        (found, BLUE, BLUE, f"discovery at a rate of {fdr:g}"),
        (~found, GREY, "white", "no discovery"),
    ):
        if which.any():
            ax.hlines(rows[which], low[which], high[which], color=colour)
            ax.plot(points[which], rows[which], "o", color=colour, mfc=fill, label=label)
    return canvas.with_legend(ax)


def sets(record: Selection, ax: Axes | None, top: int) -> Axes:
    """Draw a bar for each selected term, divided among the members of its set."""
    candidates = record.candidates
    total = int(record.included.sum())
    by_term = {own.term: own.leading(USUAL_LEVEL) for own in alternatives(record)}
    shown = [by_term[term] for term in record.ranking[: min(top, total)]]
    ax = canvas.prepared(ax, canvas.list_height(3 * len(shown) // 2))
    labels = [f"{candidates.names[own.term]} ({len(own.members):,})" for own in shown]
    canvas.label_rows(ax, labels, total, "Selected terms, and the sizes of their sets")
    for row, (term, members, chances) in enumerate(shown):
        order = np.argsort(members != term, kind="stable")
        members = members[order]
        chances = chances[order]
        own = chances[0]
        others = chances[1:]
        is_wide = chances[1:] > 0.004
        widths = [*others[is_wide], others[~is_wide].sum()]
        bar = partial(ax.barh, row, height=0.75, edgecolor="white", linewidth=0.8)
        bar(own, color=BLUE, label=("the term" if row == 0 else ""))
        starts = own + np.cumsum(widths) - widths
        bar(widths, left=starts, color=LIGHT, label=("its alternatives" if row == 0 else ""))
        middles = own + np.cumsum(others) - others / 2
        for name, middle, chance in zip(
            candidates.named(members[1:]), middles, others, strict=True
        ):
            if len(name) < 70 * chance:
                ax.text(middle, row, name, ha="center", va="center", fontsize=8, parse_math=False)
    ax.set(xlim=(0, 1), xlabel="Probability of being the one with the effect")
    return canvas.with_legend(ax)


def cross_validation(record: Weighted, ax: Axes | None, top: int) -> Axes:
    ax = canvas.prepared(ax)
    curve = record.curve
    if curve is None:
        return canvas.say(ax, "There was no cross-validation. Fit with criterion='cv'.")
    steps = np.flatnonzero((curve.lam > 0) & np.isfinite(curve.deviance))
    lam = curve.lam[steps]
    deviance = curve.deviance[steps]
    errors = curve.std_error[steps]
    label = "mean ± 1 standard error"
    ax.errorbar(lam, deviance, errors, fmt="o", color=BLUE, ecolor=GREY, markersize=4, label=label)
    if record.settings.lam > 0:
        ax.axvline(record.settings.lam, color=ORANGE, linestyle="--", label="best")
    ax.set(xscale="log", xlabel="λ", ylabel="Held-out deviance")
    ax.invert_xaxis()
    marked = steps[:: max(1, len(steps) // 10)]
    above = ax.secondary_xaxis("top")
    above.set_xticks(curve.lam[marked], map(str, curve.n_terms[marked]))
    above.minorticks_off()
    above.set_xlabel(f"Penalized {record.candidates.select} in the model")
    return canvas.with_legend(ax)


def cluster_size(record: Selection, ax: Axes | None, top: int) -> Axes:
    ax = canvas.prepared(ax)
    design = record.design
    sizes = design.cluster_sizes // design.n_imputations
    y = observed(design.spec, design.y)
    means = design.cluster_sums(design.weights * y) / design.cluster_weights
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(sizes))
    ax.scatter(sizes + jitter, means, 12, GREY, alpha=0.6, linewidths=0, label="one cluster")
    groups = np.unique(sizes, return_inverse=True)[1]
    if groups.max() >= 25:  # too many sizes for a mean of each
        deciles = np.quantile(sizes, np.arange(1, 10) / 10)
        groups = np.unique(np.searchsorted(deciles, sizes), return_inverse=True)[1]
    counts = np.bincount(groups)
    centres, levels = (np.bincount(groups, values) / counts for values in (sizes, means))
    squares = np.bincount(groups, (means - levels[groups]) ** 2)
    errors = np.sqrt(squares / np.maximum(counts - 1, 1) / counts)
    ax.errorbar(centres, levels, 2 * errors, fmt="o", color=BLUE, label="mean ± 2 standard errors")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("Rows in the cluster")
    ax.set_ylabel(f"Cluster mean of {canvas.shorten(design.spec.response)}", parse_math=False)
    ax.set_title("Response against cluster size", loc="left")
    return canvas.with_legend(ax)


def curves(record: Selection, ax: Axes | None, top: int) -> Axes:
    """Draw the mean predicted curve of each third of the risks, and its weighted observed one.

    The curves are the refit's, with its intervals, unless there is no refit.
    """
    design = record.design
    if not (periods := design.periods):
        raise ArgumentError(
            f"{plot_call('survival')} needs a Cox model. Fit Surv(time, event) ~ ... | id."
        )
    ax = canvas.prepared(ax)
    model = record.refitted if isinstance(record.refitted, Robust) else record
    eta = model.eta
    strata = design.own_strata
    edges = np.quantile(eta, [1 / 3, 2 / 3], weights=design.weights, method="inverted_cdf")
    thirds = np.searchsorted(edges, eta)
    has_curve = np.isfinite(survival(model, eta, strata, np.zeros(1))[:, 0])
    for third in np.unique(thirds):
        rows = np.flatnonzero((thirds == third) & has_curve)
        if not len(rows):
            continue
        colour = canvas.PALETTE[third]
        own = periods.take(rows)._replace(strata=0 * rows)
        weights = design.weights[rows]
        times = np.linspace(0, own.stop.max(), _POINTS)
        predicted = weights @ survival(model, eta[rows], strata[rows], times) / weights.sum()
        if isinstance(model, Robust):
            some = times[np.linspace(0, _POINTS - 1, _BAND_POINTS).astype(int)]
            band = curve_table(*mean_curve(model, rows, some))
            ax.fill_between(some, band["conf_low"], band["conf_high"], fc=colour, alpha=0.2)
        name = f"{_GROUPS[third]} risk" if thirds.any() else "all rows"
        ax.plot(times, predicted, color=colour, label=name)
        end = times[np.isfinite(predicted)][-1], np.nanmin(predicted)
        ax.annotate(f" {name}", end, color=colour, va="center")
        if design.y[rows].any():  # by Nelson and Aalen
            without_effects = CoxLikelihood(design.y[rows], weights, own).at(np.zeros(len(rows)))
            events, hazards = without_effects.baseline()[0]
            ax.step(np.r_[0, events], np.exp(-np.r_[0, hazards]), ":", color=colour, where="post")
    ax.set(xlabel="Time", ylabel="Share without the event", xlim=(0, 1.2 * periods.stop.max()))
    fitted = "refit with 95% intervals" if isinstance(model, Robust) else "predicted"
    ax.set_title(f"Survival by thirds of the risk: {fitted}, and observed (dotted)", loc="left")
    return ax
