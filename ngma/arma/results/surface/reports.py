"""The summary and the plots."""

from collections.abc import Sequence
from typing import Any

from ngma import _checks
from ngma.arma.results import cycles, factors, plots, summary
from ngma.core.tables import Report
from .predictions import PredictionMethods


class ReportMethods(PredictionMethods):
    """Each plot returns its matplotlib figure."""

    def summary(self, alpha: float = 0.05, start: Any = None, *, factored: bool = False) -> Report:
        """Return the summary, which has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        ``alpha`` sets the intervals. As in ARIMA, ``start`` only changes the first date shown.
        ``factored`` shows the lags and leads of `factors`, and names the model MAR or MARMA.
        """
        return summary.summarize(
            self._fit, _checks.real("alpha", alpha, 0, 1), start, _checks.flag("factored", factored)
        )

    def plot_diagnostics(
        self, variable: int = 0, lags: int = 10, fig: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the innovations, their histogram, a Q-Q plot and their correlograms.

        The histogram and the Q-Q plot are against the fitted density. Correlated squares are
        the mark of a wrong phase. ``variable`` must be 0.
        """
        _checks.integer("variable", variable, 0, 0)
        return plots.diagnostics(self._fit, lags, fig, figsize)

    def plot_volatility(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the innovations between plus and minus twice `conditional_volatility`."""
        factors.warn_of_units(self._fit)
        return plots.volatility(self._fit, ax, figsize)

    def plot_cycles(self, figsize: Any = None) -> Any:
        """Plot the last of each of the `cycles`, beside its average shape.

        Raises
        ------
        ValueError
            If the model has none.
        """
        return cycles.plot(self._fit, figsize)

    def plot_components(self, fig: Any = None, figsize: Any = None) -> Any:
        """Plot the series above its noncausal and causal `components`."""
        return plots.components(self._fit, self.components, fig, figsize)

    def plot_calibration(self, bins: int = 10, ax: Any = None, figsize: Any = None) -> Any:
        """Plot a histogram of `pit`, which is flat if the forecasts are calibrated."""
        return plots.calibration(self.pit, bins, ax, figsize)

    def plot_roots(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the AR and MA roots with the unit circle; far roots are drawn at the edge."""
        return plots.roots({"AR": self.arroots, "MA": self.maroots}, ax, figsize)

    def plot_structures(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot an MA(1)'s profile likelihood across the unit circle, or else the rivals' weights.

        Either shows the checked weights beside the fit's own, as the summary does.
        """
        return plots.structures(self._fit, ax, figsize)

    def plot_forecast(
        self,
        steps: Any = 12,
        *,
        exog: Any = None,
        scale_exog: Any = None,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        ax: Any = None,
        figsize: Any = None,
        parameter_uncertainty: bool = False,
    ) -> Any:
        """Plot a fan chart, with a band for each of ``levels``, after ``history`` observations."""
        given = {"exog": exog, "scale_exog": scale_exog}
        forecast = self.get_forecast(steps, parameter_uncertainty=parameter_uncertainty, **given)
        return plots.fan_chart(self._fit, forecast, levels, history, ax, figsize)
