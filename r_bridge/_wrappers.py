"""R's functions, with pqlwcr's formulas, frames and argument names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pqlwcr import ArgumentError, simulate
from pqlwcr._baselines.folds import assign_folds
from pqlwcr._baselines.pgee import STARTS, check_corstr, check_dispersion
from pqlwcr._baselines.trials import refuse_trials
from pqlwcr._common.arguments import flag, lambda_grid, one_of, whole_number
from pqlwcr._common.types import Floats, Seed
from pqlwcr._input import TableLike
from pqlwcr._model.penalties import resolve_penalty

from ._calls import Prepared, read_model
from ._session import Reply, call

_CERTAIN = 1e300  # R's model matrices refuse infinities


@dataclass(frozen=True, eq=False)
class GEEResult:
    """What R's PGEE or geeglm found.

    Attributes
    ----------
    params, bse : Series
        The coefficients, and their robust errors.
    correlation, dispersion : float
    seconds : float
        The time spent in R.
    """

    params: pd.Series
    bse: pd.Series
    correlation: float
    dispersion: float
    seconds: float


@dataclass(frozen=True, eq=False)
class CVResult:
    """A cross-validation in R.

    Attributes
    ----------
    lam : float
        The best λ.
    loss : Series
        The loss at each λ.
    seconds : float
        The time spent in R.
    lam_1se : float or None
        From cv.glmnet, its ``lambda.1se``.
    params : Series or None
        From cv.glmnet, the coefficients at `lam`.
    """

    lam: float
    loss: pd.Series
    seconds: float
    lam_1se: float | None = None
    params: pd.Series | None = None


def prepare(formula: str, data: TableLike, family: str = "gaussian", **model: Any) -> Prepared:
    """Read the input of a wrapper, which fits a mean model with one level of clusters."""
    if given := [name for name in ("weights", "estimand", "time", "imputations") if name in model]:
        raise ArgumentError(
            f"R's function is not given {given[0]} here. Leave it out, or use r_bridge.compare."
        )
    if model.pop("corstr", "independence") != "independence":
        raise ArgumentError("This function of R has no working correlation. Leave out corstr.")
    prepared = read_model(formula, data, family, **model)
    refuse_trials(prepared.design)
    return prepared


def pgee(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    lam: float,
    corstr: str = "independence",
    dispersion: float | str = 1.0,
    start: str = "glm",
    max_iter: int = 30,
    tol: float = 1e-3,
    **model: Any,
) -> GEEResult:
    """Run ``PGEE::PGEE``, with the arguments of `pqlwcr.pgee`. The intercept is not penalized.

    Here and in the other wrappers, `model` takes ``link``, ``unpenalized``, ``missing`` and
    ``context``.
    """
    if len(grid := _required_grid(lam)) > 1:
        raise ArgumentError("PGEE takes one lam. Choose it with r_bridge.cvfit.")
    structure = check_corstr(corstr).replace("ar1", "AR-1")
    prepared = prepare(formula, data, family, **model)
    options = {"corstr": structure, "lam": grid, "max_iter": max_iter, "tol": tol}
    if one_of("start", start, STARTS) == "zero":
        options["start"] = np.zeros(len(prepared.terms))
    return _gee_result(prepared, prepared.pgee("pgee", check_dispersion(dispersion), **options))


def cvfit(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    lam: ArrayLike,
    n_folds: int = 4,
    dispersion: float | str = 1.0,
    max_iter: int = 30,
    tol: float = 1e-3,
    **model: Any,
) -> CVResult:
    """Run ``PGEE::CVfit`` on the grid `lam`.

    Its fits start from zero. Its folds are runs of rows, as long as if every cluster had the size
    of the first, so they split clusters whose sizes differ.
    """
    folds = whole_number("n_folds", n_folds, 2)
    prepared = prepare(formula, data, family, **model)
    if prepared.design.x.shape[1] < 2:
        raise ArgumentError("R's CVfit needs two columns or more. Use pqlwcr.pgee, or add a term.")
    options = {"lam": _required_grid(lam), "n_folds": folds, "max_iter": max_iter, "tol": tol}
    reply = prepared.pgee("cvfit", check_dispersion(dispersion), **options)
    return CVResult(reply.values["best"].item(), _loss(reply), reply.seconds)


def glmnet(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    lam: ArrayLike | None = None,
    standardize: bool = True,
    tol: float = 1e-20,
    **model: Any,
) -> pd.DataFrame:
    """Run ``glmnet::glmnet`` on all rows, and return the coefficients with one row for each λ.

    `tol` is glmnet's ``thresh``, whose own default is a loose 1e-7.
    """
    prepared = prepare(formula, data, family, **model)
    scaled = flag("standardize", standardize)
    return _path(prepared, prepared.glmnet("glmnet", lambda_grid(lam), standardize=scaled, tol=tol))


def cv_glmnet(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    lam: ArrayLike | None = None,
    n_folds: int = 10,
    rng: Seed = 0,
    standardize: bool = True,
    tol: float = 1e-14,
    **model: Any,
) -> CVResult:
    """Run ``glmnet::cv.glmnet`` on the folds of whole clusters that `pqlwcr.naive_lasso` uses."""
    prepared = prepare(formula, data, family, **model)
    scaled = flag("standardize", standardize)
    folds = assign_folds(prepared.design, n_folds, rng)[prepared.order] + 1
    reply = prepared.glmnet("cv_glmnet", lambda_grid(lam), standardize=scaled, tol=tol, folds=folds)
    best, within = (reply.values[name].item() for name in ("best", "within_1se"))
    params = pd.Series(reply.values["params"][-len(prepared.terms) :, 0], prepared.terms)
    return CVResult(best, _loss(reply), reply.seconds, within, params)


def ncvreg(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    penalty: str = "scad",
    concavity: float | None = None,
    lam: ArrayLike | None = None,
    tol: float = 1e-12,
    **model: Any,
) -> pd.DataFrame:
    """Run ``ncvreg::ncvreg`` on all rows, and return the coefficients with one row for each λ.

    `tol` is ncvreg's ``eps``, whose own default is a loose 1e-4.
    """
    shape = resolve_penalty(penalty, concavity)
    prepared = prepare(formula, data, family, **model)
    gamma = float(shape.end(1.0)) if shape.fall else 3.0
    return _path(prepared, prepared.ncvreg(penalty.lower(), gamma, lambda_grid(lam), tol))


def geeglm(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    corstr: str = "independence",
    weighted: bool = False,
    **model: Any,
) -> GEEResult:
    """Run ``geepack::geeglm``; if `weighted`, with the weights 1 / cluster size of `refit`."""
    prepared = prepare(formula, data, family, **model)
    columns = np.arange(prepared.design.x.shape[1])
    return _gee_result(
        prepared, prepared.geeglm(columns, flag("weighted", weighted), check_corstr(corstr))
    )


def rbin(
    eta: ArrayLike,
    clusters: ArrayLike,
    rho: float = 0.5,
    *,
    link: str = "logit",
    latent: ArrayLike | None = None,
    rng: int = 0,
) -> pd.Series:
    """Run ``SimCorMultRes::rbin``, with the arguments of `pqlwcr.simulate.correlated_binary`.

    Cluster sizes may differ, and the rows may come in any order. `rng` is R's seed.
    """
    simulate.correlated_binary(eta, clusters, rho, link=link, latent=latent)  # checks them
    codes = pd.factorize(np.asarray(clusters))[0]
    order = np.argsort(codes, kind="stable")
    reply = call(
        "SimCorMultRes",
        "rbin",
        eta=np.clip(np.asarray(eta, float), -_CERTAIN, _CERTAIN)[order],
        sizes=np.bincount(codes),
        rho=rho,
        link=link,
        latent=None if latent is None else np.asarray(latent)[order],
        seed=whole_number("rng", rng, least=0),
    )
    y = reply.values["y"][np.argsort(order), 0].astype(int)
    return pd.Series(y, eta.index if isinstance(eta, pd.Series) else None, name="y")


def _required_grid(lam: object) -> Floats:
    if (grid := lambda_grid(lam)) is None:
        raise ArgumentError("R's PGEE has no default for lam. Give a value, or for cvfit a grid.")
    return grid


def _gee_result(prepared: Prepared, reply: Reply) -> GEEResult:
    values = reply.values
    return GEEResult(
        pd.Series(values["params"].ravel(), prepared.terms, name="estimate"),
        pd.Series(np.sqrt(np.diag(values["cov"])), prepared.terms, name="std_error"),
        values["correlation"].item(),
        values["dispersion"].item(),
        reply.seconds,
    )


def _lam_index(reply: Reply) -> pd.Index:
    return pd.Index(reply.values["lam"].ravel(), name="lam")


def _loss(reply: Reply) -> pd.Series:
    return pd.Series(reply.values["loss"].ravel(), _lam_index(reply), name="loss")


def _path(prepared: Prepared, reply: Reply) -> pd.DataFrame:
    coef = reply.values["coef"][:, -len(prepared.terms) :]
    return pd.DataFrame(coef, _lam_index(reply), prepared.terms)
