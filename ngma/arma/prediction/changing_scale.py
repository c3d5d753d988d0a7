"""The posterior when the scale changes with time.

In the sample the latents are at least squares, as in the likelihood. Those at the end of a window
decide a prediction, so they are integrated out: they are drawn with the scales held fixed, and each
draw is then reweighted by the scales that its own shocks give.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ngma._checks import Array, Indices
from ngma._kernels.columns import Columns
from ngma._kernels.problem import Problem
from ngma.arma.likelihoods.edges import Edge
from .posterior import Effort, Posterior, StateDraws
from .predictive import effective_size, log_mean
from .series import TOLERANCE, Series, Stretch

END_EFFECT = 1e-3  # where the end latents have less effect, the scales are the same in every draw
MOST_REWEIGHTED = 300  # bounds the shocks that are reweighted, near a unit root
REWEIGHTING_COST = 1000  # one shock's, in the sampler's multiplications


class ScaledShocks(NamedTuple):
    """The shocks over sigma and their scales, from the time ``first`` on.

    ``level`` is the mean square from which the volatility set out. ``unseen`` is 1 for the shocks
    that gaps hide.
    """

    values: Array
    scales: Array
    first: int
    level: float
    unseen: Array


class ChangingScalePosterior(Posterior):
    @cached_property
    def _shocks(self) -> ScaledShocks:
        series, (_, b, c, d) = self.series, self.series.orders
        window = series.window(0, len(series))
        times = np.arange(window.start + series.lost, len(series))
        scales = self.process.volatility.kernel((), series.scale_design.take(times, 1, mode="clip"))
        problem = self._problem(window, scales=scales)
        e = problem.residuals(self._x, Columns(problem, TOLERANCE).least_squares(self._x)[0])
        relative, level = problem.relative_scales(), getattr(scales, "level", 0.0)
        return ScaledShocks(
            self.sign * e, relative, times[0] + b - c - d, level, _unseen(window, problem)
        )

    @property
    def level(self) -> float:  # type: ignore[override]
        return self._shocks.level

    def scales(self, times: Indices) -> Array:
        return self._shocks.scales.take(times - self._shocks.first, mode="clip")

    def volatility_at(self, time: int) -> Array:
        volatility, variance = self.process.volatility, self._density.variance
        stop, state = max(time - self._shocks.first, 0), volatility.rest(self.level, variance)
        recent = slice(max(stop - math.ceil(volatility.memory), 0), stop)
        shocks, unseen = self._shocks.values[recent, None], self._shocks.unseen[recent]
        volatility.advance(state, shocks, variance, False, unseen)
        return state

    @cached_property
    def innovations(self) -> Array:
        """The shock at every time; zero before any that the data reach."""
        rows = np.arange(len(self.series)) - self._shocks.first
        values = self._shocks.values.take(rows, mode="clip")
        return self.process.sigma * np.where(rows < 0, 0.0, values)

    def draw(self, window: Stretch, effort: Effort, end: Edge, typical: float) -> StateDraws:
        volatility, variance = self.process.volatility, self._density.variance
        (a, b, c, d), stop = self.series.orders, window.start + len(window.levels)
        rows = len(window.sample.y) + c + d - b
        scales = self.scales(np.arange(stop - rows - self._before(window), stop))
        reach = min(self.process.memories(END_EFFECT)[3], MOST_REWEIGHTED) + a + b + c + d
        count = min(int(reach), rows - a) if volatility.memory else 0
        # The window's own shocks give the last scales, so that later values play no part.
        state, last = self.volatility_at(stop - count), slice(len(scales) - count, None)
        columns = Columns(problem := self._problem(window), TOLERANCE)
        own = problem.residuals(self._x, columns.least_squares(self._x)[0])[rows - count : rows]
        held, unseen = state.copy(), _unseen(window, problem)[rows - count : rows]
        scales[last] = volatility.advance(held, self.sign * own[:, None], variance, False, unseen)[
            :, 0
        ]
        width = typical * volatility.next_scales(held)[0]
        shrink = 1 / np.r_[scales, np.full(b, width)]

        found = self._draw(window, effort, end, count, shrink=shrink)
        linear, e = np.split(found.linear, [self.dynamics.size], axis=1)
        u = self.sign * e.T @ found.latents
        states = np.repeat(state, len(found.log_weights), axis=1)
        logs = self._log_density(u, volatility.advance(states, u, variance, False))
        logs += found.log_weights - self._log_density(u, scales[last, None])
        gain = log_mean(logs)
        llf = found.llf + np.log(shrink).sum() + gain
        cost = found.cost + REWEIGHTING_COST * count
        effective = effective_size(np.exp(logs - gain) / len(logs))
        return StateDraws(linear, found.latents, logs - gain, states, held, effective, llf, cost)

    def _moments(self, window: Stretch, least: int, **options: Any) -> tuple[Problem, Array, Array]:
        """Hold the scales fixed, as a gap's value depends only on those near it."""
        before, after = self._edges["before"], self._edges["after"]
        rows = np.arange(-before, len(self._shocks.values) + after)
        return super()._moments(window, least, shrink=1 / self.scales(self._shocks.first + rows))

    def _log_density(self, shocks: Array, scales: Array) -> Array:
        return (self.process.dist.logpdf(shocks / scales) - np.log(scales)).sum(axis=0)


def _unseen(window: Stretch, problem: Problem) -> Array:
    """Return 1 on the rows of a window's gaps, and 0 on the others."""
    _, data, _, _, rows = problem.rows
    return np.isin(np.arange(rows), data + np.maximum(window.sample.gaps, 0)).astype(float)


def posterior_of(series: Series) -> Posterior:
    return (Posterior if series.process.volatility.constant else ChangingScalePosterior)(series)
