"""The mixture of two normal densities."""

import dataclasses
import math

import numpy as np
from scipy import special

from ngma._checks import Array
from .base import Distribution, Shape


@dataclasses.dataclass(frozen=True)
class NormalMixture(Distribution):
    """``(1 - weight) N(0, 1) + weight N(offset, ratio**2)``, centred: ``dist="mixture"``.

    ``sigma`` is the standard deviation of the first, narrower, component.

    Parameters
    ----------
    weight : float, optional
        Share of the second component. If omitted, it is estimated between 0.002 and 0.95.
    ratio : float, optional
        Its standard deviation over the first's. If omitted, it is estimated between 1 and 100.
    offset : float, optional
        Its mean less the first's; 0 is symmetric. If omitted, it is estimated between -50
        and 50.

    Raises
    ------
    ValueError
        If a shape is out of range.

    Examples
    --------
    >>> round(NormalMixture(weight=0.1, ratio=3, offset=0).var(), 12)
    1.8
    """

    weight: float | None = None
    ratio: float | None = None
    offset: float | None = None

    name = "mixture"
    _kernel_name = "mixture"
    shapes = (
        Shape("weight", (0.0, 1.0), (0.002, 0.95)),
        # The bound keeps the narrow component from collapsing on a few values.
        Shape("ratio", (0.0, math.inf), (1.0, 100.0), reciprocal=True),
        Shape("offset", (-math.inf, math.inf), (-50.0, 50.0), odd=True),
    )
    starts = ((0.2, 3.0, 0.0), (0.5, 1.2, 2.5))
    proposal_df = 3.0

    @property
    def _parts(self) -> tuple[float, float, float]:
        return self.weight or 0.0, self.ratio or 1.0, self.offset or 0.0

    @property
    def anchor(self) -> tuple[float, float]:
        weight, _, offset = self._parts
        return -weight * offset, 1.0

    def _cdf(self, z: Array) -> Array:
        weight, ratio, offset = self._parts
        y = z + weight * offset
        return (1 - weight) * special.ndtr(y) + weight * special.ndtr((y - offset) / ratio)

    def _ppf(self, probability: Array) -> Array:
        weight, ratio, offset = self._parts
        # The components' quantiles bracket the mixture's.
        first = special.ndtri(probability) - weight * offset
        second = ratio * special.ndtri(probability) + (1 - weight) * offset
        low, high = np.minimum(first, second), np.maximum(first, second)
        for _ in range(55):
            middle = 0.5 * (low + high)
            below = self._cdf(middle) < probability
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return 0.5 * (low + high)

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        weight, ratio, offset = self._parts
        z = rng.standard_normal(size)
        return np.where(rng.random(size) < weight, offset + ratio * z, z) - weight * offset
