"""The checks that `compare` runs: each computes one thing here and in R."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

import pqlwcr
from pqlwcr._common.types import Floats
from pqlwcr._model.families import is_least_squares
from pqlwcr._selection.resampling.record import Resampled

from ._calls import Prepared
from ._session import call

Value = TypeVar("Value")

_PGEE_COLUMNS = 100
_PATH_TERMS = 30
_LASSO_SHARES = np.array([0.9, 0.5, 0.25, 0.1, 0.05])
_UNSTABLE = "The working correlation is out of range, so rounding errors grow."
_UNCENTRED = "Without an intercept, glmnet scales columns by their centred spread."
_RESCALED = (
    "Outside least squares, ncvreg rescales the penalty by each coordinate's curvature, which is "
    "another estimator. pqlwcr minimizes the paper's objective; where it tunes λ for counts, it "
    "rescales the penalty once, by the information at their mean."
)


class Skipped(Exception):
    """A check does not apply to this model. The message says why."""


class Outcome(NamedTuple):
    """`expected` is the reason for a difference, where one is known beforehand."""

    ours: Floats
    theirs: Floats
    our_seconds: float
    r_seconds: float
    expected: str = ""


class Check(NamedTuple):
    name: str
    package: str
    tolerance: float
    run: Callable[[], Outcome]


@dataclass(frozen=True, eq=False)
class Checks:
    """`given` holds the formula, the data and the model, as keywords for pqlwcr's functions."""

    prepared: Prepared
    given: dict[str, Any]
    lam: float | None
    n_resamples: int
    rng: int

    def __iter__(self) -> Iterator[Check]:
        lasso = self.weighted_lasso if self.prepared.feature else partial(self.path, "lasso")
        yield Check("lasso path", "glmnet", 1e-5, lasso)
        for penalty in ("scad", "mcp"):
            yield Check(f"{penalty.upper()} path", "ncvreg", 1e-5, partial(self.path, penalty))
        yield Check("whole algorithm, lasso", "glmnet", 1e-5, partial(self.algorithm, "lasso"))
        yield Check("whole algorithm, SCAD", "ncvreg", 1e-5, partial(self.algorithm, "scad"))
        yield Check("refit and its errors", self.prepared.refitter, 1e-6, self.refit)
        for corstr in ("independence", "exchangeable", "ar1"):
            yield Check(f"PGEE, {corstr}", "PGEE", 1e-6, partial(self.pgee, corstr))
        yield Check("binary generator", "SimCorMultRes", 0, self.generator)

    @cached_property
    def result(self) -> pqlwcr.Result:
        if self.prepared.feature:
            return pqlwcr.fit(**self.given, method="weighted", progress=False)
        return pqlwcr.fit(**self.given, n_resamples=self.n_resamples, rng=self.rng, progress=False)

    def path(self, penalty: str) -> Outcome:
        """The path on all rows: for SCAD and MCP, as far as ncvreg finds it locally convex."""
        prepared = self.prepared
        family = self.prepared.family
        self._require_solver(penalty)
        data = prepared.arguments("offset", "intercept")
        free = np.flatnonzero(prepared.unpenalized)
        run = partial(
            pqlwcr.path,
            data["x"],
            data["y"],
            family,
            penalty=penalty,
            offset=data["offset"],
            intercept=data["intercept"],
            unpenalized=free.tolist(),
            max_terms=_PATH_TERMS,
        )
        ours, seconds = self._timed(run)
        if penalty == "lasso":
            reply = prepared.glmnet("glmnet", ours.lam, standardize=True, tol=1e-24)
            shared = len(reply.values["lam"])
            expected = "" if data["intercept"] else _UNCENTRED
        else:
            reply = prepared.ncvreg(penalty, 3.7 if penalty == "scad" else 3, ours.lam, 1e-12)
            shared = int(reply.values["n_convex"].item())
            expected = "" if is_least_squares(family) else _RESCALED
        coef = np.c_[ours.intercept, ours.coef][:shared]
        return Outcome(coef, reply.values["coef"][:shared], seconds, reply.seconds, expected)

    def weighted_lasso(self) -> Outcome:
        """The lasso with the model's own weights and strata, at shares of glmnet's largest λ."""
        self._require_solver("lasso")
        prepared = self.prepared
        spec = self.prepared.design.spec
        weights = prepared.arguments("weights")["weights"]
        run = partial(prepared.glmnet, "glmnet", standardize=True, weights=weights)
        grid = run(None, tol=1e-10, first=True).values["lam"].item() * _LASSO_SHARES
        reply = run(grid, tol=1e-24)
        theirs = reply.values["coef"][:, -len(prepared.terms) :]
        fit = partial(pqlwcr.fit, **self.given, method="weighted", penalty="lasso", progress=False)
        ours, seconds = self._timed(
            lambda: np.array([fit(lam=lam).params for lam in grid[: len(theirs)]])
        )
        expected = "" if spec.is_centred else _UNCENTRED
        return Outcome(ours, theirs, seconds, reply.seconds, expected)

    def algorithm(self, penalty: str) -> Outcome:
        """Algorithm 1 on the same resampled rows, with R's solver, tuning and aggregation."""
        prepared = self.prepared
        self._require_solver(penalty)
        if prepared.feature:
            raise Skipped(f"The R version of the algorithm has no {prepared.feature}")
        if prepared.unpenalized.any() or not prepared.design.spec.intercept:
            raise Skipped("The R version penalizes every column, and fits an intercept")
        options: dict[str, Any] = {
            "n_resamples": self.n_resamples,
            "rng": self.rng,
            "max_terms": self.result.max_terms,
        }
        ours, seconds = self._timed(
            partial(pqlwcr.fit, **self.given, **options, penalty=penalty, n_jobs=1, progress=False)
        )
        record = ours._as(Resampled, "compare")
        sound = record.fits.succeeded
        criterion = record.settings.criterion
        assert criterion is not None  # λ was tuned
        reply = call(
            "glmnet" if penalty == "lasso" else "ncvreg",
            "algorithm",
            **prepared.arguments("offset", "link"),
            rows=np.argsort(prepared.order)[record.resamples[sound]] + 1,
            penalty=penalty,
            criterion=np.array([criterion.gamma, criterion.corrected, criterion.inflation]),
            max_terms=ours.max_terms,
        )
        expected = ""
        if penalty == "scad" and not is_least_squares(prepared.family):
            expected = _RESCALED
        elif penalty == "scad":
            expected = self._local_minima(record, reply.values["estimates"])
        return Outcome(record.coef, reply.values["coef"].ravel(), seconds, reply.seconds, expected)

    def refit(self) -> Outcome:
        prepared = self.prepared
        if prepared.corstr != "independence" and prepared.design.weighting.estimand != "row":
            raise Skipped(
                "Under a working correlation geeglm counts every row alike, and this fit every "
                "cluster. Give estimand='row' to compare the two"
            )
        ours, seconds = self._timed(partial(self.result.refit, correction=False))
        if ours.params.empty:
            raise Skipped("The model has no terms")
        reply = prepared.refit(self.result._record.support, self.result.correlation)
        theirs = np.r_[reply.values["params"].ravel(), np.sqrt(np.diag(reply.values["cov"]))]
        return Outcome(np.r_[ours.params, ours.bse], theirs, seconds, reply.seconds)

    @property
    def plain(self) -> dict[str, Any]:
        """`given`, without what only `fit` takes. In a plain model those change nothing."""
        others = ("weights", "estimand", "corstr", "time", "imputations")
        return {name: value for name, value in self.given.items() if name not in others}

    @cached_property
    def pgee_lam(self) -> float:
        return (
            pqlwcr.pgee(**self.plain, rng=self.rng, progress=False).lam
            if self.lam is None
            else self.lam
        )

    def pgee(self, corstr: str) -> Outcome:
        if self.prepared.feature:
            raise Skipped(f"The checks against PGEE take no {self.prepared.feature}")
        if len(self.prepared.terms) > _PGEE_COLUMNS:
            raise Skipped(f"R's PGEE is too slow for more than {_PGEE_COLUMNS} columns")
        ours, seconds = self._timed(
            partial(pqlwcr.pgee, **self.plain, corstr=corstr, lam=self.pgee_lam)
        )
        options = {
            "corstr": corstr.replace("ar1", "AR-1"),
            "lam": ours.lam,
            "max_iter": 30,
            "tol": 1e-3,
        }
        reply = self.prepared.pgee("pgee", 1.0, **options)
        errors = np.sqrt(np.diag(reply.values["cov"]))[ours.bse.notna()]
        unstable = any("working correlation" in own.cause for own in ours._diagnostics)
        expected = _UNSTABLE if unstable else ""
        theirs = np.r_[reply.values["params"].ravel(), errors]
        return Outcome(
            np.r_[ours.raw_params, ours.bse.dropna()], theirs, seconds, reply.seconds, expected
        )

    def generator(self) -> Outcome:
        """Binary responses for these clusters, from the same latent values."""
        sizes = self.prepared.design.cluster_sizes
        eta, latent = np.random.default_rng(self.rng).logistic(size=(2, sizes.sum()))
        clusters = np.repeat(np.arange(len(sizes)), sizes)
        ours, seconds = self._timed(
            partial(pqlwcr.simulate.correlated_binary, eta, clusters, latent=latent)
        )
        reply = call(
            "SimCorMultRes",
            "rbin",
            eta=eta,
            sizes=sizes,
            rho=0.5,
            link="logit",
            latent=latent,
            seed=0,
        )
        return Outcome(ours.astype(float), reply.values["y"].ravel(), seconds, reply.seconds)

    def _require_solver(self, penalty: str) -> None:
        prepared = self.prepared
        obstacle = prepared.glmnet_obstacle if penalty == "lasso" else prepared.ncvreg_obstacle
        if reason := obstacle():
            raise Skipped(reason)

    def _timed(self, function: Callable[[], Value]) -> tuple[Value, float]:
        _ = self.result  # loads the compiled solver, which is not what is timed
        started = time.perf_counter()
        return function(), time.perf_counter() - started

    @staticmethod
    def _local_minima(ours: Resampled, theirs: Floats) -> str:
        """Explain a difference that comes from a few resamples, while all others agree."""
        estimates = ours.fits.dense(theirs.shape[1])[ours.fits.succeeded]
        apart = (abs(estimates - theirs) > 1e-5 * np.maximum(1, abs(theirs))).any(axis=1)
        if not 0 < apart.mean() <= 0.1:
            return ""
        return (
            f"SCAD is not convex, and in {apart.sum()} of {apart.size} resamples the two paths "
            "part ways. All the other resamples agree."
        )
