"""A vector forecast, as users see it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import ForecastWarning, MonteCarloWarning, warn
from ngma.core.predictive_densities import PROBABILITIES, Densities
from ngma.data.boxcox import IDENTITY
from ngma.data.new_rows import next_rows
from ngma.distributions import Normal
from .. import saved
from ..fit import VectorFit
from ..inference.tests import places
from ..prediction.future import PATHS, NextSteps
from . import plots

MOST_STEPS = 1000  # bounds the memory of the paths
FEWEST_DRAWS = 100  # with fewer effective draws, a mean is uncertain by a tenth of the spread
RAREST = 8  # a simulated quantile needs about this many paths beyond it


class VectorForecast:
    """Each series' predictive distribution, from ``results.get_forecast``.

    Figures have a row for each step and a column for each series. They take the parameters as
    known. With normal shocks they are exact, and otherwise quantiles and densities come from fixed
    draws.

    Attributes
    ----------
    row_labels : Index
        The times forecast.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate_varma(300, ma=[[1.0, 0.5], [-0.4, 1.0]], dist="laplace", seed=0)
    >>> forecast = ngma.NGVARMA(y).fit().get_forecast(3)
    >>> forecast.predicted_mean.shape, forecast.conf_int().shape, forecast.cdf(0.0).shape
    ((3, 2), (3, 4), (3, 2))
    """

    def __init__(self, fit: VectorFit, steps: Any, exog: Any, rows: Array | None = None) -> None:
        self._fit, self._data = fit, fit.formulation.data
        timeline, n = self._data.timeline, len(self._data.y)
        if not isinstance(steps, int | float | np.number):
            steps = timeline.position("steps", steps, True) + 1 - n
        steps = _checks.integer("the number of steps", steps, 1, MOST_STEPS)
        self._exog = next_rows(timeline, self._data.regressors, exog, steps, 0)
        self._future, self.row_labels = (
            NextSteps(fit, steps, self._exog, rows),
            timeline.span(n, n + steps),
        )
        self._tails = min((Normal(), *fit.process.dists), key=lambda dist: dist.tail)
        if fit.process.leads and (effective := self._future.scenarios.effective) < FEWEST_DRAWS:
            warn(
                MonteCarloWarning,
                f"The forecast rests on only {effective:.0f} effective draws, so it is rough. Fit "
                "fewer leads.",
            )

    def _table(self, values: Array, columns: Any = None) -> Any:
        if not self._data.pandas:
            return values.copy()
        return pd.DataFrame(values, self.row_labels, list(columns or self._data.names), copy=True)

    def _quantiles(self, probabilities: Array) -> Array:
        future = self._future
        if future.gaussian:
            return future.mean + np.multiply.outer(
                special.ndtri(probabilities), future.variance**0.5
            )
        return np.quantile(future.paths, probabilities, axis=2, method="hazen")

    @property
    def predicted_mean(self) -> Any:
        """The conditional means. If a shock has none, they are the medians, with a warning."""
        if self._tails.tail > 1:
            return self._table(self._future.mean)
        warn(ForecastWarning, "A shock's tails are too heavy for a mean, so these are the medians.")
        return self.median

    @property
    def var_pred_mean(self) -> Any:
        """The conditional variances; infinite if a shock's is."""
        return self._table(self._future.variance)

    @property
    def se_mean(self) -> Any:
        """The conditional standard deviations."""
        return np.sqrt(self.var_pred_mean)

    @property
    def median(self) -> Any:
        """The conditional medians."""
        return self.quantile(0.5)

    def quantile(self, probability: float) -> Any:
        """Return the quantiles at one probability."""
        level = _checks.real("probability", probability, 0, 1)
        if (
            not self._future.gaussian
            and min(level, 1 - level) * self._future.paths.shape[2] < RAREST
        ):
            warn(
                MonteCarloWarning,
                f"There are too few paths for a quantile as far out as {level:g}.",
            )
        return self._table(self._quantiles(np.array([level]))[0])

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return equal-tailed intervals: every series' lower limit, and then every upper one."""
        alpha = _checks.real("alpha", alpha, 0, 1)
        limits = np.hstack([self.quantile(alpha / 2), self.quantile(1 - alpha / 2)])
        names = [f"{side} {name}" for side in ("lower", "upper") for name in self._data.names]
        return self._table(limits, names)

    def summary_frame(self, endog: Any = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return one series' means, standard deviations and intervals, by its name or position."""
        at, k = places("endog", [endog], self._data.names)[0], len(self._data.names)
        values = np.hstack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])[:, at::k]
        columns = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(values, self.row_labels, pd.Index(columns, name=self._data.names[at]))

    @cached_property
    def _densities(self) -> Densities:
        quantiles = self._quantiles(PROBABILITIES).reshape(len(PROBABILITIES), -1)
        effective = PATHS if self._future.gaussian else self._future.scenarios.effective
        return Densities(quantiles, self._tails, effective, IDENTITY)

    def _at(self, x: ArrayLike, figure: Callable[[Array], Array]) -> Any:
        names, shape = list(self._data.names), (len(self.row_labels), len(self._data.names))
        if isinstance(x, pd.DataFrame | pd.Series) and self._data.pandas:
            if isinstance(x, pd.Series):
                x = x.rename(str).reindex(names)
            else:
                x = x.rename(columns=str).reindex(index=self.row_labels, columns=names)
        points = np.asarray(x, dtype=float)
        if points.shape not in ((), shape[1:], shape) or np.isnan(points).any():
            raise ValueError(
                f"x must be one number, one for each of {names}, or a row of those for each of the "
                f"{shape[0]} times, matched by any labels; got the shape {points.shape}, or gaps. "
                "Pass one of those."
            )
        return self._table(figure(np.broadcast_to(points, shape).ravel()).reshape(shape))

    def cdf(self, x: ArrayLike) -> Any:
        """Return the chances at or below ``x``: a number, one a series, or a table of them."""
        return self._at(x, self._densities.cdf)

    def pdf(self, x: ArrayLike) -> Any:
        """Return each series' own density at ``x``, which is as in `cdf`."""
        return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of `pdf`."""
        return self._at(x, self._densities.logpdf)

    def crps(self, x: ArrayLike) -> Any:
        """Return the continuous ranked probability scores for outcomes ``x``; lower is better."""
        return self._at(x, self._densities.crps)

    def draws(self, size: int = 1000, seed: Any = 0) -> Array:
        """Return joint paths as ``[step, series, draw]``, sampled from the forecast's own."""
        paths, size = self._future.paths, _checks.integer("size", size, 1, PATHS)
        return paths[
            :, :, _checks.generator(seed).choice(paths.shape[2], size, size > paths.shape[2])
        ]

    def plot(self, history: int = 40, alpha: float = 0.05, figsize: Any = None) -> Any:
        """Plot the forecasts and intervals after some last rows, and return the figure."""
        data, n = self._data, len(self._data.y)
        first = max(n - _checks.integer("history", history), 0)
        times = data.timeline.plotted(first, n + len(self.row_labels), extended=True)
        band = np.array(np.hsplit(np.asarray(self.conf_int(alpha)), 2))
        centre, level = np.asarray(self.predicted_mean), f"{100 * (1 - alpha):g}%"
        return plots.fan(times, data.y[first:], centre, band, data.names, level, figsize)

    def __reduce__(self) -> tuple:
        exog = self._exog.tolist() if self._exog.size else None
        return saved.part(self._fit, "get_forecast", steps=len(self.row_labels), exog=exog)
