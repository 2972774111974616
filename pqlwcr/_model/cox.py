"""Cox's weighted partial likelihood, with Breslow's ties.

Row i has the weight w_i, the event δ_i and the risk r_i = w_i exp(η_i). At event time j, the events
weigh d_j, the risks of the rows at risk add up to S_j, and the baseline hazard is h_j = d_j / S_j.
The deviance is 2 (Σ_j d_j log(S_j / d_j) − Σ_i w_i δ_i η_i), as glmnet has it.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._common import Floats
from .periods import Periods, RiskSets

HIGHEST = 600.0
LOWEST = -700.0
LEAST_AT_RISK = 1e-280
"""To use the whole range of floating point, η is shifted until none is above HIGHEST, and LOWEST
stands for anything lower. That changes no digit of an S_j that is larger than LEAST_AT_RISK."""


class CoxLikelihood:
    def __init__(self, event: Floats, weights: Floats, periods: Periods) -> None:
        self.weights = weights
        self.strata = periods.strata
        self.events = weights * event
        self.sets = RiskSets(periods, event > 0)
        self.event_rows = np.flatnonzero(event)
        self.event_times = self.sets.last[self.event_rows]
        self.d = np.bincount(self.event_times, self.events[self.event_rows])

    def at(self, eta: Floats) -> "CoxPoint":
        with np.errstate(all="ignore"):
            return CoxPoint(self, eta)


class CoxPoint:
    """A `likelihood.Point`. Its risks and hazards are those of η less `shift`."""

    def __init__(self, model: CoxLikelihood, eta: Floats) -> None:
        self.model = model
        self.shift = max(model.weights @ eta / model.weights.sum(), eta.max() - HIGHEST)
        eta = eta - self.shift
        self.risk = model.weights * np.exp(np.maximum(eta, LOWEST))
        self.at_risk = model.sets.over_rows(self.risk)
        self.hazard = model.d / self.at_risk
        self.diagonal = self.risk * model.sets.over_times(self.hazard)
        self.scores = model.events - self.diagonal
        deviance = -2 * float(model.d @ np.log(self.hazard) + model.events @ eta)
        is_sound = (self.at_risk > LEAST_AT_RISK).all() and np.isfinite(deviance)
        self.deviance = max(deviance, 0.0) if is_sound else np.inf

    def _means(self, x: Floats) -> Floats:
        """Return x̄_j, (J, q): the mean of x over the rows at risk, weighted by their risks."""
        return self.model.sets.over_rows(self.risk[:, None] * x) / self.at_risk[:, None]

    def _compensator(self, x: Floats, means: Floats, g: Floats | None = None) -> Floats:
        """Return r_i Σ_j g_j h_j (x_i − x̄_j), over the times at which row i is at risk."""
        sets = self.model.sets
        hazard = self.hazard if g is None else g * self.hazard
        expected = self.diagonal if g is None else self.risk * sets.over_times(hazard)
        total = sets.over_times(hazard[:, None] * means)
        total *= -self.risk[:, None]
        total += expected[:, None] * x
        return total

    def information(self, x: Floats) -> Floats:
        return self._compensator(x, self._means(x))

    def row_scores(self, x: Floats, g: Floats | None = None) -> Floats:
        """Return w_i ∫ g(t) (x_i − x̄(t)) dM_i(t), where g is 1 unless given at the event times."""
        means = self._means(x)
        rows = self.model.event_rows
        times = self.model.event_times
        events = self.model.events[rows] * (1 if g is None else g[times])
        scores = -self._compensator(x, means, g)
        scores[rows] += events[:, None] * (x[rows] - means[times])
        return scores

    def centred(self, x: Floats) -> Floats:
        strata = self.model.strata
        members = sparse.csr_array((self.diagonal, strata, np.arange(len(x) + 1))).T
        totals = np.bincount(strata, self.diagonal)
        return x - (members @ x / np.where(totals > 0, totals, 1)[:, None])[strata]

    def baseline(self) -> list[tuple[Floats, Floats]]:
        """Return each stratum's event times, and Breslow's cumulative hazard at them for η = 0."""
        sets = self.model.sets
        cuts = np.searchsorted(sets.strata, 1 + np.arange(self.model.strata.max()))
        with np.errstate(over="ignore"):
            hazards = np.split(np.exp(np.log(self.hazard) - self.shift), cuts)
            return list(zip(np.split(sets.times, cuts), map(np.cumsum, hazards), strict=True))

    def time_varying(
        self, x: Floats, transform: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Return what a score test of proportional hazards needs, for the k columns x.

        That is each row's score for x·g(t), (N, k), and the information among [x, x·g(t)],
        (2k, 2k). Its blocks are Σ_j g_j^m d_j var_j(x) for m = 0, 1 and 2. `transform` gives g for
        an array of event times.
        """
        x = self.centred(x)
        g = transform(self.model.sets.times)
        means = self._means(x)
        plain, mixed, varying = (x.T @ self._compensator(x, means, g**m) for m in range(3))
        return self.row_scores(x, g), np.block([[plain, mixed], [mixed.T, varying]])
