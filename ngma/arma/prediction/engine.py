"""What every engine does with its state: forecasts, and one-step predictions in the sample."""

import abc
import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.signal import lfilter

from ngma._checks import Array, Indices, Mask
from ngma._warnings import MonteCarloWarning, warn
from ngma.arma.likelihoods import Value
from .changing_scale import posterior_of
from .predictive import Predictive, Steps
from .series import RESTART, Series

TERM_ERROR = 0.02  # the Monte Carlo error of a one-step log density is at most about this
BLOCK_VALUES = 2**15  # particles are handed on this many at a time, which stay in the cache


@dataclasses.dataclass
class State:
    """All that the values before ``time`` say of those to come. A ``spent`` one is made afresh."""

    time: int
    spent: bool = dataclasses.field(default=False, kw_only=True)


class Recursion(NamedTuple):
    """One-step centres and spreads, in units of the scale, and the times at which they hold."""

    centres: Array
    spreads: Array
    exact: Mask


S = TypeVar("S", bound=State)


class Engine(abc.ABC, Generic[S]):
    """Conditional distributions of a series' values, at times from its ``burn`` on.

    An MA filter forgets, so a state can be made at any time from a trailing window, and then
    advanced by one value at a time. Where the past shocks are known, a recursion over the whole
    series takes its place.
    """

    def __init__(self, series: Series) -> None:
        self.series, self.process = series, series.process
        self.posterior = posterior_of(series)
        self.dynamics = self.posterior.dynamics

    @abc.abstractmethod
    def state(self, time: int, old: S | None = None) -> S:
        """Return the state given the values before a time; it may take over an ``old`` one."""

    @abc.abstractmethod
    def advance(self, state: S, levels: Array, steps: Steps) -> None:
        """Predict each level into a row of ``steps`` and move on by it, until the state is spent.

        A missing level is NaN.
        """

    @abc.abstractmethod
    def forecast(
        self, origin: int, steps: int, future: Array | None = None, count: int | None = None
    ) -> Predictive:
        """Return the distribution of ``steps`` values from ``origin``, given those before it.

        ``future`` continues the scale's design. ``count`` asks for a rough forecast from about
        that many draws, for use among others.
        """

    def moments(self, times: range) -> Array:
        """Return a row of one-step means, and a row of variances."""
        rows = self._collected(times, 2, lambda steps: steps.moments(self.process.dist))
        if not self.series.lost and self.process.dist.tail > 1:
            # With no past the mean is known, and heavy tails would make draws miss it by far.
            first = int(np.argmin(np.append(self.series.missing, False)))
            rows[0, : max(first + 1 - times.start, 0)] = 0.0
        return rows * [[self.process.scale], [self.process.scale**2]]

    def quantiles(self, times: range, probabilities: Array) -> Array:
        """Return the one-step quantiles, a row for each probability."""
        dist, count = self.process.dist, len(probabilities)
        rows = self._collected(times, count, lambda steps: steps.quantiles(dist, probabilities))
        return self.process.scale * rows

    def pit(self, times: range) -> Array:
        """Return each value's probability integral transform; NaN at gaps."""
        dist, levels = self.process.dist, self.series.levels
        rows = self._collected(times, 1, lambda steps: steps.cdf(dist, levels[steps.times]))
        return np.where(self.series.missing[times.start : times.stop], np.nan, rows[0])

    def log_densities(self, times: range) -> Array:
        """Return each value's one-step log density; NaN at gaps."""
        # A value's density is corrected as the law of the leads is, before it and after it.
        onward = range(times.start, times.stop + 1)
        logs, corrections = self._collected(onward, 2, lambda s: np.array([s.logs, s.corrections]))
        for i in np.flatnonzero(np.isnan(logs[:-1]) & ~self.series.missing[onward[0] : onward[-1]]):
            logs[i] = self.surprise(times[i])
        return logs[:-1] + np.diff(corrections) - math.log(self.process.scale)

    def terms(self, start: int, total: Value) -> Array:
        """Return the log densities from ``start`` on, evened out so that they sum to ``total``.

        They are zero at gaps, and until the level is known.
        """
        n, burn = len(self.series), self.series.burn
        first, result = min(max(start, burn), n), np.zeros(n - start)
        result[first - start :] = self.log_densities(range(first, n))
        result[self.series.missing[start:]] = 0.0
        excess = result.sum() - total.llf
        if max(start, self.series.lost) < burn <= n:
            # Gaps kept the level unknown for longer, so the value that settles it takes the rest.
            result[burn - 1 - start] -= excess
            return result
        simulated = (result != 0) & ~self._recursion.exact[start:n]
        if abs(excess) > 4 * math.hypot(TERM_ERROR * math.sqrt(simulated.sum() + 1), total.error):
            warn(
                MonteCarloWarning,
                f"The one-step log densities missed the log-likelihood by {excess:.2f} in all, and "
                "were shifted to sum to it. Do not rely on single terms.",
            )
        shifted = simulated if simulated.any() else result != 0
        return result - shifted * excess / max(shifted.sum(), 1)

    def surprise(self, time: int) -> float:
        """Return a log density that `advance` could not, as a ratio of two integrals."""
        return math.nan

    def blank(self, times: Indices) -> Steps:
        """Return room for `advance` to fill."""
        return Steps.blank(times, 1, 1)

    def anchor(self, time: int) -> int:
        """Return the time from which a state is run up to this one."""
        return time

    @cached_property
    def _recursion(self) -> Recursion:
        series, (a, _, c, _) = self.series, self.process.filters
        errors = np.zeros(len(series))
        if series.settled.any():
            errors[series.lost :] = lfilter(a, c, series.changes)
        exact = np.r_[series.settled[:-1], False]
        return Recursion(
            series.levels - errors, self.posterior.scales(np.arange(len(errors))), exact
        )

    def _collected(self, times: range, rows: int, figures: Callable[[Steps], Array]) -> Array:
        """Return some rows of figures from the one-step distributions, a column for each time."""
        first = max(self.anchor(times.start), min(self.series.burn, times.start))
        result = np.empty((rows, times.stop - first))
        for steps in self._steps(range(first, times.stop)):
            result[:, steps.times - first] = figures(steps)
        return result[:, times.start - first :]

    def _steps(self, times: range) -> Iterator[Steps]:
        centres, spreads, exact = self._recursion
        observed = np.r_[np.where(self.series.missing, np.nan, self.series.levels), np.nan]
        wanted = np.arange(times.start, times.stop)
        if len(at := wanted[exact[wanted]]):
            z = (observed[at] - centres[at]) / spreads[at]
            logs = self.process.dist.logpdf(z) - np.log(spreads[at])
            ones = np.ones((len(at), 1))
            yield Steps(at, centres[at, None], spreads[at, None], ones, 0 * ones[:, 0], logs)
        state, left = None, wanted[~exact[wanted]]
        if not len(left):
            return
        size = min(max(BLOCK_VALUES // self.blank(left[:0]).values.shape[1], 1), RESTART)
        for block in (left[i : i + size] for i in range(0, len(left), size)):
            steps, done = self.blank(block), 0
            for end in [*np.flatnonzero(np.diff(block) > 1) + 1, len(block)]:
                while done < end:
                    time = int(block[done])
                    if state is None or state.time != time or state.spent:
                        state = self.state(time, state)
                    self.advance(state, observed[time : time + end - done], steps.since(done))
                    done += state.time - time
            yield steps
