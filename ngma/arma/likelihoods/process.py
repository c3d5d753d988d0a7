"""An ARMA process in the form that the kernels use.

``a(B) b(F) x = c(B) d(F) e`` with ``F = 1 / B`` and all four filters stable. ``b`` and ``d``
hold the roots inside the unit circle, reversed, and ``e`` is the shock rescaled and shifted in
time. Each filter is a plain factor times a seasonal one, all written with plus signs.
"""

import dataclasses
import itertools
import math
from functools import cached_property

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.distributions import Distribution
from ngma.volatility import CONSTANT, Volatility
from .split import ROLES, TERMS, Role, Split, Term

AR_RADIUS = 1 - 1e-7  # as in the kernels: on the circle itself an AR filter is not stationary
RADII = [AR_RADIUS if role.term.is_ar else 1.0 for role in ROLES]
BACKWARD = [role.backward for role in ROLES]


def factors_from_angles(split: Split, angles: Array) -> tuple[Array, ...]:
    """Return the factors whose reflection coefficients are the sines of ``angles``."""
    parts = zip(RADII, split, split.cut(angles), strict=True)
    return tuple([poly.from_angles(x, radius) if size else poly.NONE for radius, size, x in parts])


@dataclasses.dataclass(frozen=True, eq=False)
class Process:
    """A factor for each of ``ROLES``, the scale of ``e``, and the unscaled shocks' model."""

    factors: tuple[Array, ...]
    period: int
    scale: float
    dist: Distribution
    volatility: Volatility = CONSTANT

    @classmethod
    def from_polynomials(
        cls,
        coefficients: tuple[Array, ...],
        period: int,
        sigma: float,
        dist: Distribution,
        split: Split | None = None,
        volatility: Volatility = CONSTANT,
    ) -> "Process":
        """Factor the four polynomials, at the unit circle unless ``split`` is given."""
        inside = itertools.repeat(None) if split is None else itertools.compress(split, BACKWARD)
        factors: tuple[Array, ...] = sum(map(poly.factorise, coefficients, inside), ())
        return cls(factors, period, sigma * abs(gain(factors)), dist, volatility)

    @cached_property
    def split(self) -> Split:
        return Split(*map(len, self.factors))

    @cached_property
    def present(self) -> list[tuple[Role, Array]]:
        """The factors that have roots, with their roles."""
        return [pair for pair in zip(ROLES, self.factors, strict=True) if len(pair[1])]

    @cached_property
    def pairs(self) -> dict[Term, tuple[Array, Array]]:
        """Each polynomial's forward and backward factor."""
        factors = iter(self.factors)
        return {term: (next(factors), next(factors)) for term in TERMS}

    @property
    def by_filter(self) -> list[tuple[Array, Array]]:
        """The plain and the seasonal factor of a, b, c and d."""
        return list(zip(self.factors[:4], self.factors[4:], strict=True))

    @cached_property
    def filters(self) -> tuple[Array, ...]:
        """The polynomials a, b, c and d."""
        return tuple(poly.multiply(*factors, self.period) for factors in self.by_filter)

    def memories(self, tolerance: float) -> list[float]:
        """Return how many steps the inverses of a, b, c and d take to forget."""
        return [poly.memory(*factors, self.period, tolerance) for factors in self.by_filter]

    @property
    def gaussian(self) -> bool:
        """Whether the series is jointly normal, with shocks of constant scale."""
        return self.volatility.gaussian(self.dist)

    @property
    def mode_shift(self) -> float:
        """How far the series moves if its shocks are centred on their mode."""
        ar, ma = self.polynomials
        return self.dist.anchor[0] * self.sigma * ma.sum() / ar.sum()

    @property
    def gain(self) -> float:
        """The ratio of ``e`` to the shock."""
        return gain(self.factors)

    @property
    def sigma(self) -> float:
        return self.scale / abs(self.gain)

    @cached_property
    def coefficients(self) -> tuple[Array, ...]:
        """The expanded coefficients of each of ``TERMS``, with plus signs."""
        return tuple(itertools.starmap(poly.expand, self.pairs.values()))

    @property
    def polynomials(self) -> tuple[Array, Array]:
        """The whole AR and MA polynomials."""
        ar, ma, seasonal_ar, seasonal_ma = self.coefficients
        return poly.multiply(ar, seasonal_ar, self.period), poly.multiply(
            ma, seasonal_ma, self.period
        )

    @cached_property
    def boundaries(self) -> set[Term]:
        """The polynomials that have a root on the unit circle."""
        return {role.term for role, factor in self.present if poly.on_boundary(factor)}

    @property
    def stationary(self) -> bool:
        ar = (factor for role, factor in self.present if role.term.is_ar)
        return all(poly.largest_reflection(factor) < 1 - 1e-14 for factor in ar)

    def minimum_phase(self) -> "Process":
        """Return the causal, invertible process with the same autocovariances."""
        pairs = ((poly.multiply(*pair, 1)[1:], poly.NONE) for pair in self.pairs.values())
        return dataclasses.replace(self, factors=tuple(itertools.chain.from_iterable(pairs)))

    def require_stationary(self) -> "Process":
        if not self.stationary or not 0 < self.scale < math.inf:
            ar = np.round(-self.polynomials[0][1:], 8).tolist()
            raise ValueError(
                f"no AR root may lie on the unit circle; got AR coefficients {ar}. "
                "Difference the series instead."
            )
        return self


def gain(factors: tuple[Array, ...]) -> float:
    """Return the last coefficient of b over that of d."""
    b, d, seasonal_b, seasonal_d = [part.item(-1) if len(part) else 1.0 for part in factors[1::2]]
    return b * seasonal_b / (d * seasonal_d)
