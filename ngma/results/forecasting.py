"""The results' predictions, residuals and simulations."""

import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .. import _checks, _statsmodels
from .. import polynomials as poly
from .._checks import Array
from .._warnings import MonteCarloWarning, warn
from ..distributions import Normal
from ..inference.forecast import Forecast, continued
from ..inference.simulation import burn_in, stationary
from .core import Core
from .prediction import PredictionResults

MAX_STEPS = 10_000
MAX_SIMULATED = 10**8


class Forecasting(Core):
    """Positions count from the model's first observation."""

    @cached_property
    def _first(self) -> int:
        """The first position whose level the earlier data determine."""
        return max(self._predictor.burn - self._offset, 0)

    def _one_step(self, start: int, stop: int) -> tuple[Array, Array]:
        """Return the one-step means and variances of the regression errors."""
        if "_all_steps" in vars(self):
            return self._all_steps[0][start:stop], self._all_steps[1][start:stop]
        first, offset = min(max(start, self._first), stop), self._offset
        means, variances = self._predictor.one_step(range(first + offset, stop + offset))
        if start < first:
            early = _statsmodels.diffuse_start(
                self._errors[: first + offset], *self.model._spec.differences
            )
            means = np.r_[early[0][start + offset :], means]
            variances = np.r_[early[1][start + offset :], variances]
        return means, variances

    @cached_property
    def _all_steps(self) -> tuple[Array, Array]:
        return self._one_step(0, self.nobs)

    @cached_property
    def fittedvalues(self) -> Array:
        """The best mean-square prediction of each value from those before it."""
        return self._all_steps[0] + self.model._mean(self._outcome.params, 0, self.nobs)

    @cached_property
    def resid(self) -> Array:
        """The one-step forecast errors. For the shocks, see `innovations`."""
        return self.model._series.y - self.fittedvalues

    @property
    def standardized_forecasts_error(self) -> Array:
        """The one-step errors over their standard deviations, of shape ``(1, nobs)``."""
        return (self.resid / np.sqrt(self._all_steps[1]))[None]

    @property
    def sse(self) -> float:
        """The sum of squared one-step errors."""
        return float(np.nansum(self.resid**2))

    @property
    def mse(self) -> float:
        """The mean squared one-step error."""
        return float(np.nanmean(self.resid**2))

    @property
    def mae(self) -> float:
        """The mean absolute one-step error."""
        return float(np.nanmean(np.abs(self.resid)))

    @cached_property
    def llf_obs(self) -> Array:
        """Each observation's term of `llf`; zero at gaps and where differencing starts."""
        if self.method == "cumulant":
            return np.full(self.nobs, np.nan)
        return self.model._contributions(self._outcome.params, self._errors)[self._offset :]

    def _forecast(self, origin: int, steps: int) -> Forecast:
        _checks.integer("the number of steps forecast", steps, 1, MAX_STEPS)
        forecast = self._predictor.forecast(origin + self._offset, steps)
        if forecast.posterior.error > 0.1:
            warn(
                MonteCarloWarning,
                "The forecast rests on few effective draws (log-likelihood error "
                f"{forecast.posterior.error:.2f}). Refit with another seed to see it move.",
            )
        return forecast

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        index: Any = None,
        exog: Any = None,
    ) -> PredictionResults:
        """Return one-step predictions in the sample and forecasts beyond it.

        Parameters
        ----------
        start, end : int, str or datetime, optional
            The first and last times, both included; by default those of the sample.
        dynamic : bool, int, str or datetime
            From this time on, predictions use no further data. An integer counts from
            ``start``, and True means ``start`` itself.
        index : array_like, optional
            Labels for the predictions.
        exog : array_like, optional
            The regressors at the times after the sample. Named columns may be in any order;
            a formula model takes the variables that its formula uses.

        Returns
        -------
        PredictionResults
        """
        timeline, n = self.model._series.timeline, self.nobs
        first = 0 if start is None else timeline.position("start", start)
        stop = max(n, first + 1) if end is None else timeline.position("end", end, True) + 1
        if stop <= first:
            raise ValueError(
                f"end must not come before start; got {start!r} and {end!r}. Swap them."
            )
        origin = n
        if dynamic is not False and dynamic is not None:
            if isinstance(dynamic, numbers.Integral):
                origin = first + (0 if dynamic is True else _checks.integer("dynamic", dynamic))
            else:
                origin = timeline.position("dynamic", dynamic)
            origin = min(max(origin, self._first), n)
        return self._predictions(first, stop, min(origin, stop), index, exog)

    def _predictions(
        self, start: int, stop: int, origin: int, index: Any, exog: Any
    ) -> PredictionResults:
        forecast = self._forecast(origin, stop - origin) if origin < stop else None
        series, skip = self.model._series, max(start - origin, 0)
        level = self.model._mean(self._outcome.params, start, stop, exog)
        parts = [self._one_step(start, origin)] if start < origin else []
        if forecast is not None:
            parts.append((forecast.mean[skip:], forecast.variance[skip:]))
        means, variances = (np.concatenate(part) for part in zip(*parts, strict=True))
        predictor, offset, first = self._predictor, self._offset, min(self._first, origin)

        def quantiles(probabilities: Array) -> Array:
            early = max(first - start, 0)
            pieces = [
                means[:early] + np.outer(Normal().ppf(probabilities), variances[:early] ** 0.5)
            ]
            if start + early < origin:
                times = range(start + early + offset, origin + offset)
                pieces.append(predictor.one_step_quantiles(times, probabilities))
            if forecast is not None:
                pieces.append(forecast.quantiles(probabilities)[:, skip:])
            return level + np.hstack(pieces)

        def paths(count: int, rng: np.random.Generator) -> Array:
            assert forecast is not None
            return level + forecast.paths(count, rng)[:, skip:]

        if index is not None and len(index) != stop - start:
            raise ValueError(
                f"index must have a label for each of the {stop - start} predictions; got "
                f"{len(index)}. Adjust index or end."
            )
        dated = series.timeline.labels is not None
        labels = pd.Index(index) if index is not None else None
        return PredictionResults(
            level + means,
            variances,
            quantiles,
            paths if start >= origin else None,
            series.timeline.span(start, stop) if labels is None and dated else labels,
            series.name,
            labelled=series.labelled or index is not None,
            simulated=not self.dist.gaussian,
        )

    def get_forecast(
        self, steps: Any = 1, *, index: Any = None, exog: Any = None
    ) -> PredictionResults:
        """Return forecasts with their predictive distribution.

        Parameters
        ----------
        steps : int, str or datetime
            How many values to forecast, or the date of the last.
        index, exog
            As in `get_prediction`.

        Returns
        -------
        PredictionResults
        """
        if isinstance(steps, numbers.Number):
            count = _checks.integer("steps", steps, 1, MAX_STEPS)
        else:
            count = self.model._series.timeline.position("steps", steps, True) + 1 - self.nobs
        if count < 1:
            raise ValueError(f"steps must be a date after the sample; got {steps!r}. Use predict.")
        return self._predictions(self.nobs, self.nobs + count, self.nobs, index, exog)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        index: Any = None,
        exog: Any = None,
    ) -> Any:
        """Return the means of `get_prediction`."""
        return self.get_prediction(start, end, dynamic, index=index, exog=exog).predicted_mean

    def forecast(self, steps: Any = 1, *, index: Any = None, exog: Any = None) -> Any:
        """Return the means of `get_forecast`, which are non-linear in the data in general."""
        return self.get_forecast(steps, index=index, exog=exog).predicted_mean

    def interpolate(self) -> pd.DataFrame:
        """Return the ``mean`` and ``mean_se`` of each missing value, given all the data."""
        series = self.model._series
        gaps = np.flatnonzero(np.isnan(series.y))
        mean = se = np.empty(0)
        if len(gaps):
            mean, se = (part[-len(gaps) :] for part in self._predictor.interpolation())
            mean = mean + self.model._mean(self._outcome.params, 0, self.nobs)[gaps]
        labels = series.timeline.span(0, self.nobs)[gaps]
        return pd.DataFrame({"mean": mean, "mean_se": se}, labels)

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        rng: Any = None,
        random_state: Any = None,
    ) -> Any:
        """Simulate series from the fitted model.

        Parameters
        ----------
        nsimulations : int
            The length of each series.
        anchor : int, str or datetime, optional
            The first time simulated, given the data before it: ``"start"`` (the default),
            ``"end"`` for the time after the sample, a position or a label. A differenced model
            keeps the observed values that set its level.
        repetitions : int, optional
            The number of series; if given, the result has a column for each.
        exog : array_like, optional
            The regressors at the times after the sample.
        rng, random_state : int or numpy.random.Generator, optional
            The seed, under either of statsmodels' names for it.
        """
        steps = _checks.integer("nsimulations", nsimulations, 1, MAX_SIMULATED)
        count = 1 if repetitions is None else repetitions
        count = _checks.integer("repetitions", count, 1, MAX_SIMULATED // steps)
        series, generator = (
            self.model._series,
            _checks.generator(random_state if rng is None else rng),
        )
        named = {None: 0, "start": 0, "end": self.nobs}
        start = named[anchor] if anchor in named else series.timeline.position("anchor", anchor)
        if start > self.nobs:
            raise ValueError(
                f"anchor must not be past the sample's end; got {anchor!r}. Use 'end'."
            )
        paths = self._simulated_errors(start, steps, count, generator)
        paths = (paths + self.model._mean(self._outcome.params, start, start + steps, exog)).T
        if not series.labelled:
            return paths[:, 0] if repetitions is None else paths[:, None, :]
        labels = series.timeline.span(start, start + steps)
        if repetitions is None:
            return pd.Series(paths[:, 0], labels, name=series.name)
        return pd.DataFrame(
            paths, labels, pd.MultiIndex.from_product([[series.name], range(count)])
        )

    def _simulated_errors(self, start: int, steps: int, count: int, rng: Any) -> Array:
        process, predictor = self._process, self._predictor
        known = process.scale * predictor.levels[: predictor.burn]
        if start + self._offset > len(known):
            return self._forecast(start, steps).paths(count, rng)
        fresh = [
            stationary(process, steps, lambda size: process.sigma * self.dist.rvs(size, rng))
            for _ in range(count)
        ]
        past = np.tile(known, (count, 1))
        paths = np.hstack([past, continued(predictor.pattern, past, np.array(fresh))])
        return paths[:, start + self._offset :][:, :steps]

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: int = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        *,
        leads: int = 0,
    ) -> Any:
        """Return the response of the series, in levels, to a unit shock at time 0.

        Parameters
        ----------
        steps : int
            The last time of the response.
        impulse : int
            Must be 0: there is one shock.
        orthogonalized : bool
            Use a shock of one standard deviation.
        cumulative : bool
            Sum the responses over time.
        leads : int
            Also return this many times before the shock, where a noncausal model responds.
        """
        steps = _checks.integer("steps", steps, 0, MAX_SIMULATED)
        leads = _checks.integer("leads", leads, 0, MAX_SIMULATED)
        _checks.integer("impulse", impulse, 0, 0)
        process = self._process
        a, b, c, d = process.filters
        # The shock at time 0 is e at time len(d) - len(b), and d reaches back from there.
        before = leads + burn_in(process).after + len(b) + len(d)
        length = before + steps + 1 + burn_in(process).after
        response = poly.impulse_response(process.gain * np.convolve(c, d[::-1]), a, length)
        response = np.r_[np.zeros(before - len(b) + 1), response]
        response = lfilter([1.0], b, response[::-1])[::-1][: before + steps + 1]
        response = lfilter([1.0], self.model._spec.pattern, response)
        if _checks.flag("cumulative", cumulative):
            response = np.cumsum(response)
        if _checks.flag("orthogonalized", orthogonalized):
            response = response * math.sqrt(self.innovation_variance)
        response = response[before - leads :]
        if not self.model._labelled:
            return response
        return pd.Series(response, pd.RangeIndex(-leads, steps + 1), name=self.model.endog_names)
