"""The records of a saved file, checked for what no one field shows: that they agree."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import LARGEST, magnitudes
from ..._estimation import STRUCTURES, VARIANCES, Correlation, Robust, Unpenalized
from ..._estimation.refit import refit
from ..._estimation.variances import refit_rules
from ..._input import ESTIMANDS, Design, Spec, find_function
from ..._input.design.columns.missing_values import Filler, Layout
from ..._input.design.imputation.filling import FEATURES, NEIGHBOURS, Imputer
from ..._input.files.options import DIALECT
from ..._input.formula.parse import parse_formula
from ..._input.formula.responses import response_parts
from ..._model import COX, ORDINAL, Family, has_mean
from ..._selection import Candidates, Resampled, Selection, Weighted, check_rule
from ..._solver.engines import one_blas_thread
from .members import Members, require


def read_model(saved: Members, family: Family, context: Mapping[str, Any]) -> Selection | Robust:
    design = _design(saved, _spec(saved, context))
    _check_response(design, family)
    given = {"design": design, "family": family, "correlation": _correlation(saved, design)}
    is_selection = "correction" not in saved.header
    record = (
        _selection(saved, given)
        if is_selection
        else saved.record(Unpenalized, saved.header, "", **given)
    )
    require(
        abs(record.intercept) <= LARGEST and not np.isnan(design.x[0, record.support]).any(), "coef"
    )
    require(family.theta or not record.estimates_theta, "estimates_theta")
    return record if isinstance(record, Selection) else _with_covariance(saved, record)


def _with_covariance(saved: Members, model: Unpenalized) -> Robust:
    """The saved coefficients must be the root that the rows give."""
    require((np.diff(model.columns) > 0).all(), "columns")
    with one_blas_thread():
        robust = refit(model, refit_rules()[saved.header["correction"]])
    require(
        np.allclose(robust.eta, model.eta, 0, 1e-4 * (model.eta.std() + robust.design.y.std())),
        "coef",
    )
    return replace(robust, intercept=model.intercept, coef=model.coef, family=model.family)


def _selection(saved: Members, given: dict[str, Any]) -> Selection:
    header = saved.header
    design = given["design"]
    p = len(design.spec.columns)
    is_held = ~np.isnan(design.x[0])
    count = {"columns": p, "terms": len(design.spec.terms)}[header["select"]]
    saved.lengths |= {"candidates": count, "clusters": len(design.cluster_sizes)}
    mixing = _mixing(saved, p) if "mixing/data" in saved else None
    candidates = saved.record(Candidates, header, source=design, mixing=mixing)
    given = given | {"candidates": candidates, "variance": VARIANCES[header["variance"]]}
    require(header["method"] in ("resampling", "weighted", "auto"), "method")
    if header["method"] != "resampling":
        record = saved.record(Weighted, header, "", **given)
        require(record.curve is None or len(record.curve.lam), "curve")
    else:
        rule = check_rule(header["rule"], candidates)
        record = saved.record(Resampled, header, "", rule=rule, **given)
        fits = record.fits
        require(max(fits.peak.max(), fits.sizes.max()) <= p and fits.succeeded.any(), "fits")
        require(fits.sizes.sum() == len(fits.columns) and is_held[fits.columns].all(), "fits")
    return record


def _spec(saved: Members, context: Mapping[str, Any]) -> Spec:
    """Its expressions may call only the listed functions and those in `context`."""
    spec = saved.record(Spec, saved.header["spec"], "spec/", context=context, imputer=None)
    require(1 <= spec.dialect <= DIALECT, "dialect")
    require(len(spec.products) == len(spec.columns) == len(set(spec.columns)), "columns")
    require(all(spec.products) and len(set(spec.products)) == len(spec.products), "products")
    require(max(spec.crossed, default=-1) < len(spec.variables), "crossed")
    require(bool(spec.strata) == bool(spec.stratifiers), "strata")
    formula = parse_formula(spec.formula)
    expressions = [*response_parts(formula.response).values(), *formula.variables.values()]
    for item in (*spec.variables, *spec.offsets, *spec.stratifiers):
        require(isinstance(item.name, str) and len({*item.levels}) == len(item.levels), item.name)
        require(all(isinstance(learnt, dict) for learnt in item.state.values()), item.name)
        if item.contrasts is not None or (item.levels and item.labels):
            require(np.shape(item.contrasts) == (len(item.levels), len(item.labels)), item.name)
        expressions.append(item.expression)
    for name in (name for expression in expressions for name in expression.functions()):
        find_function(name, context)
    for number, part in {pair for pairs in spec.products for pair in pairs}:
        item = spec.variables[number]
        require(part < (len(item.levels) + len(item.labels) or 1), "products")
    if "imputer/centre" not in saved:
        return spec
    layout = Layout(spec.products, spec.variables)
    saved.lengths |= {"parts": len(layout.pairs), "neighbours": NEIGHBOURS, "features": FEATURES}
    imputer = saved.record(Imputer, {}, "imputer/")
    np.linalg.cholesky(imputer.covariances)  # which fails unless they are positive definite
    return replace(spec, imputer=Filler(layout, imputer))


def _design(saved: Members, spec: Spec) -> Design:
    n_rows = len(saved.array("y"))
    saved.lengths["columns"] = len(spec.columns)
    index = saved.frame("index", n_rows).index
    sources = saved.frame("sources", n_rows)
    require(len(index) == n_rows, "index")
    require(all(dtype.name in ("float64", "category") for dtype in sources.dtypes), "sources")
    design = saved.record(Design, saved.header, spec=spec, index=index, sources=sources)

    x = design.x
    clusters = design.clusters
    m = design.n_imputations
    require(clusters.any() and (pd.factorize(clusters)[0] == clusters).all(), "clusters")
    require((design.x_rows == (clusters if len(x) < n_rows else np.arange(n_rows))).all(), "x_rows")
    require(len(x) == design.x_rows.max() + 1 and (np.isnan(x) == np.isnan(x[0])).all(), "x")
    if design.imputations is not None:
        require(np.array_equal(design.imputations, np.arange(m).repeat(n_rows // m)), "imputations")
        require((clusters.reshape(m, -1) == clusters[: n_rows // m]).all(), "imputations")
    if periods := design.periods:
        require(periods.start is None or (periods.start < periods.stop).all(), "periods")
        require(periods.strata.max() < m * max(len(spec.strata), 1), "periods")
    require(design.weighting.estimand in ESTIMANDS, "estimand")
    require(design.weighting.estimand != "planned" or design.times is not None, "times")
    if levels := design.clock.levels:
        require(
            design.times is not None and np.isin(design.times, range(len(levels))).all(), "clock"
        )
    require(saved.lengths.get("inner_levels", 0) == len(design.weighting.levels[1:]), "levels")

    means = saved.array("column_means")
    require(not (abs(means - design.column_means) > 1e-6 * magnitudes(x)).any(), "x")
    return design


def _correlation(saved: Members, design: Design) -> Correlation:
    entries = saved.header["correlation"]
    correlation = saved.record(STRUCTURES[entries["structure"]], entries, "correlation/")
    require(correlation.is_sound(design), "correlation")
    return correlation


def _check_response(design: Design, family: Family) -> None:
    spec = design.spec
    y = design.y
    require(spec.absorbs_level != has_mean(family), "family")
    require(not (spec.absorbs_level and spec.intercept), "intercept")
    require((family == ORDINAL) == (len(spec.grades) > 1), "grades")
    require((family == COX) == bool(design.periods), "periods")
    if has_mean(family):
        require(family.bounds[0] <= y.min() <= y.max() <= family.bounds[1], "y")
    else:
        require(np.isin(y, range(len(spec.grades) or 2)).all() and y.any(), "y")


def _mixing(saved: Members, p: int) -> sparse.csc_array:
    """It is a triangle, in which a column is empty or has an entry on the diagonal."""
    data, indices, ends = (saved.array(f"mixing/{name}") for name in ("data", "indices", "indptr"))
    counts = np.diff(ends)
    require(len(counts) == p and counts.min() >= 0 == ends[0] and ends[-1] == len(data), "mixing")
    mixing = sparse.csc_array((data, indices, ends), (p, p))
    is_triangle = (indices <= np.arange(p).repeat(counts)).all()
    require(is_triangle and ((mixing.diagonal() != 0) == (counts > 0)).all(), "mixing")
    return mixing
