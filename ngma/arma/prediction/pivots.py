"""Several leads, under which a bubble can foretell the time of its own crash.

The last s values of ``m`` are ``M = G e``, for the shocks ``e`` to come. A large M comes from one
or two large shocks, and the columns of G say which. No approximation follows those narrow ridges,
so the shocks are drawn all at once. All but s of them come from their own density f, and those s
*pivots* are solved for, so that a pivot can be as large as it must.

Pivots are chosen in turn, each in proportion to ``p[j]`` times the length of the part of column j
that the earlier ones do not span. Every set S of pivots can give the same shocks, so S is credited
with a share of them in proportion to ``det(G[S])^2 prod p[j] / f(e[j])``. By the Cauchy-Binet
formula those sum to a determinant, and the importance weight is

    (the product of the choices' normalising sums) / (s! det(G diag(p / f(e)) G')).

The mean weight estimates the stationary density of M.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ngma import polynomials as poly
from ngma._checks import Array, Indices
from ngma._kernels.pivots import choose_pivots, draw_bank, solve_pivots
from ngma._kernels.weights import systematic
from ngma.arma.likelihoods import Process, importance
from ngma.core import sobol
from .leads import Generation, LeadFilter
from .particles import Particles, Schedule
from .predictive import LONG_HORIZON, Steps, effective_size
from .series import Series

MOST_LEADS = 4  # each further lead thins the useful draws, and the approximate law then does better
MOST_SHOCKS = 2000  # so it does with a root so near the circle that this many shocks matter
BUBBLY = 3.5  # tails under this power make bubbles, which only pivots can follow
WIDEST = 30.0  # lighter tails need leads whose stationary covariance has a determinant under this
EFFECT = 1e-3  # shocks are drawn until their effect is under this
BUBBLY_DRAWS = 4  # a forecast keeps this many draws for each particle
LIGHT_DRAWS = 10  # with lighter tails more are effective, and keeping them steadies the limits
MOST_VALUES = 2**21  # bounds the shocks that are stored
EFFECTIVE = 4  # rounds of draws go on until this many for each particle are effective
MOST_ROUNDS = 16  # bounds those rounds
MOST_DRAWN = 2048  # bounds their shocks, for each particle
SHARED_BY = 8  # choosing a set of pivots is dear, so each serves this many draws
MOST_CANDIDATES = 2**17  # bounds the shocks from which the sets are chosen
ONE_STEP_DRAWS = 8192  # drawn once, and used at every time
BLOCK = 64  # the future is summed for this many steps at a time
CACHED = 2**15  # and for as many draws as have about this many shocks, which stay in the cache


def suits_pivots(process: Process) -> bool:
    plain, leads = process.by_filter[1][0], process.filters[1]
    if not (process.volatility.constant and 1 < len(plain) == len(leads) - 1 <= MOST_LEADS):
        return False
    shares = 1 - poly.to_reflections(plain) ** 2
    narrow = np.prod(shares ** np.arange(1, len(plain) + 1)) * WIDEST > 1
    return (process.dist.tail < BUBBLY or narrow) and process.memories(EFFECT)[1] < MOST_SHOCKS


def _whole(*limits: int) -> int:
    """Return the most draws within the limits that the kernels take."""
    return min(limits) // importance.FEWEST * importance.FEWEST


class Bank(NamedTuple):
    """The shocks' places in the table of quantiles, a row for each time and a column for each draw.

    ``sums`` is each draw's ``G e``, and ``grams`` its ``G diag(p / f(e)) G'``.
    """

    levels: np.ndarray
    sums: Array
    grams: Array


class Pivots(NamedTuple):
    """For each draw: its pivots, their columns of G, their ``p``, and the weight's numerator.

    ``sums`` and ``grams`` are the bank's, less the pivots' terms.
    """

    places: Indices
    columns: Array
    inverses: Array
    priors: Array
    numerators: Array
    sums: Array
    grams: Array


class Futures(NamedTuple):
    """Equally likely shocks to come, a column for each draw, and the particles that they follow.

    The shocks are at ``levels`` in the table of quantiles, but for the ``solved`` pivots at their
    ``places``.
    """

    levels: np.ndarray
    places: Indices
    solved: Array
    parents: Indices


class PivotFilter(LeadFilter):
    """The particle filter for several leads, which solves for pivots."""

    def __init__(self, series: Series) -> None:
        super().__init__(series)
        self.lag, self.k_leads, self.bubbly = 0, series.orders[1], self.process.dist.tail < BUBBLY
        self.shifts = self.shifts[:0]
        count = self.k_leads + math.ceil(self.process.memories(EFFECT)[1])
        self.response = poly.impulse_response(np.ones(1), self.process.filters[1], count)
        # G is whitened, so that lengths compare across its directions.
        effects = linalg.toeplitz(np.eye(self.k_leads)[0], self.response)
        self.effects = self.lead_law.whitener @ effects
        # A shock's chance of making a bubble falls as its effect to the power of the tail.
        lengths = np.maximum(np.linalg.norm(self.effects, axis=0), EFFECT)
        self.priors = lengths ** (min(self.process.dist.tail, 2.0) - 1)

    def advance(self, state: Particles, levels: Array, steps: Steps) -> None:
        pivots, others, slopes = self._one_step
        parents = self._parents(state, len(others))
        values, weights = self._solved(state, parents, pivots)
        # With no shifts, the filter gives each particle's centre.
        super().advance(state, levels[:1], own := super().blank(steps.times[:1]))
        m, mass = others + np.einsum("kn,kn->n", slopes, values), weights.sum()
        steps.values[0] = own.values[0].take(parents) + self.dynamics.first * m
        steps.weights[0], steps.logs[0] = weights * (1 / mass), own.logs[0]
        steps.corrections[0] = math.log(mass / len(weights))

    def blank(self, times: Indices) -> Steps:
        return Steps.blank(times, len(self._one_step[1]), 0)

    def future(
        self, state: Particles, steps: int, schedule: Schedule, rng: np.random.Generator
    ) -> Iterator[Generation]:
        room = MOST_VALUES // min(len(self.response) + steps * (steps > LONG_HORIZON), MOST_SHOCKS)
        count = _whole((BUBBLY_DRAWS if self.bubbly else LIGHT_DRAWS) * state.rows.shape[1], room)
        futures, effective = self._conditioned(state, count, rng)
        m, parents = self._leads(futures, steps, rng), futures.parents
        size, weights = self.dynamics.size, np.full(count, 1 / count)
        levels = self.dynamics.unforced(np.eye(size), steps).T @ state.rows[-size:].take(parents, 1)
        levels += self.dynamics.forced(m)
        same = np.arange(count)
        for step, row in enumerate(levels):
            yield Generation(same if step else parents, m[step], row, weights, effective)

    def _leads(self, futures: Futures, steps: int, rng: np.random.Generator) -> Array:
        """Return the next values of ``m``, a row for each step."""
        s, count = self.k_leads, len(futures.parents)
        reach, levels, m = len(self.response) - s, futures.levels[s:], np.empty((steps, count))
        for start in range(0, steps, BLOCK):
            part = m[start : start + BLOCK]
            later = rng.integers(sobol.LEVELS, size=(len(part), count), dtype=np.uint16)
            levels, width = np.vstack([levels, later]), max(CACHED // (reach + len(part)), 1)
            # Each step takes as many shocks, so that none depends on the horizon.
            first = np.r_[self.response[:reach], np.zeros(len(part))]
            effects = linalg.toeplitz(np.eye(len(part))[0], first)
            for at in range(0, count, width):
                shocks = self.lead_law.quantiles.take(levels[:, at : at + width])
                places = futures.places[:, at : at + width] - s - start
                pivot, draw = (places >= 0).nonzero()
                shocks[places[pivot, draw], draw] = futures.solved[pivot, at + draw]
                part[:, at : at + width] = effects @ shocks
            levels = levels[len(part) :]
        return m

    def _conditioned(
        self, state: Particles, count: int, rng: np.random.Generator
    ) -> tuple[Futures, float]:
        """Draw in rounds, and choose among all of them. The effective number comes second."""
        parents, rounds, weights = self._parents(state, count), list[Futures](), np.empty(0)
        most = MOST_DRAWN * state.rows.shape[1] // (len(self.response) * count)
        for _ in range(min(max(most, 1), MOST_ROUNDS)):
            pivots = self._pivots(bank := self._bank(count, rng), rng)
            values, more = self._solved(state, parents, pivots)
            rounds.append(Futures(bank.levels, pivots.places, values, parents))
            weights = np.concatenate([weights, more])
            effective = effective_size(weights / weights.sum())
            if effective > min(EFFECTIVE * state.rows.shape[1], count):
                break
        chosen = systematic(weights, count, rng.random())
        draws = np.split(chosen % count, np.searchsorted(chosen, count * np.arange(1, len(rounds))))
        kept = (
            np.concatenate([x.take(own, axis=-1) for x, own in zip(part, draws, strict=True)], -1)
            for part in zip(*rounds, strict=True)
        )
        return Futures(*kept), min(effective, count)

    @cached_property
    def _one_step(self) -> tuple[Pivots, Array, Array]:
        """Pivots, what the other shocks add to the next ``m``, and its slopes in the pivots."""
        rng = np.random.default_rng(self.series.seed)
        bank = self._bank(_whole(ONE_STEP_DRAWS, MOST_VALUES // len(self.response)), rng)
        pivots, effects = self._pivots(bank, rng), np.r_[np.zeros(self.k_leads), self.response]
        shocks = self.lead_law.quantiles.take(bank.levels)
        slopes, replaced = effects[pivots.places], np.take_along_axis(shocks, pivots.places, 0)
        whole = effects[: len(self.response)] @ shocks
        return pivots, whole - (slopes * replaced).sum(axis=0), slopes

    def _parents(self, state: Particles, count: int) -> Indices:
        return systematic(np.exp(state.log_weights - state.log_weights.max()), count, 0.5)

    @cached_property
    def _reciprocals(self) -> Array:
        """The reciprocal of the shocks' density at each of their quantiles."""
        return np.exp(-self.process.dist.logpdf(self.posterior.sign * self.lead_law.quantiles))

    def _bank(self, count: int, rng: np.random.Generator) -> Bank:
        seed, tables = int(rng.integers(2**63)), (self.lead_law.quantiles, self._reciprocals)
        return Bank(*draw_bank(sobol.points(), seed, *tables, self.effects, self.priors, count))

    def _pivots(self, bank: Bank, rng: np.random.Generator) -> Pivots:
        count, s = bank.levels.shape[1], self.k_leads
        sets = min(count // SHARED_BY, MOST_CANDIDATES // len(self.priors))
        uniforms = np.array([(rng.permutation(sets) + rng.random()) / sets for _ in range(s)])
        places, numerators = choose_pivots(self.effects, self.priors, uniforms)
        # The indices are: the row of G, the pivot, and the set.
        columns, shared = self.effects[:, places], rng.permutation(count) % sets
        inverses = np.linalg.inv(columns.T).transpose(2, 1, 0).take(shared, axis=2)
        columns, chosen = columns.take(shared, axis=2), places.take(shared, axis=1)
        levels = bank.levels.take(chosen * count + np.arange(count))
        priors = self.priors.take(chosen)
        shocks = self.lead_law.quantiles.take(levels)
        ratios = priors * self._reciprocals.take(levels)
        sums = bank.sums - np.einsum("ikn,kn->in", columns, shocks)
        grams = bank.grams - np.einsum("ikn,jkn,kn->ijn", columns, columns, ratios)
        numerators = numerators[shared] / math.factorial(s)
        return Pivots(chosen, columns, inverses, priors, numerators, sums, grams)

    def _solved(self, state: Particles, parents: Indices, pivots: Pivots) -> tuple[Array, Array]:
        """Return the pivots' values, and weights that put the true law for the `LeadLaw`."""
        leads = self.lead_law.whitener @ state.rows[1 : 1 + self.k_leads]
        density, sign = self.process.dist.kernel(), self.posterior.sign
        return solve_pivots(density, sign, leads, state.rows[0], parents, *pivots[1:])
