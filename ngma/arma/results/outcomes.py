"""The predictive distributions of the values at some times, without labels."""

from functools import cached_property

import numpy as np
from scipy import special

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import MonteCarloWarning, warn
from ngma.arma.fitting import Filtered, Fit, Outlook
from ngma.arma.prediction import Predictive
from ngma.arma.prediction.particles import ONE_STEP_DRAWS
from ngma.arma.prediction.predictive import Affine
from ngma.arma.uncertainty.explanations import with_rivals
from ngma.arma.uncertainty.forecast import averaged_forecast
from ngma.core.predictive_densities import PROBABILITIES, Densities
from ngma.data.boxcox import DataMoments, TransformedPredictions
from ngma.data.interventions import Rescaling
from ngma.volatility import GARCH

MAX_STEPS = 10_000  # bounds the memory of a forecast's paths
# With fewer effective draws than this, a forecast's mean is uncertain by a tenth of its spread.
FEWEST_DRAWS = 100


class Outcomes:
    """Predictive distributions at some times.

    Times before the ``origin`` are predicted one step ahead, and the rest from the origin. An
    ``averaged`` forecast, which starts at the origin, mixes draws of the parameters.
    """

    def __init__(
        self, fit: Fit, times: range, origin: int, outlook: Outlook, averaged: bool = False
    ) -> None:
        self.fit, self.times, self.origin, self.averaged = fit, times, origin, averaged
        self.filtered = filtered = fit.filtered.given(outlook.later)
        data = fit.formulation.data
        rescaling = data.rescaling_at(times)
        self.level = rescaling.inverse(filtered.parts.mean(times, outlook.mean))
        # An event that multiplies the series multiplies its errors too.
        self._factors = rescaling.factor
        self.forecast: Predictive | None = None
        if averaged:
            self.forecast = averaged_forecast(fit, len(times), outlook)
        elif origin < times.stop:
            self.forecast = forecast(filtered, origin, times.stop - origin, outlook.scale_design)
        if self.forecast and (data.events or data.terms):
            later = data.rescaling_at(range(origin, times.stop))
            self.forecast = _multiplied(self.forecast, later, data.terms.inflation)
        if self.forecast and averaged:
            self.forecast = with_rivals(fit, self.forecast, self.level, outlook)
        parts = []
        if times.start < origin:
            factors = self._factors[: origin - times.start]
            parts.append(filtered.one_step(times.start, origin) * [factors, factors**2])
        parts += [np.array([self.forecast.mean, self.forecast.variance])] if self.forecast else []
        # The regression errors' means and variances.
        self._errors = np.hstack(parts)[:, -len(times) :]
        self._unseen_variance = filtered.parts.series.unseen_variance(
            fit.parts.offset + times.stop
        )[-len(times) :]
        self._unseen_variance = self._unseen_variance * self._factors**2

    @classmethod
    def in_sample(cls, fit: Fit) -> "Outcomes":
        regression = fit.parts.record.regression[fit.parts.offset :]
        return cls(
            fit, range(fit.nobs), fit.nobs, Outlook(regression, None, fit.formulation.design)
        )

    @property
    def from_one_origin(self) -> bool:
        return self.forecast is not None and self.times.start >= self.origin

    @cached_property
    def moments(self) -> DataMoments:
        fit, times = self.fit, np.arange(self.times.start, self.times.stop)
        modelled = TransformedPredictions(
            self.level + self._errors[0],
            self._errors[1] + self._unseen_variance,
            self.modelled_quantiles,
            fit.process.dist,
            compounded=isinstance(fit.process.volatility, GARCH) & (times > self.origin),
            diffuse=times < min(fit.filtered.first, self.origin),
        )
        return fit.transform.moments(modelled)

    def quantiles(self, probabilities: Array) -> Array:
        """Return a row for each probability, in the data's units."""
        return self.fit.transform.inverse(self.modelled_quantiles(probabilities))

    def modelled_quantiles(self, probabilities: Array, rows: slice = slice(None)) -> Array:
        fit, times, (means, variances) = self.fit, self.times[rows], self._errors[:, rows]
        # Until differencing has started, ARIMA's diffuse prior stands in.
        early = max(min(fit.filtered.first, self.origin, times.stop) - times.start, 0)
        parts = [means[:early] + special.ndtri(probabilities)[:, None] * variances[:early] ** 0.5]
        if steps := fit.parts.times[times.start + early : min(self.origin, times.stop)]:
            factors = np.maximum(self._factors[rows][early:][: len(steps)], Affine.LEAST_STRETCH)
            parts.append(self.filtered.engine.quantiles(steps, probabilities) * factors)
        if self.forecast and times.stop > self.origin:
            parts.append(self.forecast.quantiles(probabilities)[:, : times.stop - self.origin])
        return self._placed(np.hstack(parts)[:, -len(times) :], rows)

    def _placed(self, errors: Array, rows: slice = slice(None)) -> Array:
        """Return rows of errors as modelled values, spread out in a season never observed."""
        if self._unseen_variance.any():
            means, variances = self._errors[:, rows]
            ratios = self._unseen_variance[rows] / np.where(variances > 0, variances, 1.0)
            errors = means + (errors - means) * np.sqrt(1 + ratios)
        return self.level[rows] + errors

    @cached_property
    def densities(self) -> Densities:
        alone = self.forecast if self.from_one_origin else None
        quantiles, dist = self.modelled_quantiles(PROBABILITIES), self.fit.process.dist
        effective = alone.effective if alone else ONE_STEP_DRAWS
        return Densities(quantiles, dist, effective, self.fit.transform)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return a column for each path from the origin, in the data's units."""
        assert self.forecast
        errors = self.forecast.paths(count, rng)[-len(self.times) :]
        return self.fit.transform.inverse(self._placed(errors.T).T)


def _multiplied(forecast: Predictive, rescaling: Rescaling, inflation: float) -> Predictive:
    """Multiply a forecast by the factors, and its errors by the ``inflation`` too."""
    if (rescaling.factor == 1).all() and inflation == 1:
        return forecast
    stretch = np.maximum(rescaling.factor * inflation, Affine.LEAST_STRETCH)
    return Affine(forecast, (rescaling.factor - stretch) * np.nan_to_num(forecast.mean), stretch)


def forecast(filtered: Filtered, origin: int, steps: int, future: Array | None) -> Predictive:
    _checks.integer("the number of steps forecast", steps, 1, MAX_STEPS)
    found = filtered.engine.forecast(origin + filtered.parts.offset, steps, future)
    if found.effective < FEWEST_DRAWS:
        warn(
            MonteCarloWarning,
            f"The forecast rests on only {found.effective:.0f} effective draws. Refit with another "
            "seed to see it move.",
        )
    return found
