"""Cox's weighted partial likelihood, with Breslow's rule for ties, or Efron's.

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
    """Breslow's rule: the hazard takes one step j at each event time of each stratum."""

    def __init__(self, event: Floats, weights: Floats, periods: Periods) -> None:
        self.weights = weights
        self.strata = periods.strata
        self.events = weights * event
        self.sets = RiskSets(periods, event > 0)
        self.event_rows = np.flatnonzero(event)
        self.event_times = self.sets.last[self.event_rows]
        self.d: Floats = 1.0 * np.bincount(self.event_times, self.events[self.event_rows])
        self.step_times = self.sets.times
        self.step_strata = self.sets.strata

    def over_rows(self, values: Floats) -> Floats:
        """Return for each step the sum over the rows at risk."""
        return self.sets.over_rows(values)

    def over_steps(self, values: Floats) -> Floats:
        """Return for each row the sum over the steps at which it is at risk."""
        return self.sets.over_times(values)

    def at_events(self, values: Floats) -> Floats:
        """Return for each of `event_rows` the value of its step."""
        return values[self.event_times]

    def at(self, eta: Floats) -> "CoxPoint":
        with np.errstate(all="ignore"):
            return CoxPoint(self, eta)


class EfronLikelihood(CoxLikelihood):
    """Efron's rule: m tied events make m steps, and each has 1 / m of their weight.

    Their order is unknown. So each takes an equal part in every step, and the share k / m of it
    has left the risk set before step k = 0, ..., m − 1.
    """

    def __init__(self, event: Floats, weights: Floats, periods: Periods) -> None:
        super().__init__(event, weights, periods)
        m = np.bincount(self.event_times)
        time = np.repeat(np.arange(len(m)), m)  # of each step
        steps = np.arange(len(time))
        k = steps - (np.cumsum(m) - m)[time]
        self._time = time
        self._sum = sparse.csr_array((np.ones(len(time)), (time, steps)))  # (times, steps)
        self._mean = sparse.csr_array((1 / m[time], (time, steps)))
        self._gone = sparse.csr_array((k / m[time], (time, steps)))
        places = self.event_times, self.event_rows
        self._tied = sparse.csr_array((np.ones(len(time)), places), (len(m), len(event)))
        self.d = (self.d / m)[time]
        self.step_times = self.sets.times[time]
        self.step_strata = self.sets.strata[time]

    def over_rows(self, values: Floats) -> Floats:
        return self.sets.over_rows(values)[self._time] - self._gone.T @ (self._tied @ values)

    def over_steps(self, values: Floats) -> Floats:
        return self.sets.over_times(self._sum @ values) - self._tied.T @ (self._gone @ values)

    def at_events(self, values: Floats) -> Floats:
        return (self._mean @ values)[self.event_times]


class CoxPoint:
    """A `likelihood.Point`. Its risks and hazards are those of η less `shift`."""

    def __init__(self, model: CoxLikelihood, eta: Floats) -> None:
        self.model = model
        self.shift = max(model.weights @ eta / model.weights.sum(), eta.max() - HIGHEST)
        eta = eta - self.shift
        self.risk = model.weights * np.exp(np.maximum(eta, LOWEST))
        self.at_risk = model.over_rows(self.risk)
        self.hazard = model.d / self.at_risk
        self.diagonal = self.risk * model.over_steps(self.hazard)
        self.scores = model.events - self.diagonal
        deviance = -2 * float(model.d @ np.log(self.hazard) + model.events @ eta)
        is_sound = (self.at_risk > LEAST_AT_RISK).all() and np.isfinite(deviance)
        self.deviance = max(deviance, 0.0) if is_sound else np.inf

    def _means(self, x: Floats) -> Floats:
        """Return x̄_j, (J, q): the mean of x over the rows at risk, weighted by their risks."""
        return self.model.over_rows(self.risk[:, None] * x) / self.at_risk[:, None]

    def _compensator(self, x: Floats, means: Floats, g: Floats | None = None) -> Floats:
        """Return r_i Σ_j g_j h_j (x_i − x̄_j), over the times at which row i is at risk."""
        model = self.model
        hazard = self.hazard if g is None else g * self.hazard
        expected = self.diagonal if g is None else self.risk * model.over_steps(hazard)
        total = model.over_steps(hazard[:, None] * means)
        total *= -self.risk[:, None]
        total += expected[:, None] * x
        return total

    def information(self, x: Floats) -> Floats:
        return self._compensator(x, self._means(x))

    def row_scores(self, x: Floats, g: Floats | None = None) -> Floats:
        """Return w_i ∫ g(t) (x_i − x̄(t)) dM_i(t), where g is 1 unless given at the steps."""
        means = self._means(x)
        rows = self.model.event_rows
        events = self.model.events[rows] * (1 if g is None else self.model.at_events(g))
        scores = -self._compensator(x, means, g)
        scores[rows] += events[:, None] * (x[rows] - self.model.at_events(means))
        return scores

    def centred(self, x: Floats) -> Floats:
        strata = self.model.strata
        members = sparse.csr_array((self.diagonal, strata, np.arange(len(x) + 1))).T
        totals = np.bincount(strata, self.diagonal)
        return x - (members @ x / np.where(totals > 0, totals, 1)[:, None])[strata]

    def baseline(self) -> list[tuple[Floats, Floats]]:
        """Return the times of each stratum's steps, and the cumulative hazard there for η = 0."""
        model = self.model
        cuts = np.searchsorted(model.step_strata, 1 + np.arange(model.strata.max()))
        times = np.split(model.step_times, cuts)
        with np.errstate(over="ignore"):
            hazards = np.split(np.exp(np.log(self.hazard) - self.shift), cuts)
            return list(zip(times, map(np.cumsum, hazards), strict=True))

    def hazard_parts(self, time: float) -> tuple[Floats, Floats]:
        """Return each row's observed and expected part in the cumulative hazard up to `time`.

        They are w_i δ_i / S_j at its own event, and r_i Σ_j h_j / S_j while it is at risk. In a
        stratum, either adds up to that hazard.
        """
        model = self.model
        inverse = np.where(model.step_times <= time, 1 / self.at_risk, 0)
        observed = np.zeros(len(self.risk))
        observed[model.event_rows] = model.events[model.event_rows] * model.at_events(inverse)
        return observed, self.risk * model.over_steps(self.hazard * inverse)

    def time_varying(
        self, x: Floats, transform: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Return what a score test of proportional hazards needs, for the k columns x.

        That is each row's score for x·g(t), (N, k), and the information among [x, x·g(t)],
        (2k, 2k). Its blocks are Σ_j g_j^m d_j var_j(x) for m = 0, 1 and 2. `transform` gives g for
        an array of event times.
        """
        x = self.centred(x)
        g = transform(self.model.step_times)
        means = self._means(x)
        plain, mixed, varying = (x.T @ self._compensator(x, means, g**m) for m in range(3))
        return self.row_scores(x, g), np.block([[plain, mixed], [mixed.T, varying]])
