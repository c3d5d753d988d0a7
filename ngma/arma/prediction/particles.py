"""The particle filter, which serves every model that is not Gaussian.

Particles are weighted draws of the latents at the end of a window. An observed level gives each of
them its next ``m``, and so a new weight. A root inside the circle spreads them apart, so they last
only a few steps, and are then drawn afresh. After a gap they are too, with the gap as a latent.
"""

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ngma._checks import Array, Indices
from ngma._kernels.particles import Transition, combine_rows
from ngma.arma.likelihoods import importance
from ngma.arma.likelihoods.edges import NORMAL, Edge
from ngma.core import sobol
from . import quadrature
from .causal import CausalForecast
from .engine import Engine, State
from .posterior import Effort, StateDraws
from .predictive import Predictive, Steps
from .series import ONE_STEP_TOLERANCE, RESTART, TOLERANCE

ONE_STEP_DRAWS = 512  # doubled for several roots inside the circle, and again for gaps under a lead
SPENT = 0.35  # they are spent once their effective number falls to this share of what it was
FIRST_DRAWS = 128  # a forecast's, in each replicate, from which its error is judged
ROUGH_DRAWS = 256  # enough for a forecast that is one of many in a mixture
MEAN_ERROR = 0.003  # the Monte Carlo error aimed at in the means, in units of sigma
JUDGED = 12  # the steps whose means count; it is fixed, so that no step depends on the horizon
CHEAP_WORK = 1e7  # the multiplications that may go on that aim
TOLERABLE = 0.01  # beyond them this error serves, in those units or the state's spread
# Where sigma is a small part of the scale of e, the unit is at least this share of that.
LEAST_UNIT = 0.3


@dataclasses.dataclass
class Particles(State):
    """``rows`` are as in `Transition`, and the weights average 1.

    They are spent once fewer than ``least`` are effective. ``llf`` is the log density of the
    window that they were drawn from.
    """

    transition: Transition
    rows: Array
    log_weights: Array
    least: float
    llf: float


class Schedule(NamedTuple):
    """From ``start`` on, the regressors' part of each shock's scale and of the leads' width."""

    start: int
    known: Array
    typical: Array

    def since(self, time: int) -> tuple[Array, Array]:
        """Return the scales of the shocks from a time on, and the width after each."""
        return self.known[time - self.start :], self.typical[time + 1 - self.start :]


class ParticleFilter(Engine[Particles]):
    """This class serves models without leads, whose future shocks are independent of the data."""

    # The law of the last leads, and the uniform numbers with which one step is drawn and weighed.
    end, shifts = Edge(NORMAL), np.empty((0, 2))
    lead_law: Any = None

    def moments(self, times: range) -> Array:
        """Where at most one value is latent, quadrature takes the particles' place."""
        series, scale = self.series, self.process.scale
        gap = int(np.argmax(np.append(series.missing, True)))
        first = math.ceil(min(quadrature.first_time(series), times.stop))
        exact = range(max(first, times.start), min(gap, times.stop))
        if not exact:
            return super().moments(times)
        parts = [quadrature.Quadrature(series).moments(exact) * [[scale], [scale**2]]]
        if before := range(times.start, exact.start):
            parts.insert(0, super().moments(before))
        if after := range(exact.stop, times.stop):
            parts.append(super().moments(after))
        return np.hstack(parts)

    def state(self, time: int, old: Particles | None = None) -> Particles:
        start = self.series.start(time, self.series.one_step_memory)
        return self.particles(start, time, self._one_step_effort, self.in_sample, old)

    def advance(self, state: Particles, levels: Array, steps: Steps) -> None:
        levels, scales = levels[: RESTART - state.time % RESTART], self.in_sample.since(state.time)
        count, lasting = state.transition.filter(
            state.rows, state.log_weights, levels, *scales, self.shifts, state.least, steps
        )
        state.time += count
        state.spent = not (lasting and state.time % RESTART)

    def blank(self, times: Indices) -> Steps:
        size = self._one_step_effort.size
        spreads = size if self.process.volatility.memory else 1
        return Steps.blank(times, size, 0 if self.series.orders[1] else spreads)

    def surprise(self, time: int) -> float:
        start = self.series.start(time, self.series.one_step_memory)
        effort = self._one_step_effort._replace(search=importance.SEARCH)
        before, after = (self.particles(start, t, effort, self.in_sample) for t in (time, time + 1))
        return after.llf - before.llf

    def forecast(
        self, origin: int, steps: int, future: Array | None = None, count: int | None = None
    ) -> Predictive:
        if self.series.settled[origin]:
            linear = self.posterior.least_squares(origin, self.series.memory)[0][:1]
            volatility = self.posterior.volatility_at(origin)
            found = StateDraws(linear, np.ones((1, 1)), np.zeros(1), volatility, volatility)
        else:
            found = self._origin(origin, rough=count is not None)
        known = self.schedule(origin, steps, future).known[:steps]
        return CausalForecast(self.posterior, found, known, count)

    def anchor(self, time: int) -> int:
        return time // RESTART * RESTART

    def schedule(self, start: int, steps: int, future: Array | None = None) -> Schedule:
        design = self.series.scale_design
        design = design if future is None else np.hstack([design, future])
        known = self.process.volatility.known(design, start + np.arange(steps + 1))
        return Schedule(start, known, known)

    @cached_property
    def in_sample(self) -> Schedule:
        return self.schedule(0, len(self.series) + 1 + len(self.shifts))

    def particles(
        self,
        start: int,
        stop: int,
        effort: Effort,
        schedule: Schedule,
        old: Particles | None = None,
    ) -> Particles:
        """Return particles drawn from a window, in the memory of any ``old`` ones."""
        typical = schedule.typical[stop - schedule.start]
        found = self.posterior.draw(self.series.window(start, stop), effort, self.end, typical)
        k = len(found.volatility)
        rows = old.rows if old else np.empty((k + 1 + self.dynamics.size, len(found.log_weights)))
        transition = old.transition if old else self._transition()
        rows[:k], rows[k] = found.volatility, 0.0
        combine_rows(found.linear.T.copy(), found.latents, rows[k + 1 :])
        state = Particles(
            stop, transition, rows, found.log_weights, SPENT * found.effective, found.llf
        )
        self._weigh_leads(state, found.held, typical)
        return state

    def _weigh_leads(self, state: Particles, held: Array, typical: float) -> None:
        """Complete new particles; without leads, there is nothing to do."""

    def _transition(self) -> Transition:
        density, scales = self.process.dist.kernel(), self.process.volatility.recursion()
        return Transition(self.dynamics, density, self.posterior.sign, scales, self.lead_law)

    @cached_property
    def _one_step_effort(self) -> Effort:
        _, b, _, d = self.series.orders
        doublings = (b + d > 1) + bool(b and self.series.missing.any())
        return Effort(ONE_STEP_DRAWS * 2**doublings, search=importance.BRIEF_SEARCH)

    def _origin(self, time: int, rough: bool) -> StateDraws:
        """Return draws of the state, enough for an accurate mean unless they may be ``rough``."""
        series = self.series
        memory = series.one_step_memory if rough else series.memory
        window = series.window(series.start(time, memory), time)
        if rough:
            return self.posterior.draw(window, Effort(ROUGH_DRAWS), self.end, 1.0)
        tolerance = ONE_STEP_TOLERANCE if len(window.sample.gaps) else TOLERANCE
        effort = Effort(FIRST_DRAWS, importance.REPLICATES, tolerance=tolerance)
        found = self.posterior.draw(window, effort, self.end, 1.0)
        if (count := self._needed(found)) <= effort.size:
            return found
        return self.posterior.draw(window, effort._replace(size=count), self.end, 1.0)

    def _needed(self, found: StateDraws) -> int:
        """Return the draws in each replicate that bring the means' errors down to the aim."""
        levels = self.dynamics.unforced(found.linear, JUDGED).T @ found.latents
        levels -= (levels @ (weights := found.weights))[:, None]
        parts = (levels * weights).reshape(JUDGED, importance.REPLICATES, -1).sum(axis=2)
        errors, spreads = np.sqrt((parts**2).sum(axis=1)), np.sqrt(levels**2 @ weights)
        unit = min(max(1 / abs(self.process.gain), LEAST_UNIT), 1.0)

        def needed(aims: Array | float, work: float) -> float:
            # With the root of two, the count is rounded below to the nearest power of two.
            count = 2**0.5 * FIRST_DRAWS * np.max(errors / aims) ** 2
            return min(count, work / (importance.REPLICATES * max(found.cost, 1)), sobol.POINTS)

        tolerable = needed(TOLERABLE * np.maximum(spreads, unit), importance.MAX_WORK)
        return 2 ** int(math.log2(max(needed(MEAN_ERROR * unit, CHEAP_WORK), tolerable, 1)))
