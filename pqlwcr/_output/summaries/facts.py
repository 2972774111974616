"""The lines that open every summary: the model, and the data that it used."""

import numpy as np

from ..._estimation.models.records import Model
from ..._input import Design
from ..._input.design.weights import Weighting
from ..._model.families import Family
from .cells import count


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
