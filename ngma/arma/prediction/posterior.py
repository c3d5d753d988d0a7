"""What the data say of the latent values: the shocks, the gaps, and the state after a window."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from ngma._checks import Array, Indices
from ngma._kernels.columns import Columns
from ngma._kernels.problem import Problem
from ngma.arma.inference.latents import LEAST_DRAWS, NORMAL_CUTOFF, latent_moments, require_density
from ngma.arma.likelihoods import edges, importance
from .dynamics import ONE, Dynamics
from .series import ONE_STEP_TOLERANCE, Series, Stretch

GAP_DRAWS = 1024  # the least draws in each replicate for the values at gaps


class Effort(NamedTuple):
    """How to draw a state: the draws in each replicate, and the work on finding other modes."""

    size: int
    replicates: int = 1
    search: float = importance.SEARCH
    tolerance: float = ONE_STEP_TOLERANCE


class StateDraws(NamedTuple):
    """Weighted draws of a state: draw i is ``latents[:, i] @ linear``, whose first term is 1.

    The weights average 1. ``volatility`` has a column for each draw, and ``held`` is the one at
    which the window's last leads were weighed. ``llf`` is the window's log density, and ``cost``
    the work for each draw.
    """

    linear: Array
    latents: Array
    log_weights: Array
    volatility: Array
    held: Array
    effective: float = math.inf
    llf: float = math.nan
    cost: int = 0

    @property
    def weights(self) -> Array:
        return np.exp(self.log_weights) / len(self.log_weights)


class Posterior:
    """The latent values given the data, for shocks of constant scale."""

    # Where a volatility set out, as `inference.simulation.stationary` takes it.
    level: float | None = None

    def __init__(self, series: Series) -> None:
        self.series, self.process = series, series.process
        self.dynamics = Dynamics(self.process, series.pattern)
        self.sign = math.copysign(1.0, self.process.gain)
        self._x = np.concatenate([*self.process.factors, [0.0]])
        self._density = self.process.dist.kernel()

    def scales(self, times: Indices) -> Array:
        """Return the scales of the shocks at those times, over sigma."""
        return np.ones(len(times))

    def volatility_at(self, time: int) -> Array:
        """Return the volatility's state before that time, as a column."""
        return np.empty((0, 1))

    @cached_property
    def innovations(self) -> Array:
        """``E[Z | data]`` at every time."""
        window = self.series.window(0, len(self.series))
        return self._innovations(window, *self._moments(window, LEAST_DRAWS)[:2])

    @property
    def rough_innovations(self) -> Array:
        """The same at least-squares latents, which needs no draws."""
        problem = self._problem(window := self.series.window(0, len(self.series)))
        latents = Columns(problem, ONE_STEP_TOLERANCE).least_squares(self._x)[0]
        return self._innovations(window, problem, latents)

    def _innovations(self, window: Stretch, problem: Problem, latents: Array) -> Array:
        e, (a, b, _, d) = problem.residuals(self._x, latents), self.series.orders
        # The outermost rows sum up distant shocks, each of which is all but unknown.
        e[:a] = 0.0
        rows = np.arange(len(self.series)) + problem.rows[1] + d - b - self.series.lost
        rows -= window.start
        return self.sign * self.process.sigma * np.where(rows < 0, 0.0, e.take(rows, mode="clip"))

    def interpolation(self) -> tuple[Array, Array]:
        """Return the means and the standard deviations of the missing values."""
        series, scale = self.series, self.process.scale
        window = series.window(0, len(series))
        problem, mean, variances = self._moments(window, GAP_DRAWS)
        gaps = problem.rows[1] + np.arange(-window.start, len(window.sample.gaps))
        filled = series.levels[series.missing]
        return scale * (filled + mean[gaps]), scale * np.sqrt(variances[gaps])

    def least_squares(self, stop: int, memory: float) -> tuple[Array, Columns]:
        """Return the state before ``stop``, as `StateDraws.linear`, at least-squares latents."""
        window = self.series.window(self.series.start(stop, memory), stop)
        columns = Columns(self._problem(window), NORMAL_CUTOFF)
        columns.least_squares(self._x)
        return self._linear(window, columns), columns

    def draw(self, window: Stretch, effort: Effort, end: edges.Edge, typical: float) -> StateDraws:
        """Draw the state after a window.

        Its last leads are weighed by the law ``end``, at a scale whose known part is ``typical``.
        """
        return self._draw(window, effort, end)

    def _draw(
        self, window: Stretch, effort: Effort, end: edges.Edge, shocks: int = 0, **options: Any
    ) -> StateDraws:
        """Draw the state, followed by the last ``shocks`` values of ``e``."""
        # Far from the window's end, how the AR process started does not matter.
        start = self._edges["edges"][0] if window.start <= 0 else edges.Edge(self._density)
        problem = self._problem(window, before=self._before(window), edges=[start, end], **options)
        sampler = importance.sampler(problem, self.process.dist, effort.tolerance, effort.search)
        llf = sampler.draw(self._x, self.series.seed, effort.replicates, effort.size)[0]
        require_density(llf, self.process)
        linear = self._linear(window, sampler.columns, shocks)
        used = linear[1:].nonzero()[0]
        first = int(used[0]) if len(used) else problem.k_latent
        linear[first] = linear[0]
        latents, logs, effective = sampler.offsets_from(first)
        none = latents[:0]
        return StateDraws(
            linear[first:], latents, logs, none, none[:, :1], effective, llf, sampler.cost
        )

    def _before(self, window: Stretch) -> int:
        """Return how many shocks before a window are latents."""
        return self._edges["before"] if window.start <= 0 else 0

    @cached_property
    def _edges(self) -> dict[str, Any]:
        dist, brief = self.process.dist, self.series.brief
        shocks = edges.ShockLaw(dist, self.sign, dist.shapes if brief else (), grid=brief)
        return edges.arguments(self.process, 1, shocks, brief)

    def _problem(self, window: Stretch, **options: Any) -> Problem:
        split, period = self.process.split, self.process.period
        return window.sample.problem(self._density, split, period, **options)

    def _moments(self, window: Stretch, least: int, **options: Any) -> tuple[Problem, Array, Array]:
        """Return a window's problem, and its latents' means and variances."""
        problem = self._problem(window, **self._edges, **options)
        seed, gaps = self.series.seed, bool(len(window.sample.gaps))
        return problem, *latent_moments(problem, self.process, self._x, seed, gaps, least)

    def _linear(self, window: Stretch, columns: Columns, shocks: int = 0) -> Array:
        """Return the state and then the shocks, at the columns' centre and in each latent."""
        (a, b, _, _), dynamics = self.process.filters, self.dynamics
        reach = max(dynamics.reach, shocks + len(a) + len(b) - 2)
        tail = columns.tail(reach, window.levels[-dynamics.k_levels :])
        states = dynamics.states(tail[:, reach - dynamics.reach :])
        if not shocks:
            return states
        e = lfilter(np.convolve(a, b[::-1]), ONE, tail[:, :reach])
        return np.hstack([states, e[:, -shocks:]])
