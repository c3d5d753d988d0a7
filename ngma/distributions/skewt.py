"""The skewed t density."""

import dataclasses
import math
from typing import ClassVar

import numpy as np
from scipy import special, stats

from ngma._checks import Array
from .base import Distribution, Shape


@dataclasses.dataclass(frozen=True)
class SkewT(Distribution):
    """A two-piece t centred on its mean, ``dist="skewt"``.

    The right half of Student's t is stretched by ``1 + skew`` and the left by ``1 - skew``.

    Parameters
    ----------
    df : float, optional
        Degrees of freedom, above 1. If omitted, it is estimated between 1.1 and 10,000.
    skew : float, optional
        Between -1 and 1; positive gives a longer right tail. If omitted, it is estimated
        between -0.98 and 0.98.

    Raises
    ------
    ValueError
        If a shape is out of range.

    Examples
    --------
    >>> bool(SkewT(df=5, skew=0.4).ppf(0.5) < 0)
    True
    """

    df: float | None = None
    skew: float | None = None

    name = "skewt"
    _kernel_name = "skewt"
    shapes = (
        Shape("df", (1.0, math.inf), (1.1, 1e4), reciprocal=True, variance_above=2.0),
        Shape("skew", (-1.0, 1.0), (-0.98, 0.98), odd=True),
    )
    starts = ((5.0, 0.0),)
    contains: ClassVar = {"t": {"skew": 0.0}}

    @property
    def tail(self) -> float:
        return self.starts[0][0] if self.df is None else self.df

    @property
    def _skew(self) -> float:
        return self.skew or 0.0

    @property
    def _mode(self) -> float:
        df = self.tail
        return -4 * self._skew * math.sqrt(df) / (special.beta(0.5, 0.5 * df) * (df - 1))

    @property
    def anchor(self) -> tuple[float, float]:
        return self._mode, 1.0

    @property
    def proposal_df(self) -> float:
        return min(self.tail, 2 / (abs(self._skew) + 0.01))

    def _cdf(self, z: Array) -> Array:
        y = z - self._mode
        stretch = 1 + np.where(y < 0, -self._skew, self._skew)
        beyond = stretch * stats.t.sf(np.abs(y) / stretch, self.df)
        return np.where(y < 0, beyond, 1 - beyond)

    def _ppf(self, probability: Array) -> Array:
        left = probability < (1 - self._skew) / 2
        stretch = 1 + np.where(left, -self._skew, self._skew)
        size = stats.t.isf(np.where(left, probability, 1 - probability) / stretch, self.df)
        return self._mode + np.where(left, -stretch, stretch) * size

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        side = np.where(rng.random(size) < (1 + self._skew) / 2, 1.0, -1.0)
        return self._mode + (side + self._skew) * np.abs(rng.standard_t(self.tail, size))
