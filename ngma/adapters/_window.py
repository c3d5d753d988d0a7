"""Results on a window of plain values, with positions counted as the other packages count them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ngma._checks import Array, Indices
from ngma.arma.models.base import formulation_of
from ngma.data.differencing import anchored, identified
from ._span import Part, Span


class Window:
    """Results, at the caller's own positions.

    A fit drops missing values at the ends, but the callers' times still count them. ``make(y, X)``
    returns the results for the rest. Where ``y`` is missing, ``X`` may be too, and those ``blind``
    positions have no prediction.
    """

    # The default serves windows saved without it.
    blind: Indices = np.empty(0, dtype=np.intp)

    def __init__(self, y: Any, X: Any, make: Callable[[Array, Array | None], Any]) -> None:
        y, X = np.asarray(y, dtype=float), columns(X)
        seen = np.flatnonzero(~np.isnan(y))
        self.n, self.rows = len(y), slice(seen[0], seen[-1] + 1) if len(seen) else slice(0, len(y))
        if X is not None:
            self.blind = np.flatnonzero(np.isnan(y) & np.isnan(X).any(axis=1))
            if len(seen):
                # The likelihood does not read these rows, so any ordinary values serve.
                X = X.copy()
                X[self.blind] = X[seen[np.searchsorted(seen[:-1], self.blind)]]
        self.results = make(y[self.rows], None if X is None else X[self.rows])
        self.unused = None if X is None else X[self.rows.stop :]

    def _first(self) -> int:
        """Return the first place that has a prediction: before it, the level is unknown."""
        formulation = formulation_of(self.results.model)
        pattern = formulation.spec.pattern
        missing = np.isnan(anchored(formulation.data.y, pattern))
        times = range(len(pattern) - 1, len(missing))
        known = (time for time in times if identified(missing[:time], pattern))
        return self.rows.start + next(known, len(missing))

    def at(self, places: Indices, X: Any = None, parameter_uncertainty: bool = False) -> Span:
        """Predict some positions; ``X`` has the regressors from the window's end on."""
        start, end, parts = self.rows.start, self.rows.stop, []
        inside = places[places < end]
        if len(inside) and (times := range(max(inside.min(), self._first()), inside.max() + 1)):
            prediction = self.results.get_prediction(times[0] - start, times[-1] - start)
            parts.append(Part(prediction, times, ahead=False))
        if times := range(end, places.max() + 1):
            forecast = self.results.get_forecast(
                len(times),
                exog=self._future(X, times.stop - self.n, len(times)),
                parameter_uncertainty=parameter_uncertainty,
            )
            parts.append(Part(forecast, times, ahead=True))
        return Span(parts, places, ~np.isin(places, self.blind))

    def _future(self, X: Any, beyond: int, steps: int) -> Array | None:
        """Return the regressors after the last value; ``beyond`` of them are past the window."""
        if self.unused is None:
            return None
        if beyond <= 0:
            return self.unused[:steps]
        X, width = columns(X), self.unused.shape[1]
        if X is None or len(X) < beyond or X.shape[1] != width:
            raise ValueError(
                f"the future regressors must have {beyond} rows and {width} columns; got "
                f"{'none' if X is None else X.shape}. Pass those of the fit for every step."
            )
        return np.vstack([self.unused, X[:beyond]])


def columns(X: Any) -> Array | None:
    """Return regressors as a table of floats, or None if there are none."""
    if X is None or not np.size(X):
        return None
    return np.asarray(X, dtype=float).reshape(len(X), -1)
