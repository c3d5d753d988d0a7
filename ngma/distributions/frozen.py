"""A frozen SciPy distribution, tabulated so that the kernels can use it."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from ngma._checks import Array
from ngma._kernels.densities import Density
from .base import Distribution, Shape

WIDTH = 1e-4  # this share of the interquartile range resolves a kink at the mode
SPACING = 0.02  # knots are this far apart in asinh(distance from the mode / width)
REACH = 1400  # knots on each side: some 1e8 interquartile ranges
LOWEST = -1e7  # a floor for the log density, which keeps the spline finite


@dataclasses.dataclass(frozen=True)
class Frozen(Distribution):
    """A continuous ``scipy.stats`` distribution, centred on its mean or else its median."""

    source: Any

    name = "scipy"
    _kernel_name = "table"

    def __post_init__(self) -> None:
        support = tuple(float(end) for end in self.source.support())
        if support != (-math.inf, math.inf):
            raise ValueError(
                f"dist must have valid shapes and support on the whole line; {self.label} has "
                f"support {support}. Use a density that is positive everywhere, such as 'ged' "
                "for light tails or 'skewt' for skewness."
            )

    @cached_property
    def _centre(self) -> float:
        mean = float(self.source.mean())
        return mean if math.isfinite(mean) else float(self.source.median())

    @cached_property
    def anchor(self) -> tuple[float, float]:
        grid = self.source.ppf(np.linspace(0.01, 0.99, 25))
        top = int(np.argmax(self.source.logpdf(grid)))
        spread = float(grid[18] - grid[6])
        mode = minimize_scalar(
            lambda step: -max(self.source.logpdf(grid[top] + spread * step), LOWEST),
            bounds=(grid[[max(top - 1, 0), min(top + 1, 24)]] - grid[top]) / spread,
            method="bounded",
            options={"xatol": 1e-8},
        ).x
        return float(grid[top] + spread * mode - self._centre), spread

    @cached_property
    def _table(self) -> Array:
        mode, width = self.anchor[0], WIDTH * self.anchor[1]
        knots = np.arange(-REACH, REACH + 1)
        with np.errstate(all="ignore"):
            logs = self.source.logpdf(self._centre + mode + width * np.sinh(SPACING * knots))
        lost = knots[~(np.isfinite(logs) & (logs > LOWEST))]
        first = lost[lost <= 0].max(initial=-REACH - 1) + 1
        last = lost[lost >= 0].min(initial=REACH + 1) - 1
        if min(-first, last) * SPACING < math.asinh(0.5 / WIDTH):
            raise ValueError(
                f"dist must have a finite, positive density; {self.label} does not near its "
                "mode. Use a smoother density."
            )
        kept = slice(first + REACH, last + REACH + 1)
        pieces = CubicSpline(knots[kept], logs[kept]).c[::-1].T
        return np.r_[mode, width, first * SPACING, SPACING, len(pieces), pieces.ravel()]

    @cached_property
    def tail(self) -> float:
        slopes = self._table[6], -self._table[-3]
        return max(min(slopes) / SPACING - 1, 0.1)

    @cached_property
    def kinked(self) -> bool:
        mode, spread = self.anchor
        slopes = self.kernel().evaluate(mode + spread * np.array([-1e-3, 1e-3, -0.1, 0.1]))[1]
        return bool(slopes[0] - slopes[1] > 0.1 * (slopes[2] - slopes[3]))

    @property
    def proposal_df(self) -> float:
        return min(1.01 * self.tail, 4.0)

    @property
    def symmetric(self) -> bool:
        return False

    @property
    def label(self) -> str:
        given = [f"{value}" for value in self.source.args]
        given += [f"{key}={value}" for key, value in self.source.kwds.items()]
        return f"{self.source.dist.name}({', '.join(given)})"

    @property
    def identity(self) -> list[Any]:
        # The name of a user's own family says nothing, so its shape is part of its identity.
        probes = () if self.standard else self.logpdf(self.anchor[1] * np.linspace(-3, 3, 7))
        return [self.name, self.label, *(f"{value:.6g}" for value in probes)]

    @property
    def standard(self) -> bool:
        """Whether the family is one of SciPy's own."""
        return type(getattr(stats, self.source.dist.name, None)) is type(self.source.dist)

    def kernel(self, free: tuple[Shape, ...] = ()) -> Density:
        return Density("table", table=self._table, variance=self._variance)

    def _cdf(self, z: Array) -> Array:
        return np.asarray(self.source.cdf(z + self._centre))

    def _ppf(self, probability: Array) -> Array:
        return np.asarray(self.source.ppf(probability) - self._centre)

    @cached_property
    def _variance(self) -> float:
        variance = float(self.source.var())
        return variance if math.isfinite(variance) else math.inf

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.source.rvs(size=size, random_state=rng) - self._centre
