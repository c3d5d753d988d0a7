"""Normal shocks of constant scale, under which every conditional distribution is normal."""

import dataclasses
import math
from functools import cached_property

import numpy as np
from scipy import special

from ngma._checks import Array
from ngma.arma.likelihoods import innovations_algorithm
from .dynamics import Dynamics
from .engine import Engine, Recursion, State
from .predictive import Steps
from .series import Series


@dataclasses.dataclass
class NormalState(State):
    mean: Array
    covariance: Array


class KalmanFilter(Engine[NormalState]):
    """It works with the causal, invertible process that has the same autocovariances."""

    def __init__(self, series: Series) -> None:
        if not series.process.split.minimum_phase:
            series = dataclasses.replace(series, process=series.process.minimum_phase())
        super().__init__(series)

    def state(self, time: int, old: NormalState | None = None) -> NormalState:
        linear, columns = self.posterior.least_squares(time, self.series.memory)
        return NormalState(time, linear[0], columns.covariance(linear[1:].T.copy()))

    def advance(self, state: NormalState, levels: Array, steps: Steps) -> None:
        advanced, mean, covariance = self.dynamics.advanced, state.mean, state.covariance
        effect = advanced(np.zeros(len(mean)), 1.0)
        fresh = np.outer(effect, effect)
        for row, level in enumerate(levels.tolist()):
            mean, covariance = advanced(mean), advanced(advanced(covariance).T) + fresh
            # The level is the new state's last entry.
            column, error = covariance[-1].copy(), level - mean[-1]
            steps.values[row], steps.spreads[row] = mean[-1], math.sqrt(column[-1])
            steps.logs[row] = -0.5 * (math.log(2 * math.pi * column[-1]) + error**2 / column[-1])
            if not math.isnan(level):
                mean += column * (error / column[-1])
                covariance -= np.outer(column, column / column[-1])
        steps.weights[: len(levels)] = 1.0
        state.time, state.mean, state.covariance = state.time + len(levels), mean, covariance

    def forecast(
        self, origin: int, steps: int, future: Array | None = None, count: int | None = None
    ) -> "NormalForecast":
        return NormalForecast(self.dynamics, self.state(origin), steps, self.process.scale)

    @cached_property
    def _recursion(self) -> Recursion:
        """Without gaps, the innovations algorithm gives every time's prediction at once."""
        series, early = self.series, np.zeros(self.series.lost)
        if series.missing.any():
            return super()._recursion
        errors, variances = innovations_algorithm(series.changes, self.process)
        spreads = np.r_[early, np.sqrt(variances) / self.process.scale]
        exact = np.r_[np.arange(len(series)) >= series.lost, False]
        return Recursion(series.levels - np.r_[early, errors], spreads, exact)


class NormalForecast:
    """A `Predictive`."""

    effective = math.inf

    def __init__(self, dynamics: Dynamics, state: NormalState, steps: int, scale: float) -> None:
        self.dynamics, self.state, self.scale = dynamics, state, scale
        self.slopes = dynamics.unforced(np.eye(dynamics.size), steps)
        self.mean = scale * (state.mean @ self.slopes)
        past = np.einsum("is,is->s", self.slopes, state.covariance @ self.slopes)
        self.variance = scale**2 * (past + np.cumsum(dynamics.response(steps) ** 2))

    def quantiles(self, probabilities: Array) -> Array:
        return self.mean + np.outer(special.ndtri(probabilities), np.sqrt(self.variance))

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        values, vectors = np.linalg.eigh(self.state.covariance)
        paths = self.dynamics.forced(rng.standard_normal((len(self.mean), count)))
        # One direction at a time, since a long seasonal state has hundreds.
        for root in (vectors * np.sqrt(np.abs(values))).T[values > 1e-14]:
            paths += np.outer(root @ self.slopes, rng.standard_normal(count))
        return self.mean[:, None] + self.scale * paths
