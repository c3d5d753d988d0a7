"""One series' impulse responses, with bootstrap bands."""

from operator import methodcaller
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import MonteCarloWarning, warn
from ngma.arma.fitting import Fit
from ngma.core.plots import axes, literal
from ngma.core.results import Bands
from . import paths


class SeriesResponses:
    """The series' response to a unit shock, from ``results.irf``.

    Attributes
    ----------
    lags : ndarray
        From ``-before`` to ``periods``.
    irfs, cum_effects : ndarray
        The response at each lag, as `NGMAResults.impulse_responses` gives it, and its running sum.

    Examples
    --------
    >>> import ngma
    >>> irf = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit().irf(2)
    >>> low, high = irf.conf_int(0.1, reps=39)
    >>> bool(low[1] < irf.irfs[1] < high[1])
    True
    """

    def __init__(self, results: Any, fit: Fit, periods: int, before: int, factored: bool) -> None:
        self._results, self._fit = results, fit
        self._factored = _checks.flag("factored", factored)
        self.periods = _checks.integer("periods", periods, 0, paths.MAX_SIMULATED)
        self.before = _checks.integer("before", before, 0, paths.MAX_SIMULATED)
        self.lags = np.arange(-self.before, self.periods + 1)
        self.irfs, self.cum_effects = (self._at(fit.params, summed) for summed in (False, True))

    def __reduce__(self) -> tuple:
        arguments = {"periods": self.periods, "before": self.before, "factored": self._factored}
        return methodcaller("irf", **arguments), (self._results,)

    def _at(self, params: Array, cumulative: bool) -> Array:
        process, pattern = self._fit.layout.process(params), self._fit.formulation.spec.pattern
        if not self._factored:
            return paths.responses(process, pattern, self.periods, self.before, cumulative)
        _, leads, _, ma_leads = process.filters
        later, reach = len(ma_leads) - len(leads), len(ma_leads) + len(leads)
        wide = paths.responses(
            process, pattern, self.periods + reach, self.before + reach, cumulative
        )
        return wide[reach + later :][: len(self.lags)] / process.gain

    def conf_int(
        self, alpha: float = 0.05, reps: int = 499, *, cumulative: bool = False, **options: Any
    ) -> Bands:
        """Return ``(low, high)``: percentile bands for each lag, which hold the structure fixed.

        The ``options`` are those of `NGMAResults.bootstrap`.
        """
        alpha, summed = _checks.real("alpha", alpha, 0, 1), _checks.flag("cumulative", cumulative)
        rows = self._results.bootstrap(reps, **options).replicates.dropna().to_numpy()
        if len(rows) + 1 < 2 / alpha:
            warn(
                MonteCarloWarning,
                f"{len(rows)} draws are too few for alpha={alpha:g}, so the bands are too narrow. "
                "Raise reps.",
            )
        draws = np.array([self._at(row, summed) for row in rows])
        return Bands.of(draws, alpha, f"{len(rows)} bootstrap draws, with the structure held fixed")

    def plot(
        self,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
        ax: Any = None,
        figsize: Any = None,
        **options: Any,
    ) -> Any:
        """Plot the response and, given ``alpha`` or an option of `conf_int`, its bands."""
        ax, caption = axes(ax, figsize), "Lag"
        if alpha is not None or options:
            bands = self.conf_int(
                0.05 if alpha is None else alpha, cumulative=cumulative, **options
            )
            ax.fill_between(self.lags, *bands, alpha=0.2, linewidth=0)
            caption += f"\n{bands.description}"
        if self._fit.process.split.inside(1).noncausal and not self.before:
            caption += "\nThe series moves before its shock: see irf(before=10)."
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.plot(self.lags, self.cum_effects if cumulative else self.irfs, ".-")
        ax.set(title=literal(f"Response of {self._fit.formulation.data.name}"), xlabel=caption)
        return ax.figure
