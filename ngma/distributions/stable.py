"""Stable densities, and Cauchy's."""

import dataclasses
import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special, stats
from scipy.interpolate import CubicSpline

from ngma._checks import Array
from ngma._kernels.densities import Density
from . import stable_table
from .base import Distribution, Shape, StableLaw


@dataclasses.dataclass(frozen=True)
class Stable(Distribution):
    """A stable density, ``dist="stable"``, whose tails decay as ``|z| ** -(alpha + 1)``.

    ``sigma`` is the usual scale, gamma. For ``alpha > 1`` the density is centred on its mean, which
    is S1: SciPy's default ``levy_stable``, and ``pm = 1`` in R's stabledist. Otherwise there is no
    mean, and it is S0, which keeps the mode near zero. The two differ only by a shift.

    The variance is infinite, so the usual standard errors do not hold for the ARMA coefficients;
    use ``bootstrap``. The first fit in a process takes a few seconds to build a table.

    Parameters
    ----------
    alpha : float, optional
        Strictly between 0.55 and 2; near 2 it is a normal of variance 2. If omitted, it is
        estimated between 0.6 and 1.998.
    beta : float, optional
        Strictly between -1 and 1; positive gives a heavier right tail. If omitted, it is
        estimated between -0.998 and 0.998.

    Raises
    ------
    ValueError
        If a shape is out of range.

    Examples
    --------
    >>> round(float(Stable(alpha=1.5, beta=0.5).cdf(1.0)), 4)
    0.7968
    """

    alpha: float | None = None
    beta: float | None = None

    name = "stable"
    shapes = (
        Shape("alpha", (0.55, 2.0), (0.6, 1.998)),
        Shape("beta", (-1.0, 1.0), (-0.998, 0.998), odd=True),
    )
    # The centre jumps at alpha = 1, so an ascent is started on each side.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((1.5, 0.0), (0.85, 0.0))

    @property
    def stable_law(self) -> StableLaw:
        return StableLaw(self.starts[0][0] if self.alpha is None else self.alpha, self.beta or 0.0)

    @property
    def tail(self) -> float:
        return self.stable_law.alpha

    @property
    def anchor(self) -> tuple[float, float]:
        alpha, beta = self.stable_law
        return beta * math.tan(math.pi / 2 * alpha) * (alpha > 1), 1.0

    def kernel(self, free: tuple[Shape, ...] = ()) -> Density:
        moving = [(self.shapes.index(s), *s.interval, False) for s in free if s in self.shapes]
        return Density("stable", self.stable_law, moving, self._table(bool(moving)))

    def _table(self, moving: bool) -> Array:
        if moving and self.free:
            return stable_table.everywhere(centred=True)
        return (stable_table.around if moving else stable_table.at)(*self.stable_law)

    @property
    def uncentred(self) -> Distribution | None:
        return UncentredStable(self.alpha, self.beta) if self.free else None

    @cached_property
    def _log_odds(self) -> tuple[Array, Array]:
        """Points in asinh of the distance from the anchor, and the cdf's log odds there."""
        u = np.linspace(-12.5, 12.5, 2501)
        distances = stable_table.WIDTH * np.sinh(u)
        mass = self.pdf(self.anchor[0] + distances) * stable_table.WIDTH * np.cosh(u)
        # Each side is summed from its own end, where the tail is a power, to keep its digits.
        below, above = (
            side[0] / self.tail + CubicSpline(u, side).antiderivative()(u)
            for side in (mass, mass[::-1])
        )
        return u, np.log(below / above[::-1])

    def _cdf(self, z: Array) -> Array:
        u = np.arcsinh((z - self.anchor[0]) / stable_table.WIDTH)
        return special.expit(_extended(u, *self._log_odds, self.tail))

    def _ppf(self, probability: Array) -> Array:
        u = _extended(special.logit(probability), *self._log_odds[::-1], 1 / self.tail)
        return self.anchor[0] + stable_table.WIDTH * np.sinh(u)

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._ppf(rng.random(size))


class UncentredStable(Stable):
    """S0 throughout, which is continuous in alpha. It is for searches, and read from the grid."""

    starts = ((1.5, 0.0),)
    anchor = 0.0, 1.0

    def _table(self, moving: bool) -> Array:
        return stable_table.everywhere(centred=False)


def _extended(points: Array, x: Array, y: Array, slope: float) -> Array:
    """Interpolate, and go on past both ends at the given slope."""
    inside = np.clip(points, x[0], x[-1])
    return CubicSpline(x, y)(inside) + slope * (points - inside)


@dataclasses.dataclass(frozen=True)
class Cauchy(Distribution):
    """The density ``1 / (pi (1 + z**2))``, ``dist="cauchy"``. It has no mean.

    Examples
    --------
    >>> float(Cauchy().cdf(1.0))
    0.75
    """

    name = "cauchy"
    _scipy = stats.cauchy
    tail = 1.0
    stable_law = StableLaw(1.0, 0.0)

    def kernel(self, free: tuple[Shape, ...] = ()) -> Density:
        return Density("student", [1.0])
