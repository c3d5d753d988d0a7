"""Predictions in and beyond the sample, and the object that holds them."""

import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import ForecastWarning, MonteCarloWarning, warn
from ngma.arma.fitting import Fit, Outlook, saved
from ngma.arma.uncertainty.draws import likely_rivals
from ngma.data.regressors import Exog
from ngma.distributions import Normal
from . import plots
from .event_warnings import warn_of_rivals
from .mean_warnings import announced_mean
from .outcomes import MAX_STEPS, Outcomes

# Paths may hold this many values, from their origin on: 0.8 GB, and a few times that on the way.
MAX_SIMULATED = 10**8
RAREST = 5e-4  # simulated quantiles rest on 16,384 paths, too few for tails rarer than this


class PredictionResults:
    """Best mean-square predictions, with their predictive distribution.

    Intervals are quantiles of that distribution, so they need not be symmetric. They treat the
    parameters as known, as ARIMA's do, unless ``parameter_uncertainty`` was asked for.

    Attributes
    ----------
    row_labels : Index or None
        The times predicted.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit()
    >>> list(results.get_forecast(3).summary_frame().columns)
    ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
    """

    def __init__(
        self,
        fit: Fit,
        times: range,
        origin: int,
        labels: Any,
        labelled: bool,
        level: Array,
        future: Array | None,
        design: Array | None = None,
        later: Array | None = None,
    ) -> None:
        # Given the mean's design, a forecast averages over the parameters.
        self._arguments = times, origin, labels, labelled, level, future, design, later
        outlook = Outlook(level, future, np.empty((0, 0)) if design is None else design, later)
        self._outcomes = Outcomes(fit, times, origin, outlook, averaged=design is not None)
        self._fit, self._name = fit, fit.formulation.data.name
        self.row_labels, self._labelled = labels, labelled

    def __reduce__(self) -> tuple:
        return saved.part("prediction", self._fit, *self._arguments)

    @cached_property
    def _announced_mean(self) -> Array:
        """The means, with any warnings the first time that they are read."""
        return announced_mean(self._outcomes)

    def _series(self, values: Array, name: str) -> Any:
        return pd.Series(values, self.row_labels, name=name) if self._labelled else values.copy()

    def _frame(self, values: Array, columns: Any) -> Any:
        return pd.DataFrame(values, self.row_labels, columns) if self._labelled else values

    @property
    def predicted_mean(self) -> Any:
        """The conditional means; a `ForecastWarning` says if they mislead, or are medians."""
        return self._series(self._announced_mean, "predicted_mean")

    @property
    def var_pred_mean(self) -> Any:
        """The conditional variances; infinite if the shocks' variance is."""
        return self._series(self._outcomes.moments.variance, "var_pred_mean")

    @property
    def se_mean(self) -> Any:
        """The conditional standard deviations."""
        return np.sqrt(self.var_pred_mean)

    @property
    def tvalues(self) -> Any:
        """The means over their standard deviations."""
        mean, variance, _ = self._outcomes.moments
        return self._series(mean / np.sqrt(variance), "tvalues")

    def _at(self, x: ArrayLike, name: str, figure: Callable[[Array], Array]) -> Any:
        """Return a figure for each time, or a row of them for each row of ``x``."""
        if isinstance(x, pd.DataFrame) and x.shape[1] == 1 and x.index.equals(self.row_labels):
            x = x.iloc[:, 0]
        if isinstance(x, pd.Series) and self._labelled:
            if len(absent := self.row_labels.difference(x.index)):
                raise ValueError(
                    f"a Series x is matched by its labels; got one without {absent[0]}. To match "
                    "by position, pass x.to_numpy()."
                )
            x = x.reindex(self.row_labels)
        points, count = np.asarray(x, dtype=float), len(self._outcomes.times)
        grid = points.ndim == 2 and points.shape[1] in (1, count)
        if not grid and points.shape not in ((), (count,)):
            raise ValueError(
                f"x must be one number, one for each of the {count} times, or rows of either; got "
                f"the shape {points.shape}. For a grid of values, pass a column: x[:, None]."
            )
        if np.isnan(points).any():
            raise ValueError(f"x must have no NaN; got {x!r}. Fill the gaps with any number.")
        if not grid:
            return self._series(figure(points), name)
        table = np.reshape([figure(row) for row in points], (len(points), count))
        index = points[:, 0] if points.shape[1] == 1 else None
        return pd.DataFrame(table, index, self.row_labels) if self._labelled else table

    @property
    def median(self) -> Any:
        """The conditional medians, which exist however heavy the tails are."""
        return self._series(self._outcomes.quantiles(np.array([0.5]))[0], "median")

    def cdf(self, x: ArrayLike) -> Any:
        """Return each time's probability of a level at or below ``x``: the odds of a fall.

        The result is smooth in ``x``, and the same on every call. Where it is simulated it is good
        to about 0.005, or 0.015 with several leads, so not for rarer events.

        Parameters
        ----------
        x : float or array_like
            One number, or one for each time; a Series is matched by its labels. A column of
            values, ``grid[:, None]``, gives a row for each value and a column for each time.

        Raises
        ------
        ValueError
            If ``x`` has NaN, the wrong shape, or labels other than the predictions'.

        Examples
        --------
        >>> import ngma, numpy as np
        >>> forecast = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit().get_forecast(3)
        >>> forecast.cdf(0.0).shape, forecast.cdf(np.linspace(-5, 5, 11)[:, None]).shape
        ((3,), (11, 3))
        """
        return self._at(x, "cdf", self._outcomes.densities.cdf)

    def pdf(self, x: ArrayLike) -> Any:
        """Return each time's density at ``x``, which is the slope of `cdf`; ``x`` is as there."""
        return self._at(x, "pdf", lambda row: np.exp(self._outcomes.densities.logpdf(row)))

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of `pdf`, which at the outcome is the log score.

        Where it is simulated, its tails beyond a probability of 0.001 are an extrapolation.
        """
        return self._at(x, "logpdf", self._outcomes.densities.logpdf)

    def crps(self, x: ArrayLike) -> Any:
        """Return each time's continuous ranked probability score for the outcome ``x``.

        It is the integral of ``(cdf(y) - [x <= y]) ** 2`` over ``y``, in the data's units, and
        lower is better. ``x`` is as in `cdf`.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(203, ma=[2.0], seed=0)
        >>> ngma.NGMA(y[:200]).fit().get_forecast(3).crps(y[200:]).shape
        (3,)
        """
        return self._at(x, "crps", self._outcomes.densities.crps)

    def plot_density(self, steps: Any = None, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the density at some steps, counted from 1, and return the matplotlib figure.

        By default they are the first, a middle one and the last. A bubble shows as two modes.
        """
        count = len(self._outcomes.times)
        steps = sorted({1, (count + 1) // 2, count}) if steps is None else np.atleast_1d(steps)
        _checks.integer("the number of steps plotted", len(steps), 1)
        columns = [_checks.integer("steps", step, 1, count) - 1 for step in steps]
        x, heights = self._outcomes.densities.curves(columns)
        curves = {f"step {step}": row for step, row in zip(steps, heights, strict=True)}
        return plots.densities(self._name, x, curves, ax, figsize)

    def t_test(self, value: ArrayLike = 0, alternative: str = "two-sided") -> tuple[Any, Any]:
        """Return ARIMA's z statistics against ``value``, and their normal p-values."""
        side = _checks.choice("alternative", alternative, ("two-sided", "larger", "smaller"))
        statistics = (self.predicted_mean - value) / self.se_mean
        below = Normal().cdf(statistics)
        tails = {
            "two-sided": 2 * np.minimum(below, 1 - below),
            "larger": 1 - below,
            "smaller": below,
        }
        return statistics, tails[side]

    def quantile(self, probabilities: ArrayLike) -> Any:
        """Return predictive quantiles, a row for each time and a column for each probability."""
        levels = _checks.vector("probabilities", probabilities)
        rarest = min(min(_checks.real("probabilities", p, 0, 1), 1 - p) for p in levels)
        exact = self._fit.process.gaussian and not self._outcomes.averaged
        if not exact and rarest < RAREST * (1 - 1e-9):
            warn(
                MonteCarloWarning,
                f"Simulated quantiles are unreliable beyond a tail probability of {RAREST}; got "
                f"{rarest:g}. Take them from a larger sample of draws().",
            )
        return self._frame(self._outcomes.quantiles(levels).T, levels)

    def conf_int(self, method: str = "endpoint", alpha: float = 0.05) -> Any:
        """Return equal-tailed ``1 - alpha`` prediction intervals. Pass ``alpha`` by keyword."""
        if method != "endpoint":
            raise TypeError(
                f"the first argument is method, which must be 'endpoint'; got {method!r}. "
                "Pass the level by keyword, as in conf_int(alpha=0.1)."
            )
        alpha = _checks.real("alpha", alpha, 0, 1)
        limits = np.asarray(self.quantile([alpha / 2, 1 - alpha / 2]))
        return self._frame(limits, [f"lower {self._name}", f"upper {self._name}"])

    def summary_frame(self, endog: int = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return the means, standard deviations and ``1 - alpha`` intervals in one table.

        If the shocks have no mean, a first column holds the `median`.
        """
        if endog != 0:
            raise ValueError(
                f"the first argument is endog, which must be 0; got {endog!r}. "
                "Pass the level by keyword, as in summary_frame(alpha=0.1)."
            )
        values = np.column_stack([self._announced_mean, self.se_mean, self.conf_int(alpha=alpha)])
        columns = pd.Index(["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"], name=self._name)
        table = pd.DataFrame(values, self.row_labels, columns)
        if self._fit.process.dist.tail <= 1:
            table.insert(0, "median", np.asarray(self.median))
        return table

    def draws(self, size: int = 1000, seed: Any = 0) -> Any:
        """Return ``size`` paths from the predictive distribution, a column each.

        The paths can be bimodal, as when a bubble either goes on or bursts.
        """
        outcomes = self._outcomes
        if not outcomes.from_one_origin:
            raise ValueError(
                "draws need predictions from one origin; these include one-step predictions. "
                "Use get_forecast, or pass dynamic=True."
            )
        size, steps = _checks.integer("size", size, 1), outcomes.times.stop - outcomes.origin
        if size * steps > MAX_SIMULATED:
            raise ValueError(
                f"paths may hold {MAX_SIMULATED:.0e} values in all, counted from the forecast's "
                f"origin; got size={size} for {steps} steps. Draw at most "
                f"{MAX_SIMULATED // steps} at a time, each time with another seed."
            )
        return self._frame(outcomes.paths(size, _checks.generator(seed)), None)


def _predicted(
    fit: Fit, times: range, origin: int, index: Any, exog: Exog, averaged: bool = False
) -> PredictionResults:
    data, labels = fit.formulation.data, None if index is None else pd.Index(index)
    if labels is not None and len(labels) != len(times):
        raise ValueError(
            f"index must have a label for each of the {len(times)} predictions; got "
            f"{len(labels)}. Adjust index or end."
        )
    _checks.integer("the number of steps forecast", max(times.stop - origin, 1), 1, MAX_STEPS)
    rivals = likely_rivals(fit) if averaged else [fit.rivals[0]]
    mean, future, design, later = outlook = fit.formulation.outlook(rivals, times, exog)
    _check_later_rows(fit, times.stop - fit.nobs, future)
    if labels is None and data.all_labels is not None:
        labels = data.timeline.span(times.start, times.stop)
    labelled, design_if_used = data.labelled or index is not None, design if averaged else None
    if origin == fit.nobs < times.stop:
        warn_of_rivals(fit, times, outlook, averaged)
    return PredictionResults(
        fit, times, origin, labels, labelled, mean, future, design_if_used, later
    )


def _check_later_rows(fit: Fit, steps: int, future: Array | None) -> None:
    needed = steps + fit.formulation.rows_beyond(fit.process)
    if future is not None and future.shape[1] < needed:
        warn(
            ForecastWarning,
            "With leads, a forecast depends on the scales of later shocks, so it needs the "
            f"scale's regressors for {needed} times; got {future.shape[1]}. The last row was "
            "repeated, which can make the last intervals far too wide or narrow. Pass those rows.",
        )


def between(
    fit: Fit, start: Any, end: Any, dynamic: Any, index: Any, exog: Exog
) -> PredictionResults:
    timeline, n = fit.formulation.data.timeline, fit.nobs
    first = 0 if start is None else timeline.position("start", start)
    stop = max(n, first + 1) if end is None else timeline.position("end", end, True) + 1
    if stop <= first:
        raise ValueError(f"end must not come before start; got {start!r} and {end!r}. Swap them.")
    origin = n
    if dynamic is not False and dynamic is not None:
        if isinstance(dynamic, numbers.Integral):
            origin = first + (0 if dynamic is True else _checks.integer("dynamic", dynamic))
        else:
            origin = timeline.position("dynamic", dynamic)
        origin = min(max(origin, fit.filtered.first), n)
    return _predicted(fit, range(first, stop), min(origin, stop), index, exog)


def ahead(fit: Fit, steps: Any, index: Any, exog: Exog, averaged: bool) -> PredictionResults:
    if isinstance(steps, numbers.Number):
        count = _checks.integer("steps", steps, 1, MAX_STEPS)
    else:
        count = fit.formulation.data.timeline.position("steps", steps, True) + 1 - fit.nobs
    if count < 1:
        raise ValueError(f"steps must be a date after the sample; got {steps!r}. Use predict.")
    return _predicted(fit, range(fit.nobs, fit.nobs + count), fit.nobs, index, exog, averaged)
