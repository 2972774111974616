"""What either method selected on a design, to and from the members of a file."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._common.magnitudes import LARGEST
from ..._input import Design
from ..._model.families import Family
from ..._selection.candidates import Candidates
from ..._selection.record import Selection
from ..._selection.resampling.aggregation import check_rule
from ..._selection.resampling.record import Resampled, Settings
from ..._selection.weighted.record import Choice, Weighted
from ..._selection.weighted.tuning import Curve
from ..._solver.problem import End, Fits
from .members import Members, require

_SPARSE_FIELDS = ("data", "indices", "indptr")
_ANY = (-np.inf, np.inf, True)


def pack_selection(record: Selection) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return its entries in the header, and its arrays."""
    candidates = record.candidates
    header = {
        "estimates_theta": record.estimates_theta,
        "select": candidates.select,
        "hierarchy": candidates.hierarchy,
        "intercept": record.intercept,
    }
    arrays = {
        **{f"mixing/{name}": getattr(candidates.mixing, name, None) for name in _SPARSE_FIELDS},
        "factors": candidates.factors,
        "chosen": record.chosen,
        "coef": record.coef,
    }
    if isinstance(record, Resampled):
        header |= {
            "method": "resampling",
            "settings": record.settings._asdict(),
            "rule": record.rule,
        }
        arrays |= {"resamples": record.resamples, "thresholds": record.thresholds}
        arrays |= {f"fits/{name}": array for name, array in record.fits._asdict().items()}
    elif isinstance(record, Weighted):
        header |= {"method": "weighted", "settings": record.settings._asdict()}
        if record.curve:
            arrays |= {f"curve/{name}": array for name, array in record.curve._asdict().items()}
    return header, arrays


def read_selection(saved: Members, design: Design, family: Family) -> Selection:
    candidates, intercept = _candidates(saved, design), saved.header["intercept"]
    require(type(intercept) in (int, float) and abs(intercept) <= LARGEST, "intercept")
    estimates_theta = saved.value("estimates_theta", bool)
    require(family.theta or not estimates_theta, "estimates_theta")
    count, is_held = len(candidates.factors), ~np.isnan(design.x[0])
    shared = {
        "design": design,
        "family": family,
        "candidates": candidates,
        "estimates_theta": estimates_theta,
        "intercept": intercept,
        "chosen": saved.array("chosen", bool, (count,)),
        "coef": saved.array("coef", float, is_held.shape, -np.inf, np.inf),
    }
    require(
        np.isfinite(shared["coef"]).all() and is_held[candidates.support(shared["chosen"])].all(),
        "coef",
    )
    if saved.header["method"] == "weighted":
        curve = _curve(saved) if "curve/lam" in saved else None
        return Weighted(**shared, settings=saved.value("settings", Choice), curve=curve)
    resamples = saved.array(
        "resamples", int, (None, len(design.cluster_sizes)), 0, len(design.y) - 1
    )
    fits = _fits(saved, len(resamples), len(is_held))
    require(is_held[fits.columns].all(), "fits/columns")
    return Resampled(
        **shared,
        resamples=resamples,
        fits=fits,
        settings=saved.value("settings", Settings),
        rule=check_rule(saved.header["rule"], candidates),
        thresholds=saved.array("thresholds", float, (count,), *_ANY),
    )


def _candidates(saved: Members, design: Design) -> Candidates:
    select, p = saved.value("select", str), len(design.spec.columns)
    count = {"columns": p, "terms": len(design.spec.terms)}[select]
    return Candidates(
        source=design,
        select=select,
        hierarchy=saved.value("hierarchy", bool),
        factors=saved.array("factors", float, (count,), 0, np.inf),
        mixing=_mixing(saved, p) if "mixing/data" in saved else None,
    )


def _mixing(saved: Members, p: int) -> sparse.csc_array:
    """It is a triangle, in which a column is empty or has an entry on the diagonal."""
    data = saved.array("mixing/data", float, (None,), -1e300, 1e300)
    indices = saved.array("mixing/indices", int, data.shape, 0, p - 1)
    ends = saved.array("mixing/indptr", int, (p + 1,), 0, len(data))
    require(ends[0] == 0 and ends[-1] == len(data) and (np.diff(ends) >= 0).all(), "mixing/indptr")
    mixing = sparse.csc_array((data, indices, ends), (p, p))
    is_needed = mixing.diagonal() != 0
    is_triangle = (indices <= np.arange(p).repeat(np.diff(ends))).all()
    require(is_triangle and (is_needed == (np.diff(ends) > 0)).all(), "mixing")
    return mixing


def _curve(saved: Members) -> Curve:
    lam = saved.array("curve/lam", float, (None,), 0, np.inf)
    require(len(lam), "curve/lam")
    losses = (saved.array(f"curve/{name}", float, lam.shape, *_ANY) for name in Curve._fields[2:])
    return Curve(lam, saved.array("curve/n_terms", int, lam.shape, 0), *losses)


def _fits(saved: Members, k: int, p: int) -> Fits:
    sizes = saved.array("fits/sizes", int, (k,), 0, p)
    fits = Fits(
        **{
            n: saved.array(f"fits/{n}", float, (k,), *_ANY)
            for n in ("lam", "intercept", "deviance")
        },
        peak=saved.array("fits/peak", int, (k,), -1, p),
        ends=saved.array("fits/ends", int, (k,), 0, max(End)),
        sizes=sizes,
        columns=saved.array("fits/columns", int, (sizes.sum(),), 0, p - 1),
        values=saved.array("fits/values", float, (sizes.sum(),), -1e300, 1e300),
    )
    require(fits.succeeded.any(), "fits/intercept")
    return fits
