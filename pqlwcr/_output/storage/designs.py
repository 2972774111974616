"""A design, to and from the members of a file."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._common.magnitudes import magnitudes
from ..._input import Design, Spec
from ..._input.design.columns.gaps import Filler, Layout
from ..._input.design.columns.spec_json import spec_from_json, spec_to_json
from ..._input.design.imputer.filling import FEATURES, NEIGHBOURS, Imputer
from ..._input.design.record import Filled
from ..._input.design.weights import ESTIMANDS, Weighting
from ..._model.correlation import Correlation
from ..._model.families import COX, ORDINAL, Family, has_mean
from ..._model.periods import Periods
from .members import Members, require, typed

_ARRAYS = (
    "x",
    "column_means",
    "x_rows",
    "y",
    "offset",
    "clusters",
    "positions",
    "times",
    "imputations",
)
_WEIGHTING = {
    "estimand": str,
    "column": str | None,
    "rows_left_out": int,
    "levels": tuple[str, ...],
}
_SPEC = {
    **dict.fromkeys(("formula", "response"), str),
    **dict.fromkeys(("intercept", "absorbs_level"), bool),
    **dict.fromkeys(("columns", "grades", "cluster", "strata"), list[str]),
    "event": str | None,
    "sources": dict[str, bool],
    "products": list[list[list[int]]],
    "dialect": int,
}
_LEAST = 1e-300


def pack_design(design: Design) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return its entries in the header, and its arrays."""
    spec, weighting = design.spec, design.weighting
    header = {
        "context": sorted(spec.context),
        "spec": spec_to_json(spec),
        "dropped": [design.rows_dropped, design.clusters_dropped],
        "weighting": {name: getattr(weighting, name) for name in _WEIGHTING},
        "correlation": design.correlation._asdict(),
        "filled": design.filled._asdict(),
    }
    arrays = {name: getattr(design, name) for name in _ARRAYS}
    arrays |= {f"weighting/{n}": getattr(weighting, n) for n in ("given", "trials", "units")}
    if design.periods:
        arrays |= {f"periods/{name}": array for name, array in design.periods._asdict().items()}
    if spec.imputer:
        arrays |= {
            f"imputer/{f.name}": getattr(spec.imputer.imputer, f.name) for f in fields(Imputer)
        }
    return header, arrays


def read_design(saved: Members, family: Family, context: Mapping[str, Any]) -> Design:
    spec = _spec(saved, context)
    require(
        spec.absorbs_level != has_mean(family) and spec.intercept + spec.absorbs_level < 2, "family"
    )
    require((family == ORDINAL) == (len(spec.grades) > 1), "grades")
    y = saved.array("y", float, (None,))
    n_rows, p = len(y), len(spec.columns)
    if has_mean(family):
        require(family.bounds[0] <= y.min() <= y.max() <= family.bounds[1], "y")
    else:
        require(np.isin(y, range(len(spec.grades) or 2)).all() and y.any(), "y")
    clusters = saved.array("clusters", int, (n_rows,), 0, n_rows - 1)
    require(clusters.any() and (pd.factorize(clusters)[0] == clusters).all(), "clusters")
    x, x_rows = saved.array("x", float, (None, p), gaps=True), saved.array("x_rows", int, (n_rows,))
    require((x_rows == (clusters if len(x) < n_rows else np.arange(n_rows))).all(), "x_rows")
    require(len(x) == x_rows.max() + 1 and (np.isnan(x) == np.isnan(x[0])).all(), "x")

    imputations = saved.optional("imputations", int, (n_rows,), 0, n_rows - 1)
    m = 1 if imputations is None else imputations.max() + 1
    if imputations is not None:
        require(np.array_equal(imputations, np.arange(m).repeat(n_rows // m)), "imputations")
        require((clusters.reshape(m, -1) == clusters[: n_rows // m]).all(), "imputations")
    rows_dropped, clusters_dropped = saved.value("dropped", list[int])
    index = saved.frame("index", n_rows).index
    require(len(index) == n_rows, "index")
    design = Design(
        spec=spec,
        x=x,
        x_rows=x_rows,
        y=y,
        offset=saved.array("offset", float, (n_rows,)),
        clusters=clusters,
        positions=saved.array("positions", int, (n_rows,), 0),
        index=index,
        rows_dropped=rows_dropped,
        clusters_dropped=clusters_dropped,
        weighting=_weighting(saved, n_rows),
        sources=_sources(saved, n_rows),
        periods=_periods(saved, n_rows, m * max(len(spec.strata), 1)) if family == COX else None,
        times=saved.optional("times", float, (n_rows,)),
        correlation=_correlation(saved),
        imputations=imputations,
        filled=saved.value("filled", Filled),
    )
    means = saved.array("column_means", float, (p,))
    require(not (abs(means - design.column_means) > 1e-6 * magnitudes(x)).any(), "x")
    vars(design)["column_means"] = means  # x may lack some columns, which are NaN
    return design


def _spec(saved: Members, context: Mapping[str, Any]) -> Spec:
    plain = saved.header["spec"]
    for name, kind in _SPEC.items():
        typed(kind, plain[name], name)
    for item in (*plain["variables"], *plain["offsets"], *plain["stratifiers"]):
        typed(list[list[str]], [[item["text"]], item["levels"], item["labels"]], "a variable")
    spec = spec_from_json(plain, context)
    require(0 < len(spec.products) == len(spec.columns) == len(set(spec.columns)), "columns")
    require(all(spec.products) and len(set(spec.products)) == len(spec.products), "products")
    for item in (*spec.variables, *spec.offsets, *spec.stratifiers):
        require(len({*item.levels}) == len(item.levels), item.name)
        require(all(isinstance(learnt, dict) for learnt in item.state.values()), item.name)
        if item.contrasts is not None or (item.levels and item.labels):
            shape = getattr(item.contrasts, "shape", None)
            require(shape == (len(item.levels), len(item.labels)), item.name)
    for number, part in {pair for pairs in spec.products for pair in pairs}:
        item = spec.variables[number]
        require(part < (len(item.levels) + len(item.labels) or 1), "products")
    require(bool(spec.strata) == bool(spec.stratifiers), "strata")
    return replace(spec, imputer=_filler(saved, spec)) if "imputer/centre" in saved else spec


def _filler(saved: Members, spec: Spec) -> Filler:
    layout = Layout.of(spec.products, spec.variables)
    p = len(layout.owners)
    imputer = Imputer(
        **{name: saved.array(f"imputer/{name}", float, (p,)) for name in ("centre", "low", "high")},
        scale=saved.array("imputer/scale", float, (p,), _LEAST),
        constant=saved.array("imputer/constant", bool, (p,)),
        neighbours=saved.array("imputer/neighbours", int, (p, NEIGHBOURS), -1, p - 1),
        means=saved.array("imputer/means", float, (p, FEATURES)),
        covariances=saved.array("imputer/covariances", float, (p, FEATURES, FEATURES)),
    )
    np.linalg.cholesky(imputer.covariances)  # which fails unless they are positive definite
    return Filler(layout, imputer)


def _weighting(saved: Members, n_rows: int) -> Weighting:
    plain = {
        name: typed(_WEIGHTING[name], v, name) for name, v in saved.header["weighting"].items()
    }
    depth = len(plain.get("levels", ())) - 1
    weighting = Weighting(
        **plain,
        given=saved.optional("weighting/given", float, (n_rows,), _LEAST, 1 / _LEAST),
        trials=saved.optional("weighting/trials", float, (n_rows,), _LEAST),
        units=saved.array("weighting/units", int, (n_rows, depth), 0, n_rows)
        if depth > 0
        else None,
    )
    require(weighting.estimand in ESTIMANDS, "estimand")
    return weighting


def _sources(saved: Members, n_rows: int) -> pd.DataFrame:
    sources = saved.frame("sources", n_rows)
    require(all(dtype.name in ("float64", "category") for dtype in sources.dtypes), "sources")
    return sources


def _periods(saved: Members, n_rows: int, n_strata: int) -> Periods:
    start = saved.optional("periods/start", float, (n_rows,), 0)
    stop = saved.array("periods/stop", float, (n_rows,), 0)
    require(start is None or (start < stop).all(), "periods/start")
    return Periods(start, stop, saved.array("periods/strata", int, (n_rows,), 0, n_strata - 1))


def _correlation(saved: Members) -> Correlation:
    found: Correlation = saved.value("correlation", Correlation)
    known = ("independence", "exchangeable", *(["ar1"] if "times" in saved else []))
    require(
        found.structure in known and abs(found.rho) <= 1 and 0 <= found.worth < np.inf,
        "correlation",
    )
    return found
