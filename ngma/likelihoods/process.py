"""An ARMA process in the form that the kernels use.

``a(B) b(F) x = c(B) d(F) e`` with ``F = 1 / B`` and all four filters stable. ``b`` and ``d``
hold the roots inside the unit circle, reversed, and ``e`` is the shock rescaled and shifted in
time. Each filter is a plain factor times a seasonal one, all written with plus signs.
"""

import dataclasses
import itertools
import math
import operator
from functools import cached_property, lru_cache

import numpy as np

from .. import polynomials as poly
from .._checks import Array
from ..distributions import Distribution

# The orders of the plain a, b, c, d and then of the seasonal ones. Pair j, at 2j and 2j + 1,
# makes up the AR, MA, seasonal AR or seasonal MA polynomial.
Split = tuple[int, ...]

# As in the kernels: an AR filter has no stationary solution on the unit circle itself.
AR_RADIUS = 1 - 1e-7


def is_ar(factor: int) -> bool:
    return factor % 4 < 2


def filter_orders(split: Split, period: int) -> tuple[int, ...]:
    """Return the orders of a, b, c and d; those of b and d count the roots inside."""
    return tuple(split[i] + period * split[i + 4] for i in range(4))


def inside_counts(split: Split, period: int) -> tuple[int, int]:
    """Return the numbers of AR and of MA roots inside the unit circle."""
    return split[1] + period * split[5], split[3] + period * split[7]


def pieces(split: Split, values: Array) -> tuple[Array, ...]:
    """Cut a vector into the eight factors' parts."""
    return _cutter(split)(values)


@lru_cache(maxsize=4096)
def _cutter(sizes: tuple[int, ...]) -> operator.itemgetter:
    ends = itertools.accumulate(sizes, initial=0)
    return operator.itemgetter(*itertools.starmap(slice, itertools.pairwise(ends)))


def factors_from_angles(split: Split, angles: Array) -> tuple[Array, ...]:
    """Return the factors whose reflection coefficients are the sines of ``angles``."""
    return tuple(
        poly.from_reflections(part * AR_RADIUS if is_ar(i) else part) if len(part) else part
        for i, part in enumerate(pieces(split, np.sin(angles)))
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Process:
    """The factors, the scale of ``e``, and the density of the unscaled shocks."""

    factors: tuple[Array, ...]
    period: int
    scale: float
    dist: Distribution

    @classmethod
    def from_polynomials(
        cls,
        coefficients: tuple[Array, ...],
        period: int,
        sigma: float,
        dist: Distribution,
        split: Split | None = None,
    ) -> "Process":
        """Factor the four polynomials, at the unit circle unless ``split`` is given."""
        pairs = (
            poly.factorise(part, None if split is None else split[2 * j + 1])
            for j, part in enumerate(coefficients)
        )
        factors = tuple(itertools.chain.from_iterable(pairs))
        return cls(factors, period, sigma * abs(gain(factors)), dist)

    @cached_property
    def split(self) -> Split:
        return tuple(map(len, self.factors))

    @cached_property
    def filters(self) -> tuple[Array, ...]:
        """The polynomials a, b, c and d."""
        f = self.factors
        return tuple(poly.multiply(f[i], f[i + 4], self.period) for i in range(4))

    @property
    def gain(self) -> float:
        """The ratio of ``e`` to the shock."""
        return gain(self.factors)

    @property
    def sigma(self) -> float:
        return self.scale / abs(self.gain)

    @cached_property
    def coefficients(self) -> tuple[Array, ...]:
        """The expanded AR, MA, seasonal AR and seasonal MA coefficients, with plus signs."""
        return tuple(poly.expand(*self.factors[j : j + 2]) for j in range(0, 8, 2))

    @property
    def polynomials(self) -> tuple[Array, Array]:
        """The whole AR and MA polynomials."""
        c = self.coefficients
        return poly.multiply(c[0], c[2], self.period), poly.multiply(c[1], c[3], self.period)

    @cached_property
    def boundaries(self) -> tuple[bool, ...]:
        """Whether each of the four polynomials has a root on the unit circle."""
        return tuple(any(map(poly.on_boundary, self.factors[j : j + 2])) for j in range(0, 8, 2))

    @property
    def stationary(self) -> bool:
        ar = (factor for i, factor in enumerate(self.factors) if is_ar(i) and len(factor))
        return all(poly.largest_reflection(factor, 0.0) < 1 - 1e-14 for factor in ar)

    def memory(self, which: int, tolerance: float) -> float:
        """Return how many steps the inverse of a, b, c or d takes to forget."""
        return poly.memory(self.factors[which], self.factors[which + 4], self.period, tolerance)

    def minimum_phase(self) -> "Process":
        """Return the causal, invertible process with the same autocovariances."""
        factors: list[Array] = []
        for j in range(0, 8, 2):
            factors += [poly.multiply(self.factors[j], self.factors[j + 1], 1)[1:], poly.NONE]
        return dataclasses.replace(self, factors=tuple(factors))

    def require_stationary(self) -> "Process":
        if not self.stationary or not 0 < self.scale < math.inf:
            ar = np.round(-self.polynomials[0][1:], 8).tolist()
            raise ValueError(
                f"no AR root may lie on the unit circle; got AR coefficients {ar}. "
                "Difference the series instead."
            )
        return self


def gain(factors: tuple[Array, ...]) -> float:
    last = [float(factor[-1]) if len(factor) else 1.0 for factor in factors[1::2]]
    return last[0] * last[2] / (last[1] * last[3])
