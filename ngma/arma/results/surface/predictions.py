"""Predictions, simulations, responses, and the tables of what was found in the series."""

from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.arma.results import crashes, cycles, events as tables, mean_warnings, paths, prediction
from ngma.arma.results.outcomes import Outcomes
from ngma.arma.results.responses import SeriesResponses
from ngma.data.regressors import Exog
from .estimates import SeriesEstimates


class PredictionMethods(SeriesEstimates):
    """What the fitted model says of the series, in the sample and beyond it."""

    @property
    def _one_step(self) -> Outcomes:
        return Outcomes.in_sample(self._fit)

    @property
    def fittedvalues(self) -> Array:
        """The best mean-square prediction of each value from those before it."""
        return mean_warnings.announced_mean(self._one_step).copy()

    @property
    def resid(self) -> Array:
        """The one-step forecast errors. For the shocks, see `innovations`."""
        return self._fit.formulation.data.observed - self._one_step.moments.mean

    forecasts = property(
        lambda self: self.fittedvalues[None], doc="`fittedvalues`, as ``(1, nobs)``."
    )
    forecasts_error = property(lambda self: self.resid[None], doc="`resid`, as ``(1, nobs)``.")

    @property
    def forecasts_error_cov(self) -> Array:
        """The one-step errors' variances, of shape ``(1, 1, nobs)``."""
        return self._one_step.moments.variance[None, None].copy()

    @property
    def standardized_forecasts_error(self) -> Array:
        """The one-step errors over their standard deviations, of shape ``(1, nobs)``.

        With ``boxcox``, both are those of the transformed series.
        """
        means, variances = self._fit.filtered.all_steps
        return (
            (self._fit.parts.series.errors[self._fit.parts.offset :] - means) / np.sqrt(variances)
        )[None]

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

    @property
    def llf_obs(self) -> Array:
        """Each observation's term of `llf`; zero at gaps and where differencing starts."""
        return self._fit.terms.copy()

    @property
    def pit(self) -> Array:
        """Each value's one-step probability integral transform; uniform if the model is right.

        It is NaN at gaps and where differencing starts.
        """
        return self._fit.filtered.pit.copy()

    @property
    def log_scores(self) -> Array:
        """Each value's one-step log predictive density, with NaN where `pit` has it.

        Unlike `llf_obs`, it means the same for every method and volatility.
        """
        return self._fit.log_scores.copy()

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
    ) -> prediction.PredictionResults:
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
            a formula model takes the variables that its formula uses. With leads and
            ``exog_in="equation"`` they must run on beyond ``end``, and the error says how far.
        scale_exog : array_like, optional
            The same for a `ScaleRegression`. A formula for the scale can read ``exog`` instead.
            With leads, later shocks matter too, so add rows beyond the last time predicted.

        Returns
        -------
        PredictionResults

        Raises
        ------
        KeyError
            If a label is neither in the data nor continues them.
        ValueError
            If ``end`` comes before ``start``, or the regressors after the sample are absent or of
            the wrong shape.
        """
        return prediction.between(self._fit, start, end, dynamic, index, Exog(exog, scale_exog))

    def get_forecast(
        self,
        steps: Any = 1,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
        parameter_uncertainty: bool = False,
    ) -> prediction.PredictionResults:
        """Return forecasts with their predictive distribution.

        Parameters
        ----------
        steps : int, str or datetime
            How many values to forecast, or the date of the last.
        index, exog, scale_exog
            As in `get_prediction`.
        parameter_uncertainty : bool
            Average over the posterior of the parameters, over the `structures`, and over the
            Gaussian fit of the same orders, each by its likelihood. On short series the intervals
            are then wider and cover as they should, and the means are safer. ``append``, ``extend``
            and ``apply`` keep the same draws. After ``filter`` they follow ``cov_params``.

        Returns
        -------
        PredictionResults

        Raises
        ------
        ValueError
            If ``steps`` is out of range, or the regressors for those steps are absent or of the
            wrong shape.
        """
        averaged = _checks.flag("parameter_uncertainty", parameter_uncertainty)
        return prediction.ahead(self._fit, steps, index, Exog(exog, scale_exog), averaged)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
    ) -> Any:
        """Return the means of `get_prediction`."""
        return self.get_prediction(
            start, end, dynamic, index=index, exog=exog, scale_exog=scale_exog
        ).predicted_mean

    def forecast(
        self,
        steps: Any = 1,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
        parameter_uncertainty: bool = False,
    ) -> Any:
        """Return the means of `get_forecast`, which are non-linear in the data in general."""
        given = {"index": index, "exog": exog, "scale_exog": scale_exog}
        forecast = self.get_forecast(steps, parameter_uncertainty=parameter_uncertainty, **given)
        return forecast.predicted_mean

    def interpolate(self) -> pd.DataFrame:
        """Return the ``mean`` and ``mean_se`` of each missing value, given all the data."""
        return tables.interpolation(self._fit)

    @property
    def outliers(self) -> pd.DataFrame:
        """The values that look misrecorded: ``label``, ``value``, ``expected`` and ``set_aside``.

        A large shock, which the series carries on, is not listed. Only `auto_arima` sets values
        aside, as missing; any other fit uses them, and its forecast warns if it hangs on one. The
        rows are indexed by their labels, which for an array are positions.

        Examples
        --------
        >>> import ngma
        >>> y = 100 + ngma.simulate(120, ar=[0.7], seed=0)
        >>> y[60] *= 10
        >>> found = ngma.NGARIMA(y, order=(1, 0, 0)).fit().outliers
        >>> found["label"].tolist(), round(found["expected"].item(), -1)
        ([60], 100.0)
        """
        return tables.outliers_table(self._fit)

    @property
    def cycles(self) -> pd.DataFrame:
        """The effect at each time of the cycles and the holidays that `auto_arima` fitted.

        It has a column for each, on the modelled scale, and none for seasonal ARIMA terms.

        Examples
        --------
        >>> import ngma, numpy as np
        >>> y = 3 * np.sin(np.arange(300) / 5) + ngma.simulate(300, dist="normal", seed=0)
        >>> list(ngma.auto_arima(y, period=10 * np.pi).cycles)
        ['cycle.31.4159']
        """
        return cycles.table(self._fit)

    @property
    def events(self) -> pd.DataFrame:
        """The model's events, typed or found, and the values set aside, in order of time.

        The ``kind`` is ``pulse``, ``step``, ``decay``, ``season`` (a change in one season),
        ``closure`` (zeros from then on) or ``error``. The ``size`` is the first effect, on the
        modelled scale. The ``probability`` is the search's, for that kind within three times of
        that ``label``, and 1 if the event was typed. A decay has a ``rate``, and an event that
        multiplies the series has a ``factor``.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(120, ar=[0.5], dist="normal", seed=0)
        >>> y[90:] += 20
        >>> ngma.auto_arima(y).events[["label", "kind"]].to_numpy().tolist()
        [[90, 'step']]
        """
        return tables.events_table(self._fit)

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        scale_exog: Any = None,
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
        exog, scale_exog : array_like, optional
            The regressors at the times after the sample.
        rng, random_state : int or numpy.random.Generator, optional
            The seed, under either of statsmodels' names for it.

        Raises
        ------
        ValueError
            If the number of values is out of range, or the regressors for them are absent or of the
            wrong shape.
        """
        generator = _checks.generator(random_state if rng is None else rng)
        return paths.simulate(
            self._fit, nsimulations, anchor, repetitions, Exog(exog, scale_exog), generator
        )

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
            Also return this many times before the shock, where a noncausal model responds. With
            leads alone, the response is zero from time 0 on.

        Raises
        ------
        ValueError
            If ``steps`` or ``impulse`` is out of range.
        """
        _checks.integer("impulse", impulse, 0, 0)
        return paths.impulse_responses(self._fit, steps, orthogonalized, cumulative, leads)

    def irf(self, periods: int = 10, before: int = 0, *, factored: bool = False) -> SeriesResponses:
        """Return `impulse_responses` at lags ``-before`` to ``periods``, with bands and a plot.

        With a lead the series moves before its shock, and with leads alone not at all after it.
        If ``factored``, they are to the shock of the form with lags and leads, which differs in
        size, sign and date when a root is inside the circle.
        """
        return SeriesResponses(self, self._fit, periods, before, factored)

    def crash_probability(self, drop: float = 0.25, within: int = 3) -> Any:
        """Return, at each date, the probability of a fall, given the data up to that date.

        The parameters are those of this fit, so they have seen the whole sample, but no date
        foresees an event that was found. Each figure is simulated, and is good to about 0.02. It is
        NaN at gaps and, with regressors, at the last dates.

        Parameters
        ----------
        drop : float
            The fall, as a share of the size of that date's value.
        within : int
            It counts if the series is that low at any of this many next steps.

        Raises
        ------
        ValueError
            If an argument is not positive, or a positive series is to fall by more than all of it.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(100, leads=[0.8], dist=ngma.StudentT(df=3), seed=0)
        >>> ngma.NGARIMA(y, order=(1, 0, 0), dist="t").fit().crash_probability(0.5, 2).shape
        (100,)
        """
        return crashes.labelled(self._fit, crashes.probabilities(self._fit, drop, within))

    def plot_crash_probability(
        self, drop: float = 0.25, within: int = 3, figsize: Any = None
    ) -> Any:
        """Plot the series above its `crash_probability`, and return the figure."""
        return crashes.plot(self._fit, drop, within, figsize)
