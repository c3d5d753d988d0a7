"""A differenced series, with its regressors and gaps."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array, Indices, Mask
from ngma._kernels.densities import Density
from ngma._kernels.problem import Problem
from ngma.data.differencing import anchored, difference, fill
from ngma.data.interventions import Placed
from .process import Process
from .split import Split

NO_DESIGN = np.empty((0, 0))
ROUNDING = 2e-15  # a few operations leave this share of a value as error
FLAT = 1e-9  # a regressor is constant if it varies by less than this share
VANISHED = 1e-9  # differences under this share of a regressor's range are its formula's rounding


class Constant(NamedTuple):
    """A regressor that does not vary: its place and its value."""

    at: int
    size: float


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """``y`` and a row of ``design`` for each regressor, both differenced by ``pattern``.

    A missing level adds an unknown multiple of ``pattern`` to ``y`` from its entry in ``gaps``
    on. A fit keeps the scale above ``floor``. ``scale_design`` has a row for each regressor of
    the scale, which is not differenced. Values of ``y`` under ``rounding`` are rounding error.

    ``log_slopes`` turns each row's log density into that of the data as they were given.

    The mean is not linear in the rates of the ``decays``, so the sample holds its `tangent`, whose
    ``intercept`` has been taken out.

    Here the regression is the mean. `regression.in_equation` has the subclass in which it is not.
    """

    y: Array
    design: Array
    gaps: Indices
    pattern: Array
    floor: float = 0.0
    scale_design: Array = dataclasses.field(default_factory=lambda: NO_DESIGN)
    rounding: float = 0.0
    log_slopes: Array = dataclasses.field(default_factory=lambda: poly.NONE)
    decays: tuple[Placed, ...] = ()
    intercept: Array | float = 0.0

    @classmethod
    def from_levels(
        cls,
        levels: Array,
        regressors: Array,
        pattern: Array,
        scale_design: Array = NO_DESIGN,
        log_slopes: Array | float = 0.0,
    ) -> "Sample":
        """Difference a modelled series that may hold NaN, and a column for each regressor."""
        missing = np.isnan(levels := anchored(levels, pattern))
        rows = cls._filled(np.concatenate([levels[None], regressors.T]), missing, pattern)
        rounding = ROUNDING * float(np.abs(rows[0]).max(initial=0.0) * np.abs(pattern).sum())
        rows, lost = np.ascontiguousarray(difference(rows, pattern)), len(pattern) - 1
        if lost and rows[1:].size:
            rows[1:][_vanished(regressors.T, rows[1:], pattern)] = 0.0
        gaps = missing.nonzero()[0] - lost
        # The likelihood is conditional on as many observed values as differencing uses up.
        slopes = np.where(np.cumsum(~missing) > lost, log_slopes, 0.0)[lost:]
        scales = scale_design[:, lost:]
        return cls(rows[0], rows[1:], gaps, pattern, 0.0, scales, rounding, slopes)

    _filled = staticmethod(fill)

    @property
    def observed(self) -> int:
        return len(self.y) - len(self.gaps)

    def tangent(self, beta: Array) -> "Sample":
        """Return the linear sample that has this one's mean and its derivatives at ``beta``."""
        if not self.decays:
            return self
        times, design = range(len(self.y) + len(self.pattern) - 1), self.design.copy()
        intercept = np.zeros(len(self.y))
        for event, at in self.decays:
            size, rate = beta[at : at + 2]
            slopes = np.array([event.shape(times, rate), size * event.slope(times, rate)])
            design[at : at + 2] = difference(slopes, self.pattern)
            intercept -= rate * design[at + 1]
        moved = self.less(intercept - self.intercept)
        return dataclasses.replace(moved, design=design, intercept=intercept)

    def lengthened(self, least: int) -> "Sample":
        """Return the sample with gaps after it, which leave its density alone, up to a length."""
        n = len(self.y)
        if least <= n:
            return self
        y, design = np.pad(self.y, (0, least - n)), np.pad(self.design, ((0, 0), (0, least - n)))
        return dataclasses.replace(self, y=y, design=design, gaps=np.r_[self.gaps, n:least])

    @property
    def constant(self) -> Constant | None:
        """The first regressor that does not vary, if there is one."""
        flat = (j for j, row in enumerate(self.design) if np.ptp(row) < FLAT * abs(row[0]))
        return next((Constant(j, self.design[j, 0]) for j in flat), None)

    def regression(self, beta: Array) -> Array:
        # Unlike a matrix product, this does not depend on how many threads BLAS has.
        return np.einsum("k,kn->n", beta, self.design)

    def mean(self, beta: Array, process: Process) -> Array:
        return self.regression(beta)

    def conditioned(self, split: Split, period: int) -> tuple[int, int]:
        """Return on how many first and how many last values any likelihood is conditional."""
        return 0, 0

    @property
    def level(self) -> float:
        """The size of what the AR coefficients multiply, beside the errors. A search removes it."""
        return 0.0

    def constant_for(self, shift: float, process: Process) -> float:
        """Return the change in a constant term that shifts the series by so much."""
        return shift

    @property
    def response(self) -> Array:
        """What the regressors are to explain."""
        return self.y

    def less(self, known: Array | float, unit: float = 1.0) -> "Sample":
        """Return the sample with a part of its regression taken out, and ``y`` over a unit."""
        return dataclasses.replace(self, y=(self.y - known) / unit)

    def regressed(self, beta: Array, residuals: Array, unit: float) -> "Sample":
        """Return `less` the regression, whose ``residuals`` have been found with care."""
        return dataclasses.replace(self, y=residuals / unit)

    def first(self, count: int) -> "Sample":
        """Return the start of a complete sample."""
        return dataclasses.replace(self, y=self.y[:count], design=self.design[:, :count].copy())

    def at(self, beta: Array, scale: float) -> "Sample":
        """Return the sample less its mean, in units of ``scale``."""
        rest = self.less(self.regression(beta) if len(beta) else 0.0, scale)
        return dataclasses.replace(rest, design=self.design / scale, floor=0.0, rounding=0.0)

    def problem(self, density: Density, split: Split, period: int, **options: Any) -> Problem:
        """Return the kernels' view of the sample in one structure."""
        arrays = self.y, self.design, self.gaps, self.pattern
        return Problem(*arrays, density, split, period, floor=self.floor, **options)


def _vanished(regressors: Array, changes: Array, pattern: Array) -> Mask:
    """Return which regressors differencing has reduced to rounding error. A trend's is steady."""
    sizes = np.abs(changes).max(axis=1)
    stored = ROUNDING * np.abs(pattern).sum() * np.abs(regressors).max(axis=1)
    small = sizes <= np.maximum(VANISHED * np.ptp(regressors, axis=1), stored)
    return small & (np.ptp(changes, axis=1) >= sizes)
