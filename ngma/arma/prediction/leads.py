"""Predictions with leads, where the data already hold news of the shocks to come.

The next ``m`` is drawn and weighed as `Transition` says, which needs the stationary density of the
last leads (Gouriéroux and Jasiak 2016). With one lead and a constant scale that is tabulated.
Otherwise a `LeadLaw` takes its place, and each step is read only after the particles have run on
until its error has died away.
"""

import collections
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ngma import polynomials as poly
from ngma._checks import Array, Indices
from ngma._kernels.ranks import resampled
from ngma.arma.likelihoods import Process, edges, importance
from ngma.core import sobol
from ngma.distributions import StudentT
from ngma.distributions.moments import moments
from .particles import ROUGH_DRAWS, ParticleFilter, Particles, Schedule
from .posterior import Effort
from .predictive import Predictive, effective_size, log_mean, weighted_quantiles
from .series import Series

# The particles of a forecast. Waiting thins them, and takes this many for each step.
PARTICLES = sobol.POINTS
VOLATILITY_DF = 3.0  # a changing scale adds tails, so the leads' law is as heavy as this t's
LIGHT_DF = 20.0  # this t's law covers the steep shoulders of light tails
SEVERAL_LEADS_LAG = 4  # the steps that correct that law; more would cost too many particles
VOLATILITY_LAG = 8  # the same under a changing scale, where the law is further off
THIN = 0.12  # with under this share of the particles effective, a probability can be 0.02 off
MOST_TRIES = 4  # about one run in seven is that thin, so this many all but ensure a good one
EVEN = (1 / 3, 1 / 3, 1 / 3)  # the shares of the three ways to draw the next m
MOSTLY_LINEAR = (0.2, 0.7, 0.1)  # waiting wears out the particles, unless most come the usual way
WIDTH_EFFECT = 0.02  # future shocks count towards the leads' width down to this effect
WIDEST = 200  # bounds their number, near a unit root
# The quantiles that are kept of each step.
KEPT_LEVELS = (np.arange(2048) + 0.5) / 2048
MOST_KEPT = 3 * 10**7  # paths keep at most this many values of their particles
HALVING_STEPS = 6  # about half the lines of descent die out in this many steps
RUNS = 6  # more runs than this would be slow
THINNEST = 16  # so a long run gives fewer paths, down to one for this many particles


class LeadLaw(NamedTuple):
    """An approximate stationary law of the last leads, and a proposal for the next.

    The law ``edge`` for each row of ``whitener`` times the last leads, and how to propose.
    ``quantiles`` are the equally likely values of ``e``, and ``mode`` is its mode. ``middle`` is
    the mode of ``m``, whose law is ``ratio`` times as wide. ``shares`` are the three ways'.
    """

    edge: edges.Edge
    whitener: Array
    quantiles: Array
    mode: float
    middle: float
    ratio: float
    shares: tuple[float, float, float]

    @classmethod
    def of(cls, process: Process) -> "LeadLaw":
        dist, b, sign = process.dist, process.filters[1], math.copysign(1.0, process.gain)
        like = dist
        if not process.volatility.constant and dist.tail > VOLATILITY_DF:
            like = StudentT(VOLATILITY_DF)
        elif lag_of(process) and moments(dist).clipped_kurtosis < 0:
            like = StudentT(LIGHT_DF)
        width = moments(dist).root_scale / moments(like).root_scale
        root = edges.slowest(*process.by_filter[1], process.period)[0]
        ratio = -abs(root) if root.imag else root.real
        law = edges.geometric(like, 1.0 if like.symmetric else sign, ratio)
        covariances = poly.cross_covariances(b, b)[len(b) - 1 : -1]
        # As in the likelihood, each value is whitened given the later ones.
        whitener = np.linalg.inv(np.linalg.cholesky(linalg.toeplitz(covariances)))[:, ::-1]
        spread, mode = width * math.sqrt(covariances[0]), dist.anchor[0]
        return cls(
            edges.Edge(law.density, width, width * law.centre),
            np.where(np.abs(whitener) > 1e-12, whitener, 0.0).copy(),
            sign * sobol.quantile_table(dist),
            sign * mode,
            spread * law.centre,
            spread * law.width * math.sqrt(2 * math.pi) * float(dist.pdf(mode)),
            MOSTLY_LINEAR if lag_of(process) else EVEN,
        )


def lag_of(process: Process) -> int:
    """Return the steps that correct the `LeadLaw`; none where it is exact."""
    if not process.volatility.constant:
        return VOLATILITY_LAG
    return SEVERAL_LEADS_LAG if sum(map(len, process.by_filter[1])) > 1 else 0


class Generation(NamedTuple):
    """The particles after a step: their places at the step before, ``m``, levels and weights.

    They may be copies of fewer ``effective`` draws.
    """

    parents: Indices
    m: Array
    levels: Array
    weights: Array
    effective: float = math.inf


def smoothed(steps: Sequence[Generation]) -> Array:
    """Return the weights of the first step's particles, as the last step's descend from them."""
    weights = steps[-1].weights
    for step in list(steps)[:0:-1]:
        weights = np.bincount(step.parents, weights, len(weights)).astype(float, copy=False)
    return weights


class LeadFilter(ParticleFilter):
    """The particle filter for models with leads."""

    def __init__(self, series: Series) -> None:
        super().__init__(series)
        self.lead_law, self.lag = LeadLaw.of(self.process), lag_of(self.process)
        later = np.random.default_rng(series.seed).random((self.lag // 2, 2))
        self.end = self.lead_law.edge
        self.shifts = np.vstack([[0.5, 0.5 / self._one_step_effort.size], later])

    def forecast(
        self, origin: int, steps: int, future: Array | None = None, count: int | None = None
    ) -> Predictive:
        found = self._forecast(origin, steps, future, count)
        # A changing scale now and then gives one particle a great weight, and other points may not.
        for run in range(1, 1 if count or self.process.volatility.constant else MOST_TRIES):
            if found.effective > THIN * found.count:
                break
            other = LeadFilter(dataclasses.replace(self.series, seed=self.series.seed ^ run))
            found.mend(other._forecast(origin, steps, future, None))
        return found

    def _forecast(
        self, origin: int, steps: int, future: Array | None, count: int | None
    ) -> "LeadForecast":
        schedule = self.schedule(origin, steps, future)
        start = self.series.start(origin, self.series.memory)

        def particles(count: int) -> Particles:
            size = min(
                max(count // importance.FEWEST * importance.FEWEST, ROUGH_DRAWS), sobol.POINTS
            )
            effort = Effort(size, max(count // size, 1))
            return self.particles(start, origin, effort, schedule)

        # Sorting spreads the particles evenly if one lead's value is their whole state.
        alone = sum(self.series.orders) == 1 and not self.series.lost
        usual = PARTICLES * self.lag or PARTICLES // (1 + alone)
        return LeadForecast(self, particles, min(count or usual, usual), steps, schedule)

    def future(
        self, state: Particles, steps: int, schedule: Schedule, rng: np.random.Generator
    ) -> Iterator[Generation]:
        """Yield the particles after each of the next steps, and after the lag that follows."""
        rows, weights = state.rows.copy(), special.softmax(state.log_weights)
        newest, (known, typical) = state.transition.k_chain - 1, schedule.since(state.time)
        for step in range(steps + self.lag):
            rows = rows if step < steps else rows[: newest + 1]
            scales = known[step], typical[step]
            parents = state.transition.simulate(rows, weights, *scales, *rng.random(2))
            yield Generation(parents, rows[newest].copy(), rows[-1].copy(), weights.copy())

    def schedule(self, start: int, steps: int, future: Array | None = None) -> Schedule:
        reach = int(min(self.process.memories(WIDTH_EFFECT)[1], WIDEST)) + 1
        known = super().schedule(start, steps + self.lag + reach, future).known
        shares = poly.impulse_response(np.ones(1), self.process.filters[1], reach) ** 2
        return Schedule(start, known, np.sqrt(np.correlate(known**2, shares / shares.sum())))

    def _weigh_leads(self, state: Particles, held: Array, typical: float) -> None:
        """The window weighed every particle's leads at one scale, but each has its own."""
        state.transition.weigh(state.rows, typical)
        if k := len(held):
            rows = state.rows[: state.transition.k_chain].copy()
            rows[:k] = held
            state.transition.weigh(rows, typical)
            state.log_weights += state.rows[k] - rows[k]
            gain = log_mean(state.log_weights)
            state.log_weights -= gain
            state.llf += gain


class LeadForecast:
    """A `Predictive`. ``start(count)`` returns about that many particles at the origin."""

    def __init__(
        self,
        engine: LeadFilter,
        start: Callable[[int], Particles],
        count: int,
        steps: int,
        schedule: Schedule,
    ) -> None:
        self.engine, self.start, self.count = engine, start, count
        self.steps, self.schedule, self.sizes = steps, schedule, list[float]()
        state, dynamics, scale = start(count), engine.dynamics, engine.process.scale
        recent: collections.deque[Generation] = collections.deque(maxlen=engine.lag + 1)
        means, variances, table = list[float](), [], []
        for step in engine.future(
            state, steps, schedule, np.random.default_rng(engine.series.seed)
        ):
            recent.append(step)
            if len(recent) <= engine.lag:
                continue
            (parents, m, levels, *_), weights = recent[0], smoothed(recent)
            if not means:
                ancestors = np.bincount(parents, weights, state.rows.shape[1])
                centre = state.rows[-dynamics.size :] @ ancestors
            means.append(float(weights @ m))
            variances.append(weights @ (levels - weights @ levels) ** 2)
            table.append(scale * weighted_quantiles(levels, weights, KEPT_LEVELS))
            self.sizes.append(min(effective_size(weights), step.effective))
        # The levels are linear in m, whose means the sorting makes far more accurate than theirs.
        unforced = dynamics.unforced(centre[None], steps)[0]
        self.mean = scale * (unforced + dynamics.forced(np.array(means)))
        self.variance, self.table = scale**2 * np.array(variances), table
        self.effective = min(self.sizes)

    def mend(self, other: "LeadForecast") -> None:
        """Take each thin step from another run, if better there. So none depends on the horizon."""
        for k, size in enumerate(other.sizes):
            if self.sizes[k] <= THIN * self.count and size > self.sizes[k]:
                self.mean[k], self.variance[k] = other.mean[k], other.variance[k]
                self.table[k], self.sizes[k] = other.table[k], size
                if not k:
                    self.engine, self.start = other.engine, other.start
        self.effective = min(self.sizes)

    def quantiles(self, probabilities: Array) -> Array:
        return np.array([np.interp(probabilities, KEPT_LEVELS, row) for row in self.table]).T

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        state = self.start(min(self.count, MOST_KEPT // self.steps))
        paths = np.empty((self.steps, count))
        size = state.rows.shape[1] // min(1 + self.steps // HALVING_STEPS, THINNEST)
        # One run's particles are worth only so many draws, so many paths take a few runs.
        size = int(min(size, max(self.effective, math.ceil(count / RUNS))))
        for part in np.split(paths, range(size, count, size), axis=1):
            steps = list(self.engine.future(state, self.steps, self.schedule, rng))
            places = resampled(steps[-1].weights, rng.random(len(part.T)))
            for i, step in reversed(list(enumerate(steps))):
                part[i : i + 1], places = step.levels[places], step.parents[places]
        return self.engine.process.scale * paths
