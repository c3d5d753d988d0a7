"""The object that ``get_prediction`` and ``get_forecast`` return."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._warnings import MonteCarloWarning, warn

# Simulated quantiles rest on 16,384 paths, too few for tails rarer than this.
RAREST = 5e-4


class PredictionResults:
    """Best mean-square predictions, with their predictive distribution.

    Intervals are quantiles of that distribution, so they need not be symmetric. They treat the
    parameters as known, as ARIMA's do.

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
        mean: Array,
        variance: Array,
        quantiles: Callable[[Array], Array],
        paths: Callable[[int, np.random.Generator], Array] | None,
        labels: pd.Index | None,
        name: str,
        *,
        labelled: bool,
        simulated: bool,
    ) -> None:
        self._mean, self._variance, self._quantiles, self._paths = mean, variance, quantiles, paths
        self._name, self._labelled, self._simulated = name, labelled, simulated
        self.row_labels = labels

    def _series(self, values: Array, name: str) -> Any:
        return pd.Series(values, self.row_labels, name=name) if self._labelled else values.copy()

    def _frame(self, values: Array, columns: Any) -> Any:
        return pd.DataFrame(values, self.row_labels, columns) if self._labelled else values

    @property
    def predicted_mean(self) -> Any:
        """The conditional means."""
        return self._series(self._mean, "predicted_mean")

    @property
    def var_pred_mean(self) -> Any:
        """The conditional variances; infinite if the shocks' variance is."""
        return self._series(self._variance, "var_pred_mean")

    @property
    def se_mean(self) -> Any:
        """The conditional standard deviations."""
        return np.sqrt(self.var_pred_mean)

    @property
    def tvalues(self) -> Any:
        """The means over their standard deviations."""
        return self._series(self._mean / np.sqrt(self._variance), "tvalues")

    def quantile(self, probabilities: ArrayLike) -> Any:
        """Return predictive quantiles, a row for each time and a column for each probability."""
        levels = _checks.vector("probabilities", probabilities)
        rarest = min(min(_checks.real("probabilities", p, 0, 1), 1 - p) for p in levels)
        if self._simulated and rarest < RAREST * (1 - 1e-9):
            warn(
                MonteCarloWarning,
                f"Simulated quantiles are unreliable beyond a tail probability of {RAREST}; got "
                f"{rarest:g}. Take them from a larger sample of draws().",
            )
        return self._frame(self._quantiles(levels).T, levels)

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
        """Return the means, standard deviations and ``1 - alpha`` intervals in one table."""
        if endog != 0:
            raise ValueError(
                f"the first argument is endog, which must be 0; got {endog!r}. "
                "Pass the level by keyword, as in summary_frame(alpha=0.1)."
            )
        values = np.column_stack([self._mean, self.se_mean, self.conf_int(alpha=alpha)])
        columns = pd.Index(["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"], name=self._name)
        return pd.DataFrame(values, self.row_labels, columns)

    def draws(self, size: int = 1000, seed: Any = 0) -> Any:
        """Return ``size`` paths from the predictive distribution, a column each.

        The paths can be bimodal, as when a bubble either goes on or bursts.
        """
        if self._paths is None:
            raise ValueError(
                "draws need predictions from one origin; these include one-step predictions. "
                "Use get_forecast, or pass dynamic=True."
            )
        size = _checks.integer("size", size, 1, max(10**8 // len(self._mean), 1))
        return self._frame(self._paths(size, _checks.generator(seed)).T, None)
