"""A forecaster for sktime."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

try:
    from sktime.forecasting.base import BaseForecaster
except ImportError as error:
    raise ImportError(
        "ngma.adapters.sktime needs sktime, which is not installed. Install it, or ngma with "
        "its 'sktime' extra."
    ) from error

from ngma._checks import Array, Indices
from ngma.arma.fitting.specification import MAX_DEGREE
from ngma.arma.models.arima import NGARIMA
from ngma.automatic.auto import auto_arima
from ngma.cycles.found import FEWEST_CYCLES
from ngma.data.time.calendars import calendar_of
from ngma.data.time.timeline import Timeline
from . import _regressors
from ._distribution import PredictiveDistribution
from ._grid import Grid
from ._span import Span
from ._window import Window

__all__ = ["NGARIMAForecaster"]


def _periods(labels: pd.Index) -> tuple[float, ...]:
    """Return those that ``auto_arima`` would take from the labels."""
    calendar = calendar_of(Timeline(labels, len(labels)))
    periods = calendar.cycles if calendar else (1,)
    shown = tuple(period for period in periods if FEWEST_CYCLES * period <= len(labels))
    # Too few months deserve auto_arima's warning, but nobody expects a day in a few minutes.
    return shown or (periods[0] if periods[0] <= MAX_DEGREE else 1,)


class NGARIMAForecaster(BaseForecaster):
    """`ngma.NGARIMA`, or `ngma.auto_arima`, as an sktime forecaster.

    ``update`` with ``update_params=True`` fits all the data so far again. After a fit,
    ``results_`` is the `NGMAResults`. Times that the index leaves out are gaps, and the rows of
    ``X`` are matched by label.

    Parameters
    ----------
    order : tuple or "auto"
        ``(p, d, q)``. With ``"auto"``, `ngma.auto_arima` chooses the whole model, and only ``sp``,
        ``parameter_uncertainty``, ``boxcox`` and ``outliers`` apply.
    seasonal_order, trend, dist, volatility, noninvertible, noncausal
        As in `ngma.NGARIMA`.
    sp : float or tuple, optional
        The period or periods for ``order="auto"``; by default the dates give them.
    parameter_uncertainty : bool, optional
        As in ``get_forecast``. By default it is on for ``order="auto"`` alone.
    fit_kwargs : dict, optional
        Arguments of ``fit``.
    boxcox : float or "auto", optional
        As in `ngma.NGARIMA`.
    outliers : bool
        As in `ngma.auto_arima`; given orders set no value aside.

    Examples
    --------
    >>> import ngma, pandas as pd
    >>> from ngma.adapters.sktime import NGARIMAForecaster
    >>> y = pd.Series(ngma.simulate(100, ma=[2.0], seed=0))
    >>> NGARIMAForecaster(order=(0, 0, 1)).fit(y).predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "ngma",
        "maintainers": "ngma",
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "requires-fh-in-fit": False,
        # Converting either to the other loses the name, or the type in update_predict.
        "y_inner_mtype": ["pd.Series", "pd.DataFrame"],
    }

    # The defaults serve forecasters saved without them.
    boxcox: float | str | None = None
    outliers: bool = True

    def __init__(
        self,
        order: Any = (0, 0, 0),
        seasonal_order: Any = (0, 0, 0, 0),
        trend: Any = None,
        dist: Any = "laplace",
        volatility: Any = None,
        noninvertible: int | None = None,
        noncausal: int | None = None,
        sp: Any = None,
        parameter_uncertainty: bool | None = None,
        fit_kwargs: dict[str, Any] | None = None,
        boxcox: float | str | None = None,
        outliers: bool = True,
    ) -> None:
        self.order, self.seasonal_order, self.trend = order, seasonal_order, trend
        self.dist, self.volatility = dist, volatility
        self.noninvertible, self.noncausal, self.sp = noninvertible, noncausal, sp
        self.parameter_uncertainty, self.fit_kwargs = parameter_uncertainty, fit_kwargs
        self.boxcox, self.outliers = boxcox, outliers
        super().__init__()

    @property
    def _automatic(self) -> bool:
        return isinstance(self.order, str) and self.order == "auto"

    def _results(self, y: Array, X: Array | None) -> Any:
        if self._automatic:
            period = self.sp or _periods(self._series.index)
            return auto_arima(
                y, X, period, outliers=self.outliers, boxcox=self.boxcox, progress=False
            )
        names = "dist", "volatility", "boxcox", "noninvertible", "noncausal"
        options = {name: getattr(self, name) for name in names}
        model = NGARIMA(y, X, self.order, self.seasonal_order, self.trend, **options)
        options = {"progress": False, **(self.fit_kwargs or {})}
        return model.fit(**options)

    def _take(self, y: pd.Series, X: Any, step: Any, make: Any) -> "NGARIMAForecaster":
        grid = Grid(y.index, step)
        y, X = grid.filled(y), grid.placed(X)
        rows = _regressors.rows(X, y.index, y.notna().to_numpy())
        self._grid, self._series, self._regressors = grid, y, X
        self._window = Window(y, rows, make)
        self.results_ = self._window.results
        return self

    def _read(self, y: Any) -> pd.Series:
        """Return the one series in ``y``; predictions take the form and the name last seen."""
        self._framed = isinstance(y, pd.DataFrame)
        return y.iloc[:, 0] if self._framed else y

    def _fit(self, y: Any, X: Any = None, fh: Any = None) -> "NGARIMAForecaster":
        X = None if X is None or not X.shape[1] else X.astype(float)
        return self._take(self._read(y), X, None, self._results)

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Any:
        y = self._read(y)
        y = y.set_axis(self._grid.labels(self._grid.places(y.index)))
        # The new data may overlap the old, and their end is the new cut-off.
        y = y.astype(float).combine_first(self._series).loc[: y.index[-1]].rename(y.name)
        make = self._results if update_params else self.results_.apply
        return self._take(
            y, _regressors.merged(self._regressors, self._grid.placed(X)), self._grid.step, make
        )

    def _horizon(self, fh: Any, cutoff: int) -> tuple[Indices, pd.Index]:
        """Return the horizon's places and labels."""
        steps = fh.to_pandas()
        if not fh.is_relative or steps.dtype.kind == "m":
            labels = self.cutoff[0] + steps if fh.is_relative else steps
            return self._grid.places(labels), labels
        places = cutoff + steps.to_numpy(dtype=np.intp)
        # sktime guesses a frequency from the latest dates alone, and has none after a gap.
        # It also takes integers to be 1 apart.
        own = self._grid.dated or self._grid.step != 1
        return places, self._grid.labels(places) if own else fh.to_absolute_index(self.cutoff)

    def _predicted(self, fh: Any, X: Any) -> tuple[Span, pd.Index]:
        cutoff = self._grid.places(self.cutoff)[0]
        places, labels = self._horizon(fh, cutoff)
        window, known = self._window, _regressors.merged(self._regressors, self._grid.placed(X))
        if cutoff + 1 < window.n:
            # update_predict winds the cut-off back.
            past = self._series.iloc[: max(cutoff + 1, 0)]
            rows = _regressors.rows(self._regressors, past.index, past.notna().to_numpy())
            window = Window(past, rows, self.results_.apply)
        future = None
        if known is not None and len(later := np.arange(window.n, places.max() + 1)):
            # The regression moves only its own time's mean, so the steps between need no rows.
            rows = _regressors.rows(known, self._grid.labels(later), np.isin(later, places))
            future = np.where(pd.isna(rows), 0.0, np.asarray(rows))
        averaged = (
            self._automatic if self.parameter_uncertainty is None else self.parameter_uncertainty
        )
        return window.at(places, future, averaged), labels

    def _predict(self, fh: Any, X: Any = None) -> pd.Series | pd.DataFrame:
        found, index = self._predicted(fh, X)
        mean = pd.Series(found.mean(), index, name=self._series.name)
        return mean.to_frame() if self._framed else mean

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        found, index = self._predicted(fh, X)
        return pd.DataFrame(
            found.quantiles(alpha), index, pd.MultiIndex.from_product([self._names, alpha])
        )

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        found, index = self._predicted(fh, X)
        return pd.DataFrame(found.variance(), index, self._names)

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> PredictiveDistribution:
        found, index = self._predicted(fh, X)
        return PredictiveDistribution(found, marginal, index, pd.Index(self._names))

    @property
    def _names(self) -> list[Any]:
        return [0 if self._series.name is None else self._series.name]

    def _get_fitted_params(self) -> dict[str, Any]:
        return dict(zip(self.results_.param_names, self.results_.params, strict=True))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's ``check_estimator`` tries."""
        return [{"order": (0, 0, 1)}, {"order": (1, 1, 0), "dist": "normal"}]
