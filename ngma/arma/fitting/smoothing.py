"""What all the data say of the shocks and of the missing values."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ngma._checks import Array, Indices
from ngma.arma.prediction.changing_scale import posterior_of
from ngma.arma.prediction.posterior import Posterior
from .decomposition import Decomposition


class Smoothed:
    """Each figure is for the data's positions, and leaves out any history."""

    def __init__(self, parts: Decomposition) -> None:
        self.parts, self.process = parts, parts.process

    @cached_property
    def _end_effect(self) -> Array:
        return self.parts.formulation.spec.form.end_effect(self.parts.series)

    @cached_property
    def posterior(self) -> Posterior:
        """It must not depend on regressors after the sample, which are unknown."""
        series = self.parts.series
        if self._end_effect.any():
            series = dataclasses.replace(series, errors=series.errors - self._end_effect)
        return posterior_of(series)

    @cached_property
    def interpolated(self) -> Array:
        """A row of the modelled values' means, and a row of their variances."""
        series, parts, missing = self.posterior.series, self.parts, self.parts.series.missing
        result = np.array([self.process.scale * series.levels, series.unseen_variance(len(series))])
        if missing.any():
            means, errors = self.posterior.interpolation()
            result[0, missing] = means
            result[1, missing] += errors**2
        result[0] += self._end_effect + parts.record.regression + parts.carry_over
        return result[:, parts.offset :]

    @property
    def innovations(self) -> Array:
        return self.posterior.innovations[self.parts.offset :]

    @cached_property
    def scales(self) -> Array:
        """The innovations' scales, which are sigma unless there is a volatility."""
        times = self.parts.times
        return self.process.sigma * self.posterior.scales(np.arange(times.start, times.stop))

    @property
    def volatility(self) -> Array:
        """The innovations' conditional standard deviations."""
        return self.scales * math.sqrt(self.process.dist.var())

    @property
    def variance(self) -> float:
        """The shocks' variance or, if that changes, its mean over the sample."""
        times, parts = self.parts.offset + self.tested, self.parts
        changes = self.process.volatility.mean_square(lambda: self.posterior.scales(times))
        sigma = float(parts.params[parts.formulation.layout.sigma_at])
        return sigma**2 * self.process.dist.var() * changes

    @cached_property
    def tested(self) -> Indices:
        """The positions that the diagnostics use: those observed, and not used up."""
        observed = np.flatnonzero(~np.isnan(self.parts.formulation.data.y))
        return observed[observed >= self.parts.burn + self.parts.conditioned]

    @property
    def shocks(self) -> Array:
        """The tested innovations over their scale."""
        return (self.innovations / self.scales)[self.tested]

    @property
    def rough_shocks(self) -> Array:
        """The same, if possible without drawing the latents."""
        if not self.process.volatility.constant:
            return self.shocks
        return (self.posterior.rough_innovations[self.parts.offset :] / self.scales)[self.tested]
