"""What the summary of any model says, and those of the refit and the size test."""

import numpy as np
import pandas as pd

from .._common.errors import listing
from .._estimation.cluster_size import SizeTest
from .._estimation.models import Model, Robust
from .._input import Design
from .._input.weights import Weighting
from .._model.families import Family
from .ratios import exponentiated, ratio_interval, ratio_note, ratio_number
from .summary import Summary, count, interval, number, p_value
from .tables import robust_table

SELECTION_CAVEAT = "The errors are cluster-robust, and do not account for the selection."


def model_facts(model: Model) -> dict[str, str]:
    return data_facts(model.design, model.family, model.estimates_theta)


def data_facts(design: Design, model: Family, estimates_theta: bool) -> dict[str, str]:
    """Return the lines that open every summary: the model, and the data it used."""
    spec, sizes, family = design.spec, design.cluster_sizes, f"{model.name}, {model.link.name} link"
    if model.theta is not None:
        family += f"; θ = {model.theta:.4g}, {'estimated' if estimates_theta else 'given'}"
    if spec.event is not None:
        family += f"; the event is {spec.response} = {spec.event}"
    data = f"{len(design.y):,} rows in {len(sizes):,} clusters"
    if design.rows_dropped:
        data += (
            f"; missing values dropped {count(design.rows_dropped, 'row')} "
            f"and {count(design.clusters_dropped, 'cluster')}"
        )
    if design.weighting.rows_left_out:
        data += f"; {count(design.weighting.rows_left_out, 'row')} of weight 0 left out"
    weights = (
        {}
        if str(design.weighting) == str(Weighting())
        else {"Weights": f"{design.weighting}, for the typical {design.weighting.estimand}"}
    )
    spread = f"{sizes.min()} to {sizes.max()}, median {np.median(sizes):g}"
    return {
        "Formula": spec.formula if len(spec.formula) <= 240 else spec.formula[:237] + "...",
        "Family": family,
        "Data": data,
        "Cluster sizes": spread if np.ptp(sizes) else f"all {sizes[0]}",
        **weights,
    }


def share_selected(model: Model) -> str:
    return f"{len(model.support):,} of {count(len(model.coef), 'column')}"


def wald_cells(table: pd.DataFrame, ratio: str | None = None) -> pd.DataFrame:
    """Format a `wald_table`. Given a `ratio_name`, show ratios, and no errors on another scale."""
    if ratio is None:
        columns = {
            "estimate": map(number, table["estimate"]),
            "std. error": map(number, table["std_error"]),
            "95% interval": map(interval, table["conf_low"], table["conf_high"]),
        }
    else:
        ratios = exponentiated(table)
        columns = {
            ratio: map(ratio_number, ratios["estimate"]),
            "95% interval": map(ratio_interval, ratios["conf_low"], ratios["conf_high"]),
        }
    columns["p"] = map(p_value, table["p_value"])
    return pd.DataFrame({name: list(cells) for name, cells in columns.items()}, table.index)


def missing_errors(refit: Robust) -> list[str]:
    variances = np.diag(refit.covariance)
    lone = [name for name, value in zip(refit.names, variances, strict=True) if np.isnan(value)]
    notes = [f"No error for {listing(lone)}: the estimate rests on a single cluster."] * bool(lone)
    if refit.leaning:
        notes.append(
            f"One cluster holds most of the information on {listing(refit.leaning)}, so such "
            "intervals and tests are not to be trusted. Look for extreme values or a rare level."
        )
    return notes


def describe_refit(refit: Robust, ratio: str | None = None) -> Summary:
    errors = (
        f"Mancl-DeRouen correction, t with {refit.df:,} degrees of freedom"
        if np.isfinite(refit.df)
        else "no small-sample correction"
    )
    weighting = str(refit.design.weighting)
    weighted = "unweighted" if weighting == "1" else f"weighted by {weighting}"
    units = [] if ratio is None else [ratio_note(ratio, refit.design.spec)]
    return Summary(
        title=f"Refit of the selected terms, {weighted}",
        facts=model_facts(refit) | {"Errors": errors},
        table=wald_cells(robust_table(refit), ratio),
        notes=[*units, SELECTION_CAVEAT, *missing_errors(refit)],
    )


def size_estimates(test: SizeTest) -> pd.DataFrame:
    columns = {"by_cluster": test.by_cluster, "by_row": test.by_row}
    return pd.DataFrame(columns, pd.Index(test.names, name="term"))


def describe_size_test(test: SizeTest) -> Summary:
    title = "Test for informative cluster size"
    if not test.df:
        note = (
            "There is nothing to test: the cluster sizes are all equal, or the model cannot "
            "tell the two weightings apart."
        )
        return Summary(title, {}, pd.DataFrame(), [note])
    verdict = (
        "Cluster size matters (at the 5% level): GEE, which counts rows alike, does not "
        "describe the typical cluster here."
        if test.pvalue < 0.05
        else "There is no evidence at the 5% level that cluster size matters for these terms."
    )
    facts = {
        "Chi-squared": f"{test.statistic:.2f} on {test.df} degrees of freedom",
        "p": p_value(test.pvalue),
    }
    table = size_estimates(test).map(number).set_axis(["clusters alike", "rows alike"], axis=1)
    return Summary(title, facts, table, [verdict])
