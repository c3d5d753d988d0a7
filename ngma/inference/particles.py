"""Forecasts by weighted particles: under a changing scale, or of bubbles with several leads.

In the terms of `Process`, let ``v`` be the series less its MA filters and ``m = a(B) v``, so that
``b(F) m = e``. The data give ``v`` up to the d latents at its end, which `Origin` draws. If b is
1, the future is then a plain simulation. Otherwise the data give ``e`` only up to b steps before
the end, and

    p(m up to t) = prod f(e[j] / s[j]) / s[j] * p(the last b values of m | the scale so far).

A heavy-tailed law stands in for the last factor, and each step is read only after the particles
have run on until that error has died away.
"""

import collections
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.signal import lfilter

from .. import polynomials as poly
from .._checks import Array, Indices
from ..distributions import StudentT
from ..distributions.moments import moments
from ..likelihoods import ROLES, Process, draws
from .forecast import ONE, Propagator, sample_quantiles, spread_levels
from .sequential import KEPT_LEVELS, weighted_quantiles

# The end latents are drawn from a t with these degrees of freedom, at most this many at once. It
# is fitted to its own weighted draws until a share of them is effective, at most a few times.
PROPOSAL_DF = 3.0
MOST_DRAWN = 4096
EFFECTIVE = 0.2
ROUNDS = 5
# The stand-in has the density's tails, but never thinner ones than this t's.
STAND_IN_DF = 4.0
# A step is read once its effect on the stand-in is under this, or at most this many steps later.
LAG_EFFECT = 0.02
LONGEST_LAG = 40
GOLDEN = (math.sqrt(5) - 1) / 2


class Past(NamedTuple):
    """The end of a series, in units of the process's scale.

    ``values`` are the last of ``v`` at the least-squares latents. ``slopes`` are their derivatives
    in each latent, and ``covariance`` is the latents' for unit shocks. ``state`` is the
    volatility's at the first residual that they give, and ``known`` gives the regressors' part of
    the scale on rows counted from that one.
    """

    values: Array
    slopes: Array
    covariance: Array
    levels: Array
    state: Array
    known: Callable[[Indices], Array]


class Swarm(NamedTuple):
    """A row for each particle: its last values of ``v`` and of ``m``, and its volatility."""

    values: Array
    leads: Array
    states: Array
    logs: Array


def _t_logpdf(squares: Array, df: float, size: int = 1) -> Array:
    constant = (
        math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df * math.pi)
    )
    return constant - (df + size) / 2 * np.log1p(squares / df)


def _resampled(weights: Array, uniforms: Array) -> Indices:
    return np.searchsorted(np.cumsum(weights)[:-1], uniforms)


def _evenly(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


class Origin:
    """Weighted particles for the state at the end of the data."""

    def __init__(self, process: Process, pattern: Array, past: Past, count: int, seed: int) -> None:
        self.process, self.pattern, self.past = process, pattern, past
        self.count, self.seed = count, seed
        self.sign, self.variance = math.copysign(1.0, process.gain), process.dist.var()
        a, b, _, self.k_latent = process.split.filter_orders(process.period)
        self.row = len(past.values) - a - b  # of the next residual
        self.df = min(process.dist.tail, STAND_IN_DF)
        self.t = StudentT(self.df)
        self.width = moments(process.dist).root_scale / moments(self.t).root_scale
        if b:
            lags = poly.cross_covariances(process.filters[1], process.filters[1])[b : 2 * b]
            self.spread = math.sqrt(lags[0])
            self.whitener = np.linalg.inv(np.linalg.cholesky(linalg.toeplitz(lags)))
        self.swarm = self._drawn() if self.k_latent else self._weighed(past.values[None])
        self.weights = special.softmax(self.swarm.logs)

    def next_scales(self, states: Array, row: int) -> Array:
        none = np.zeros((len(states), 1))
        following = self.process.volatility.advance(states.copy(), none, self.variance, False)
        return following[:, 0] * self.past.known(np.array([row]))

    def stand_in(self, leads: Array, scales: Array) -> Array:
        """Return the log density that stands in for that of the last b values of ``m``."""
        size, widths = leads.shape[1], self.width * scales
        squares = (np.einsum("ij,nj->ni", self.whitener, leads) ** 2).sum(axis=1) / widths**2
        return _t_logpdf(squares, self.df, size) - size * np.log(widths)

    def _weighed(self, values: Array) -> Swarm:
        a, b, _, _ = self.process.filters
        m = lfilter(a, ONE, values)[:, len(a) - 1 :]
        known = self.past.known(np.arange(self.row))
        shocks = self.sign * lfilter(b[::-1], ONE, m)[:, len(b) - 1 :] / known
        states, leads = np.tile(self.past.state, (len(m), 1)), m[:, self.row :]
        scales = self.process.volatility.advance(states, shocks, self.variance, False)
        logs = (self.process.dist.logpdf(shocks / scales) - np.log(scales)).sum(axis=1)
        if len(b) > 1:
            logs += self.stand_in(leads, self.next_scales(states, self.row))
        return Swarm(values, leads, states, logs)

    def _drawn(self) -> Swarm:
        """Draw the end latents; those at the start follow them by regression."""
        past, k, count = self.past, self.k_latent, min(self.count, MOST_DRAWN)
        ends = past.covariance[-k:, -k:]
        slopes = np.linalg.solve(ends, past.covariance[-k:]) @ past.slopes
        rows = np.array([*itertools.islice(spread_levels(count), k)]).T
        unit = draws.quantile_table(StudentT(PROPOSAL_DF))[rows]
        proposal = _t_logpdf(unit**2, PROPOSAL_DF).sum(axis=1)
        local = self.next_scales(self._weighed(past.values[None]).states, self.row)[0]
        centre, covariance = np.zeros(k), ends * (self.width * local) ** 2
        best, most = None, -1.0
        for _ in range(ROUNDS):
            latents = centre + np.einsum("nk,jk->nj", unit, np.linalg.cholesky(covariance))
            swarm = self._weighed(past.values + np.einsum("nk,kr->nr", latents, slopes))
            weights = special.softmax(swarm.logs - proposal)
            if (effective := 1 / np.sum(weights**2)) > most or best is None:
                best, most = swarm._replace(logs=swarm.logs - proposal), effective
            if effective > EFFECTIVE * count:
                break
            # A few effective draws say little about the spread, so the old one keeps a share.
            centre, trust = np.einsum("n,nk->k", weights, latents), effective / (effective + 5 * k)
            seen = np.einsum("n,ni,nj->ij", weights, latents - centre, latents - centre)
            covariance = trust * 0.6 * seen + (1 - trust) * covariance
        assert best is not None
        return best

    def propagated(self, steps: int) -> tuple[Propagator, Array]:
        """Return the map from future values of ``m`` to levels, and each particle's state."""
        pairs = zip(ROLES, self.process.factors, strict=True)
        factors = tuple(poly.NONE if role.term.is_ar and role.backward else f for role, f in pairs)
        propagator = Propagator(
            dataclasses.replace(self.process, factors=factors), self.pattern, steps
        )
        values, levels = self.swarm.values, self.past.levels
        recent = values[:, values.shape[1] - propagator.depth :]
        return propagator, np.hstack([recent, np.tile(levels, (len(values), 1))])


class CausalForecast:
    """The next levels when future shocks are independent of the data; it acts as a `Forecast`."""

    def __init__(self, origin: Origin, steps: int) -> None:
        self.origin, self.steps, self.process = origin, steps, origin.process
        self.propagator, self.state = origin.propagated(steps)
        self.centre = np.einsum("n,nk->k", origin.weights, self.state)
        self.mean = self.process.scale * self.centre @ self.propagator.slopes
        self.known = origin.past.known(origin.row + np.arange(steps))
        self.error = math.sqrt(np.sum(origin.weights**2)) if origin.k_latent else 0.0
        self.effective = self.error**-2 if self.error else math.inf

    @cached_property
    def variance(self) -> Array:
        origin, slopes, deviations = self.origin, self.propagator.slopes, self.state - self.centre
        covariance = np.einsum("n,ni,nj->ij", origin.weights, deviations, deviations)
        response = poly.impulse_response(*self.propagator.filter, self.steps)
        fresh = np.convolve(response**2, self._expected_squares() * self.known**2)[: self.steps]
        past = np.einsum("is,ij,js->s", slopes, covariance, slopes)
        return self.process.scale**2 * (past + origin.variance * fresh)

    def _expected_squares(self) -> Array:
        """The state is linear in the squared shock on each side of 0, so two shocks average it."""
        origin, result = self.origin, np.ones(self.steps)
        if not len(state := np.einsum("n,nk->k", origin.weights, origin.swarm.states)):
            return result
        falls = moments(self.process.dist).falling_share
        pair = np.sqrt(2 * origin.variance * np.array([[1 - falls], [falls]])) * [[1], [-1]]
        for step in range(self.steps):
            states = np.array([state, state])
            result[step] = (
                self.process.volatility.advance(states, pair, origin.variance, True)[0, 0] ** 2
            )
            state = states.mean(axis=0)
        return result

    def _paths(self, chosen: Indices, z: Array) -> Array:
        origin = self.origin
        scales = self.process.volatility.advance(
            origin.swarm.states[chosen], z, origin.variance, True
        )
        noise = lfilter(*self.propagator.filter, origin.sign * self.known * scales * z)
        return self.process.scale * (self.state[chosen] @ self.propagator.slopes + noise)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        chosen = _resampled(self.origin.weights, rng.random(count))
        return self._paths(chosen, self.process.dist.rvs((count, self.steps), rng))

    def quantiles(self, probabilities: Array) -> Array:
        origin, dist = self.origin, self.process.dist
        count = origin.count if self.steps <= 1000 else origin.count // 4
        first, *rows = itertools.islice(spread_levels(count), self.steps + 1)
        order = np.argsort(self.state @ self.propagator.slopes[:, 0])
        chosen = order[_resampled(origin.weights[order], (first + 0.5) / draws.LEVELS)]
        paths = self._paths(chosen, draws.quantile_table(dist)[np.array(rows).T])
        result = sample_quantiles(paths.T.copy(), probabilities)
        if not origin.k_latent:
            # The past shocks are known, so the first error is one new shock.
            size = self.process.scale * origin.next_scales(origin.swarm.states, origin.row)[0]
            result[:, 0] = self.mean[0] + size * dist.ppf(probabilities)
        return result


class Step(NamedTuple):
    """The particles after a step: their places at the step before, their levels and weights."""

    parents: Indices
    levels: Array
    weights: Array


def _lineage(steps: Sequence[Step], chosen: Indices) -> list[Indices]:
    """Return the places, at each of the steps, of some particles of the last."""
    places = [chosen]
    for step in list(steps)[:0:-1]:
        places.append(step.parents[places[-1]])
    return places[::-1]


class NoncausalForecast:
    """The next levels when the data hold news of future shocks; it acts as a `Forecast`."""

    def __init__(self, origin: Origin, steps: int) -> None:
        self.origin, self.steps, self.process = origin, steps, origin.process
        order = len(self.process.filters[1]) - 1
        self.lag = order + int(min(self.process.memories(LAG_EFFECT)[1], LONGEST_LAG))
        recent: collections.deque[Step] = collections.deque(maxlen=self.lag + 1)
        figures, self.error = [], 0.0
        for step in self._run(origin.count, np.random.default_rng(origin.seed)):
            recent.append(step)
            if len(recent) > self.lag:
                places = _lineage(recent, np.arange(origin.count))[0]
                weights = np.bincount(places, step.weights, origin.count).astype(float)
                figures.append(self._described(recent[0].levels[weights > 0], weights[weights > 0]))
                self.error = max(self.error, math.sqrt(np.sum(weights**2)))
        table, self.effective = np.array(figures), self.error**-2
        self.mean, self.variance, self.table = table[:, 0], table[:, 1], table[:, 2:]

    @staticmethod
    def _described(levels: Array, weights: Array) -> Array:
        """Return the mean, the variance and the quantiles at ``KEPT_LEVELS``."""
        mean, order = np.sum(weights * levels), np.argsort(levels)
        variance = np.sum(weights * (levels - mean) ** 2)
        return np.r_[mean, variance, weighted_quantiles(levels[order], weights[order], KEPT_LEVELS)]

    def quantiles(self, probabilities: Array) -> Array:
        return np.array([np.interp(probabilities, KEPT_LEVELS, row) for row in self.table]).T

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        steps = list(self._run(max(count, min(self.origin.count, 10**8 // self.steps // 2)), rng))
        places = _lineage(steps, _resampled(steps[-1].weights, rng.random(count)))
        return np.array(
            [s.levels[at] for s, at in zip(steps[: self.steps], places, strict=False)]
        ).T

    def _run(self, count: int, rng: np.random.Generator) -> Iterator[Step]:
        origin, total = self.origin, self.steps + self.lag
        propagator, linear = origin.propagated(total)
        parents = _resampled(origin.weights, _evenly(count))
        linear, leads, states = (
            linear[parents],
            origin.swarm.leads[parents],
            origin.swarm.states[parents],
        )
        memory = np.zeros((count, max(map(len, propagator.filter)) - 1))
        scales = origin.next_scales(states, origin.row)
        before = origin.stand_in(leads, scales)
        for step in range(total):
            leads, gain = self._moved(leads, states, scales, origin.row + step, rng)
            scales = origin.next_scales(states, origin.row + step + 1)
            after = origin.stand_in(leads, scales)
            weights = special.softmax(gain + after - before)
            level, memory = lfilter(*propagator.filter, leads[:, -1:], zi=memory)
            level = level[:, 0] + np.einsum("nk,k->n", linear, propagator.slopes[:, step])
            yield Step(parents, self.process.scale * level, weights)
            # Sorting keeps the distribution well, and deals each particle a new kind of move.
            order = np.argsort(leads[:, -1])
            parents = order[_resampled(weights[order], (np.arange(count) + rng.random()) / count)]
            linear, leads, states, memory = (p[parents] for p in (linear, leads, states, memory))
            scales, before = scales[parents], after[parents]

    def _moved(
        self, leads: Array, states: Array, scales: Array, row: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw the next ``m``, advance ``states`` in place, and return the leads and log weights.

        A third of the draws come from each of: an ordinary shock, with which a bubble goes on; the
        linear forecast; and the stationary distribution, to which a bubble falls.
        """
        origin, b, dist = self.origin, self.process.filters[1], self.process.dist
        settled, linear = (
            np.einsum("nk,k->n", leads, b[:-1]),
            np.einsum("nk,k->n", leads, -b[:0:-1]),
        )
        # Neighbours are alike, so a low-discrepancy sequence spreads their moves evenly.
        levels = (draws.LEVELS * ((np.arange(len(leads)) * GOLDEN + rng.random()) % 1)).astype(
            np.intp
        )
        widths = origin.width * scales
        new = widths * draws.quantile_table(origin.t)[levels]
        new[::3] = (
            origin.sign * scales[::3] * draws.quantile_table(dist)[levels[::3]] - settled[::3]
        ) / b[-1]
        new[1::3] += linear[1::3]
        spread = origin.spread
        new[2::3] *= spread
        shocks = origin.sign * (settled + b[-1] * new)
        target = dist.pdf(shocks / scales) / scales
        near, far = (new - linear) / widths, new / (widths * spread)
        others = origin.t.pdf(near) + origin.t.pdf(far) / spread
        known = origin.past.known(np.array([row]))
        self.process.volatility.advance(states, (shocks / known)[:, None], origin.variance, False)
        ratios = target / (abs(b[-1]) * target + others / widths)
        return np.column_stack([leads[:, 1:], new]), np.log(ratios + 1e-300)
