"""The linear part of every prediction: how a state and the next values of ``m`` give the levels.

In the terms of `Process`, let ``v`` be the differenced series less its MA filters, and let
``m = a(B) v``, so that ``b(F) m = e``. Without leads, ``m`` is the shock itself. A *state* is a row
that holds the last values of ``m`` (one for each lead), of ``v`` and of the levels, each group from
its oldest on.
"""

import numpy as np
from scipy.signal import lfilter

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import Process

# With a denominator of one term, lfilter loops over rows in Python, a hundred times slower.
ONE = np.array([1.0, 0.0])
FEW_STEPS = 200  # up to this many, a matrix product is faster than a recursion along each path


def continued(polynomial: Array, past: Array, inputs: Array) -> Array:
    """Solve ``polynomial(B) y = inputs`` along each row, following on from ``past``."""
    order = len(polynomial) - 1
    if not order:
        return inputs
    start = lfilter(polynomial, ONE, past[:, -order:])
    return lfilter([1.0], polynomial, np.hstack([start, inputs]))[:, order:]


class Dynamics:
    """The linear recursion of the state, which all predictions share.

    The next ``v`` is ``state @ to_value + m``, and the level ``state @ to_centre + first * m``. A
    state has ``depth`` values of ``v``, and the last ``reach`` of them are needed to make it.
    """

    def __init__(self, process: Process, pattern: Array) -> None:
        self.lags, self.leads, c, d = process.filters
        self.ma, self.pattern = np.convolve(c, d[::-1]), pattern
        p, s, q, lost = (len(f) - 1 for f in (self.lags, self.leads, self.ma, pattern))
        self.first, self.depth, self.reach = float(self.ma[0]), max(p, q), max(p + s, q)
        self.k_levels, self.values = max(lost, 1), slice(s, s + self.depth)
        self.size = self.values.stop + self.k_levels
        self.to_value = np.zeros(self.size)
        self.to_value[self.values.stop - p : self.values.stop] = -self.lags[:0:-1]
        self.to_centre = self.first * self.to_value
        self.to_centre[self.values.stop - q : self.values.stop] += self.ma[:0:-1]
        self.to_centre[self.size - lost :] = -pattern[:0:-1]
        self._filter = self.ma, np.convolve(self.lags, np.r_[pattern, 0.0])

    def states(self, tails: Array) -> Array:
        """Return a state for each row of the last ``reach`` values of ``v`` and the last levels."""
        if not (s := self.values.start):
            return tails
        m = lfilter(self.lags, ONE, tails[:, : self.reach])[:, -s:]
        return np.concatenate([m, tails[:, self.reach - self.depth :]], axis=1)

    def advanced(self, states: Array, m: float = 0.0) -> Array:
        """Return states without leads, one step on."""
        result = np.empty_like(states)
        result[..., :-1] = states[..., 1:]
        result[..., self.depth - 1] = states @ self.to_value + m
        result[..., -1] = states @ self.to_centre + self.first * m
        return result

    def unforced(self, states: Array, steps: int) -> Array:
        """Return the levels that follow each state if ``m`` stays at zero."""
        v = states[:, self.values]
        future = continued(self.lags, v, np.zeros((len(states), steps)))
        changes = lfilter(self.ma, ONE, np.hstack([v, future]))[:, self.depth :]
        return continued(self.pattern, states, changes)

    def response(self, steps: int) -> Array:
        """Return what a unit of the next ``m`` adds to each level."""
        return poly.impulse_response(*self._filter, steps)

    def forced(self, m: Array) -> Array:
        """Return what the next values of ``m``, a row for each step, add to the levels."""
        if m.ndim == 1 or len(m) > FEW_STEPS:
            return lfilter(*self._filter, m, axis=0)
        return lfilter(*self._filter, np.eye(len(m)), axis=0) @ m
