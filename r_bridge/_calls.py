"""From a design to the arguments of bridge.R: rows sorted by cluster, and clusters numbered."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pqlwcr import ArgumentError, Family
from pqlwcr._common.arguments import whole_number
from pqlwcr._common.types import Bools, Floats, Ints
from pqlwcr._input import Design
from pqlwcr._model.families import is_builtin, is_least_squares

from ._session import Reply, call

NCVREG_MODELS = (("gaussian", "identity"), ("binomial", "logit"), ("poisson", "log"))


@dataclass(frozen=True, eq=False)
class Prepared:
    """A design, ready for R. PGEE and geepack give wrong numbers, silently, for unsorted rows."""

    design: Design
    family: Family
    unpenalized: Bools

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
        return ["Intercept"] * spec.intercept + list(spec.columns)

    def arguments(self, *names: str) -> dict[str, Any]:
        design, order = self.design, self.order
        known = {
            "x": design.x[design.x_rows[order]],
            "y": design.y[order],
            "id": design.clusters[order] + 1,
            "offset": design.offset[order],
            "intercept": design.spec.intercept,
            "unpenalized": self.unpenalized,
            "family": self.family.name,
            "link": self.family.link.name,
        }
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
        return "glmnet needs two columns or more" if self.design.x.shape[1] < 2 else None

    def ncvreg_obstacle(self) -> str | None:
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
        data = self.arguments("id", "offset", "intercept", "link")
        data["x"] = data["x"][:, columns]
        weights = self.design.weights[self.order] if weighted else np.ones(len(self.order))
        return call("geepack", "geeglm", **data, weights=weights, corstr=corstr)
