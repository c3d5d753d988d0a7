"""Results on a window of plain values, with positions counted as the other packages count them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array


class Predicted(NamedTuple):
    """A value for each time; ``quantiles`` has a column for each probability."""

    mean: Array
    variance: Array
    quantiles: Array


class Window:
    """A fit drops missing values at the ends, but the callers' times still count them.

    ``make(y, X)`` returns the results for the rest.
    """

    def __init__(self, y: Any, X: Any, make: Callable[[Array, Array | None], Any]) -> None:
        y = np.asarray(y, dtype=float)
        X = np.asarray(X, dtype=float) if X is not None and np.size(X) else None
        seen = np.flatnonzero(~np.isnan(y))
        self.n, self.rows = len(y), slice(seen[0], seen[-1] + 1) if len(seen) else slice(0, len(y))
        self.results = make(y[self.rows], None if X is None else X[self.rows])
        self.unused = None if X is None else X[self.rows.stop :]

    def predicted(
        self, start: int, stop: int, X: Any, probabilities: Any, parameter_uncertainty: bool
    ) -> Predicted:
        """Predict a range of positions; ``X`` has the regressors from the window's end on."""
        first, end = self.rows.start, self.rows.stop
        parts = [np.full((max(min(first, stop) - start, 0), 2 + len(probabilities)), np.nan)]
        if times := range(max(start, first) - first, min(stop, end) - first):
            parts.append(_table(self.results.get_prediction(times[0], times[-1]), probabilities))
        if stop > end:
            if self.unused is not None and stop > self.n and X is not None:
                X = np.vstack([self.unused, np.asarray(X, dtype=float)])[: stop - end]
            elif self.unused is not None:
                X = self.unused[: stop - end] if stop <= self.n else None
            forecast = self.results.get_forecast(
                stop - end,
                exog=None if self.unused is None else X,
                parameter_uncertainty=parameter_uncertainty,
            )
            parts.append(_table(forecast, probabilities)[max(start - end, 0) :])
        table = np.vstack(parts)
        return Predicted(table[:, 0], table[:, 1], table[:, 2:])


def _table(prediction: Any, probabilities: Any) -> Array:
    quantiles = [prediction.quantile(probabilities)] if len(probabilities) else []
    return np.column_stack([prediction.predicted_mean, prediction.var_pred_mean, *quantiles])
