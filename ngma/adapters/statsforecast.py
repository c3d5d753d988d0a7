"""Models for ``statsforecast.StatsForecast``, which needs only their methods."""

import copy
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ngma import _checks, models
from ngma._checks import Array
from ngma.automatic.auto import auto_arima
from . import _conformal
from ._span import Span
from ._window import Window, columns

__all__ = ["NGARIMA", "AutoNGARIMA"]

M = TypeVar("M", bound="_Model")
Levels = Sequence[float] | Array | None


class _Model:
    """statsforecast's protocol. After ``fit``, ``model_`` is the `NGMAResults`."""

    uses_exog = True
    alias: str
    parameter_uncertainty: bool
    # StatsForecast and MSTL set this too. The defaults serve models saved without them.
    prediction_intervals: Any = None
    boxcox: float | str | None = None
    outliers: bool = True
    _scores: Array | None = None

    def _results(self, y: Array, X: Array | None) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.alias

    def new(self: M) -> M:
        """Return a copy, for another series."""
        return copy.copy(self)

    def fit(self: M, y: Any, X: Any = None) -> M:
        """Fit the model to one series."""
        window = Window(y, X, self._results)
        # Scoring now, and not in predict, lets a fallback model take over if a refit fails.
        self._scores = None if self.prediction_intervals is None else self._scored(y, X)
        self._window, self.model_ = window, window.results
        return self

    @property
    def _fitted(self) -> Window:
        if "_window" not in vars(self):
            raise ValueError(f"{self.alias} must be fitted before this. Call fit first.")
        return self._window

    def predict(self, h: int, X: Any = None, level: Levels = None) -> dict[str, Array]:
        """Return the next ``h`` means, and the limits at each ``level``, in percent."""
        found = self._forecasts(self._fitted, h, X, level, fitted=False)
        return self._add_predict_conformal_intervals(found, level)

    def predict_in_sample(self, level: Levels = None) -> dict[str, Array]:
        """Return the one-step predictions in the sample: NaN until differencing sets the level."""
        return _in_sample(self._fitted, level)

    def forecast(
        self,
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Array]:
        """Fit and predict, and keep nothing."""
        found = self._forecasts(Window(y, X, self._results), h, X_future, level, fitted)
        return self._add_conformal_intervals(found, y, X, level)

    def forward(
        self,
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Array]:
        """Predict another series with the fitted parameters."""
        window = Window(y, X, self._fitted.results.apply)
        found = self._forecasts(window, h, X_future, level, fitted)
        return self._add_conformal_intervals(found, y, X, level)

    def simulate(
        self,
        h: int,
        n_paths: int,
        y: Any = None,
        X: Any = None,
        X_future: Any = None,
        seed: Any = None,
        error_distribution: str = "normal",
        error_params: dict[str, Any] | None = None,
    ) -> Array:
        """Draw future paths from the predictive distribution.

        Parameters
        ----------
        h, n_paths : int
            The numbers of steps and of paths.
        y, X : array_like, optional
            A series to fit first, and its regressors; by default those given to `fit`.
        X_future : array_like, optional
            The regressors at the ``h`` steps.
        seed : int or numpy.random.Generator, optional
        error_distribution, error_params
            Only statsforecast's defaults, which here mean the fitted density of the shocks.

        Returns
        -------
        ndarray
            A row for each path.
        """
        if error_distribution != "normal" or error_params:
            raise ValueError(
                f"{self.alias} simulates its own fitted shocks; got error_distribution="
                f"{error_distribution!r} and error_params={error_params!r}. Omit both, and to "
                "choose the density pass dist to NGARIMA."
            )
        count, rng = _checks.integer("n_paths", n_paths, 1), _checks.generator(seed)
        window = self._fitted if y is None else Window(y, X, self._results)
        return self._ahead(window, h, X_future).paths(count, rng).T

    def _ahead(self, window: Window, h: int, X: Any) -> Span:
        places = window.n + np.arange(_checks.integer("h", h, 1))
        return window.at(places, X, self.parameter_uncertainty)

    def _forecasts(
        self, window: Window, h: int, X: Any, level: Levels, fitted: bool
    ) -> dict[str, Array]:
        limits = _limits(level) if self.prediction_intervals is None else {}
        found = _named(self._ahead(window, h, X), "mean", limits)
        return found | (_in_sample(window, level) if fitted else {})

    def _scored(self, y: Any, X: Any) -> Array:
        return _conformal.scores(self.prediction_intervals, y, columns(X), self.forecast)

    # MSTL calls the next two on its trend_forecaster, by these names and keywords.
    def _add_conformal_intervals(
        self, fcst: dict[str, Array], y: Any, X: Any, level: Levels
    ) -> dict[str, Array]:
        """Add any conformal limits, from the errors on ``y``, or without it from those of fit."""
        if self.prediction_intervals is None or not (limits := _limits(level)):
            return fcst
        errors = self._scores if y is None else self._scored(y, X)
        if errors is None:
            raise ValueError(
                f"prediction_intervals must be set before fit; {self.alias} was fitted without "
                "them. Call fit again."
            )
        mean, probabilities = fcst["mean"], np.array([*limits.values()])
        offsets = _conformal.offsets(self.prediction_intervals, errors, len(mean), probabilities)
        return fcst | dict(zip(limits, mean + offsets, strict=True))

    def _add_predict_conformal_intervals(
        self, fcst: dict[str, Array], level: Levels
    ) -> dict[str, Array]:
        return self._add_conformal_intervals(fcst, None, None, level)


def _limits(level: Levels, prefix: str = "") -> dict[str, float]:
    """Return each limit's name and probability, in the order of statsforecast's columns."""
    # The levels keep their own types, since 80 and 80.0 name different columns.
    levels = () if level is None else level if np.ndim(level) else np.ravel(level)
    halves = {f"{each}": _checks.real("level", each, 0, 100) / 200 for each in sorted(levels)}
    lower = {f"{prefix}lo-{name}": 0.5 - half for name, half in reversed(halves.items())}
    return lower | {f"{prefix}hi-{name}": 0.5 + half for name, half in halves.items()}


def _named(found: Span, name: str, limits: dict[str, float]) -> dict[str, Array]:
    quantiles = found.quantiles([*limits.values()])
    return {name: found.mean()} | dict(zip(limits, quantiles.T, strict=True))


def _in_sample(window: Window, level: Levels) -> dict[str, Array]:
    return _named(window.at(np.arange(window.n)), "fitted", _limits(level, "fitted-"))


class NGARIMA(_Model):
    """`ngma.NGARIMA` as a statsforecast model.

    Parameters
    ----------
    order : tuple
        ``(p, d, q)``.
    season_length : int
    seasonal_order : tuple
        ``(P, D, Q)``, as statsforecast writes it, or ``(P, D, Q, s)``.
    trend, dist, volatility, boxcox, noninvertible, noncausal
        As in `ngma.NGARIMA`.
    parameter_uncertainty : bool
        As in ``get_forecast``.
    fit_kwargs : dict, optional
        Arguments of ``fit``.
    alias : str
        The name of its columns.
    prediction_intervals : statsforecast.utils.ConformalIntervals, optional
        Take the forecasts' limits from the errors of refits, in place of the model's own.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(100, ma=[2.0], seed=0)
    >>> list(NGARIMA(order=(0, 0, 1)).forecast(y, 3, level=[90]))
    ['mean', 'lo-90', 'hi-90']
    """

    def __init__(
        self,
        order: Any = (0, 0, 0),
        season_length: int = 1,
        seasonal_order: Any = (0, 0, 0),
        *,
        trend: Any = None,
        dist: Any = "laplace",
        volatility: Any = None,
        boxcox: float | str | None = None,
        noninvertible: int | None = None,
        noncausal: int | None = None,
        parameter_uncertainty: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        alias: str = "NGARIMA",
        prediction_intervals: Any = None,
    ) -> None:
        self.order, self.season_length, self.seasonal_order = order, season_length, seasonal_order
        self.trend, self.dist, self.volatility = trend, dist, volatility
        self.noninvertible, self.noncausal, self.boxcox = noninvertible, noncausal, boxcox
        self.parameter_uncertainty, self.fit_kwargs = parameter_uncertainty, fit_kwargs
        self.alias, self.prediction_intervals = alias, prediction_intervals

    def _results(self, y: Array, X: Array | None) -> Any:
        # Without seasonal terms the period is unused, however long it is.
        period = self.season_length if any(map(np.any, self.seasonal_order[:3])) else 0
        seasonal = (*self.seasonal_order, period)[:4]
        shocks = "dist", "volatility", "boxcox", "noninvertible", "noncausal"
        options = {name: getattr(self, name) for name in shocks}
        model = models.NGARIMA(y, X, self.order, seasonal, self.trend, **options)
        options = {"progress": False, **(self.fit_kwargs or {})}
        return model.fit(**options)


class AutoNGARIMA(_Model):
    """`ngma.auto_arima` as a statsforecast model.

    Parameters
    ----------
    season_length : float or tuple
        The period, or several.
    d, seasonal_d, max_order, max_seasonal_order, gaussian, outliers, boxcox
        As in `ngma.auto_arima`.
    parameter_uncertainty : bool
        As in ``get_forecast``; here it is the default.
    alias : str
        The name of its columns.
    prediction_intervals : statsforecast.utils.ConformalIntervals, optional
        Take the forecasts' limits from the errors of refits, in place of the model's own.

    Examples
    --------
    >>> import ngma
    >>> AutoNGARIMA().fit(ngma.simulate(100, ar=[0.5], seed=0)).predict(3)["mean"].shape
    (3,)
    """

    def __init__(
        self,
        season_length: int = 1,
        *,
        d: int | None = None,
        seasonal_d: int | None = None,
        max_order: int = 5,
        max_seasonal_order: int = 2,
        gaussian: bool = False,
        outliers: bool = True,
        boxcox: float | str | None = None,
        parameter_uncertainty: bool = True,
        alias: str = "AutoNGARIMA",
        prediction_intervals: Any = None,
    ) -> None:
        self.season_length, self.d, self.seasonal_d = season_length, d, seasonal_d
        self.max_order, self.max_seasonal_order = max_order, max_seasonal_order
        self.outliers, self.boxcox = outliers, boxcox
        self.gaussian, self.parameter_uncertainty = gaussian, parameter_uncertainty
        self.alias, self.prediction_intervals = alias, prediction_intervals

    def _results(self, y: Array, X: Array | None) -> Any:
        names = (
            "d",
            "seasonal_d",
            "max_order",
            "max_seasonal_order",
            "gaussian",
            "outliers",
            "boxcox",
        )
        options = {name: getattr(self, name) for name in names}
        return auto_arima(y, X, self.season_length, progress=False, **options)
