"""What the values before each one say of it."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ngma import _statsmodels
from ngma._checks import Array
from ngma.arma.prediction import Engine, engine_for
from ngma.distributions.moments import moments
from .decomposition import Decomposition


class Filtered:
    """One-step predictions of the ARMA errors at the data's positions."""

    def __init__(self, parts: Decomposition) -> None:
        self.parts, self.nobs = parts, len(parts.times)

    def given(self, later: Array | None) -> "Filtered":
        """Return the same once it knows an `Outlook`'s ``later`` design."""
        if later is None:
            return self
        regression = self.parts.formulation.regression(self.parts.params, later, self.nobs)
        return Filtered(dataclasses.replace(self.parts, later=regression))

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.parts.series)

    @property
    def first(self) -> int:
        """The first position whose level the earlier data determine."""
        return max(self.parts.series.burn - self.parts.offset, 0)

    def one_step(self, start: int, stop: int) -> Array:
        """Return a row of one-step means, and a row of variances."""
        return self.all_steps if (start, stop) == (0, self.nobs) else self._one_step(start, stop)

    @cached_property
    def all_steps(self) -> Array:
        return self._one_step(0, self.nobs)

    def _one_step(self, start: int, stop: int) -> Array:
        parts, first = self.parts, min(max(start, self.first), stop)
        steps = self.engine.moments(parts.times[first:stop]) if first < stop else np.empty((2, 0))
        if start == first:
            return steps
        errors, process = parts.series.errors[: first + parts.offset], parts.process
        # Until differencing has started, the diffuse prior swamps the rest of the model.
        ar, ma, variance = np.ones(1), np.ones(1), 1.0
        if len(errors) > parts.series.lost:
            ar, _, ma, _ = process.minimum_phase().filters
            variance = process.scale**2 * moments(process.dist).clipped_variance
        differences = parts.formulation.spec.differences
        early = np.array(_statsmodels.diffuse_start(errors, differences, ar, ma, variance))
        return np.hstack([early[:, start + parts.offset :], steps])

    @cached_property
    def pit(self) -> Array:
        return self.where_predictable(self.engine.pit)

    def where_predictable(self, figures: Callable[[range], Array]) -> Array:
        """Return a figure for each value, with NaN until the data have set the level."""
        result = np.full(self.nobs, np.nan)
        if times := self.parts.times[self.first :]:
            result[self.first :] = figures(times)
        result[: self.parts.burn + self.parts.conditioned] = np.nan
        return result
