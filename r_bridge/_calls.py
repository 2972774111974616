"""From a design to the arguments of bridge.R: rows sorted by cluster, and clusters numbered."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pqlwcr import ArgumentError, Family, FormulaError
from pqlwcr._common.arguments import whole_number
from pqlwcr._common.types import Bools, Floats, Ints
from pqlwcr._input import Design, TableLike, build_design
from pqlwcr._model.families import (
    COX,
    ORDINAL,
    has_mean,
    is_builtin,
    is_least_squares,
    resolve_family,
)

from ._session import Reply, call

NCVREG_MODELS = (("gaussian", "identity"), ("binomial", "logit"), ("poisson", "log"))


@dataclass(frozen=True, eq=False)
class Prepared:
    """A design, ready for R. PGEE and geepack give wrong numbers, silently, for unsorted rows."""

    design: Design
    family: Family
    unpenalized: Bools
    corstr: str = "independence"

    def __post_init__(self) -> None:
        if not is_builtin(self.family):
            raise ArgumentError(
                "R cannot run your own family or link. Give a built-in one by name."
            )

    @cached_property
    def order(self) -> Ints:
        return np.argsort(self.design.clusters, kind="stable")

    @property
    def terms(self) -> list[str]:
        spec = self.design.spec
        return ["Intercept", *spec.columns] if spec.intercept else list(spec.columns)

    @property
    def weighs_rows(self) -> bool:
        """Whether the rows' weights are anything but 1 / cluster size."""
        weighting = self.design.weighting
        return bool(weighting.levels or weighting.column or weighting.estimand == "row")

    @property
    def feature(self) -> str | None:
        """What the model has beyond a mean, one level of clusters and the usual weights."""
        if not has_mean(self.family):
            return "Cox model" if self.family == COX else "ordinal model"
        if self.corstr != "independence":
            return "working correlation"
        if self.design.weighting.levels:
            return "weights for nested clusters"
        return "weights for rows" if self.weighs_rows else None

    @property
    def refitter(self) -> str:
        return {COX.name: "survival", ORDINAL.name: "ordinal"}.get(self.family.name, "geepack")

    def arguments(self, *names: str) -> dict[str, Any]:
        design = self.design
        order = self.order
        known = {
            "x": design.x[design.x_rows[order]],
            "y": design.y[order],
            "id": design.clusters[order] + 1,
            "offset": design.offset[order],
            "weights": design.weights[order],
            "intercept": design.spec.intercept,
            "unpenalized": self.unpenalized,
            "family": self.family.name,
            "link": self.family.link.name,
        }
        if periods := design.periods:  # the columns of Surv(), and then the stratum
            times = [periods.stop] if periods.start is None else [periods.start, periods.stop]
            known["y"] = np.column_stack([*times, design.y, periods.strata])[order]
        return {name: known[name] for name in ("x", "y", "family", *names)}

    def pgee(self, function: str, dispersion: float | str, **options: Any) -> Reply:
        if self.design.offset.any():
            raise ArgumentError("R's PGEE takes no offset. Leave it out of the formula.")
        data = self.arguments("id", "intercept", "unpenalized", "link")
        data["family"] = self.family.name.removeprefix("quasi")
        held = None if dispersion == "estimate" else dispersion
        if held is not None and not (float(held).is_integer() and float(held) < 2**31):
            raise ArgumentError(
                f"R's PGEE would cut dispersion={held} to an integer. Give a whole number or "
                "'estimate', or use pqlwcr.pgee."
            )
        options["max_iter"] = whole_number("max_iter", options["max_iter"])
        return call("PGEE", function, **data, dispersion=held, **options)

    def glmnet(self, function: str, lam: Floats | None, **options: Any) -> Reply:
        if obstacle := self.glmnet_obstacle():
            raise ArgumentError(f"{obstacle}. Use pqlwcr.naive_lasso, or add a term.")
        data = self.arguments("offset", "intercept", "unpenalized", "link")
        return call("glmnet", function, **data, lam=lam, **options)

    def glmnet_obstacle(self) -> str | None:
        if self.family == ORDINAL or self.corstr != "independence":
            return f"glmnet has no {self.feature}"
        return "glmnet needs two columns or more" if self.design.x.shape[1] < 2 else None

    def ncvreg_obstacle(self) -> str | None:
        if self.feature:
            return f"The bridge gives ncvreg no {self.feature}"
        if (self.family.name, self.family.link.name) not in NCVREG_MODELS:
            return "ncvreg fits only gaussian, binomial and poisson, with their usual links"
        if self.family.name == "binomial" and not np.isin(self.design.y, (0, 1)).all():
            return "ncvreg takes no proportions"
        if not self.design.spec.intercept:
            return "ncvreg always fits an intercept"
        if self.design.offset.any() and not is_least_squares(self.family):
            return "ncvreg takes no offset"
        return None

    def ncvreg(self, penalty: str, concavity: float, lam: Floats | None, tol: float) -> Reply:
        if obstacle := self.ncvreg_obstacle():
            raise ArgumentError(f"{obstacle}. Change the model, or use r_bridge.glmnet.")
        data = self.arguments("unpenalized", "offset")
        data["y"] = data["y"] - data.pop("offset")
        name = penalty if penalty == "lasso" else penalty.upper()
        return call("ncvreg", "ncvreg", **data, penalty=name, concavity=concavity, lam=lam, tol=tol)

    def geeglm(self, columns: Ints, weighted: bool, corstr: str) -> Reply:
        data = self._of_columns(columns, "intercept", "link")
        if not weighted:
            data["weights"] = np.ones(len(self.order))
        return call("geepack", "geeglm", **data, corstr=corstr)

    def refit(self, columns: Ints, rho: float) -> Reply:
        """Fit the columns with the design's weights. A working correlation is held at ρ."""
        if not has_mean(self.family):
            data = self._of_columns(columns)
            del data["family"]
            return call(self.refitter, "coxph" if self.family == COX else "clm", **data)
        if self.corstr == "independence":
            return self.geeglm(columns, weighted=True, corstr=self.corstr)
        data = self._of_columns(columns, "intercept", "link")
        times = self.design.times
        times = times[self.order] if times is not None and self.corstr == "ar1" else None
        return call("geepack", "geeglm", **data, corstr="fixed", rho=rho, times=times)

    def _of_columns(self, columns: Ints, *names: str) -> dict[str, Any]:
        data = self.arguments("id", "offset", "weights", *names)
        return data | {"x": data["x"][:, columns]}


def read_model(
    formula: str,
    data: TableLike,
    family: str,
    *,
    link: str | None = None,
    weights: str | None = None,
    estimand: str = "cluster",
    corstr: str = "independence",
    time: str | None = None,
    unpenalized: str | Iterable[str] = (),
    missing: str = "drop",
    imputations: str | None = None,
    context: Mapping[str, Any] | None = None,
) -> Prepared:
    """Read the input as `pqlwcr.fit` does."""
    resolved = resolve_family(family, link, may_estimate=True)
    if resolved.theta is not None:
        raise ArgumentError(
            "The bridge has no negative binomial family. Use family='quasipoisson' or 'poisson'."
        )
    if imputations is not None:
        raise ArgumentError(
            "R's functions do not pool imputed data sets. Give the rows of one of them, without "
            "the column that numbers them, and leave out imputations."
        )
    if estimand == "planned" or corstr in ("unstructured", "growth"):
        raise ArgumentError(
            "None of these functions of R fits a covariance by the likelihood. Leave out estimand "
            "and corstr, or compare with nlme::gls or mmrm in R itself."
        )
    corstr = "independence" if corstr == "auto" else corstr
    design = build_design(formula, data, resolved, missing, context, weights, estimand, time=time)
    if design.weighting.trials is not None:
        raise FormulaError(
            f"The bridge does not weight the rows of {design.spec.response} by their trials. Give "
            "a row for each trial, with a response of 0 or 1."
        )
    return Prepared(design, resolved, design.spec.locate("unpenalized", unpenalized), corstr)
