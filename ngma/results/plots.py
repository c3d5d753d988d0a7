"""The results' plots. Each returns its matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

from .. import _checks
from .forecasting import Forecasting
from .testing import Testing


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib. Install it: pip install matplotlib") from None
    return pyplot


def _axes(ax: Any, figsize: Any) -> Any:
    return _pyplot().figure(figsize=figsize, layout="constrained").gca() if ax is None else ax


def _plottable(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _text(name: str) -> str:
    """Keep dollar signs from starting mathematics."""
    return name.replace("$", r"\$")


class Plotting(Forecasting, Testing):
    """matplotlib is imported on first use."""

    def _times(self, start: int, stop: int, extended: bool = False) -> Any:
        timeline = self.model._series.timeline
        if timeline.axis.dtype.kind not in "iufM" and not isinstance(timeline.axis, pd.PeriodIndex):
            return np.arange(start, stop)
        if extended and timeline.step is None:
            return np.arange(start, stop)
        return _plottable(timeline.span(start, stop) if extended else timeline.axis[start:stop])

    def plot_diagnostics(
        self, variable: int = 0, lags: int = 10, fig: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the innovations, their histogram, a Q-Q plot and their correlograms.

        The histogram and the Q-Q plot are against the fitted density. Correlated squares are
        the mark of a wrong phase. ``variable`` must be 0.
        """
        _checks.integer("variable", variable, 0, 0)
        z, dist = self._shocks, self.dist
        lags = _checks.integer("lags", lags, 1, len(z) - 1)
        fig = fig or _pyplot().figure(figsize=figsize or (10, 7), layout="constrained")
        series, histogram, quantiles, correlogram = fig.subplots(2, 2).flat
        series.plot(self._times(0, self.nobs)[self._tested], z, linewidth=0.8)
        series.axhline(0, color="grey", linewidth=0.8)
        series.set_title(f"Innovations / sigma for {_text(self.model.endog_names)}")
        low, high = np.quantile(z, [0.005, 0.995])
        grid = np.linspace(low - 1, high + 1, 401)
        edges = np.linspace(grid[0], grid[-1], min(int(2.5 * len(z) ** 0.5), 80) + 1)
        heights = np.full(len(z), 1 / (len(z) * (edges[1] - edges[0])))
        histogram.hist(z, edges, weights=heights, color="lightsteelblue")
        histogram.plot(grid, dist.pdf(grid), label=dist.label)
        histogram.plot(grid, stats.norm.pdf(grid, z.mean(), z.std()), "--", label="normal")
        histogram.set_title("Histogram and fitted density")
        histogram.legend()
        expected = dist.ppf((np.arange(len(z)) + 0.5) / len(z))
        quantiles.plot(expected, np.sort(z), ".")
        quantiles.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        quantiles.set(title="Q-Q", xlabel="Fitted quantiles", ylabel="Sample quantiles")
        for shift, values, label in (-0.18, z, "levels"), (0.18, z * z, "squares"):
            bars = acf(values, nlags=lags)[1:]
            correlogram.bar(np.arange(1, lags + 1) + shift, bars, 0.34, label=label)
        band = 1.96 / np.sqrt(len(z))
        correlogram.axhspan(-band, band, color="grey", alpha=0.2, zorder=0)
        correlogram.set(title="Correlogram", xlabel="Lag")
        correlogram.legend()
        return fig

    def plot_roots(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the AR and MA roots with the unit circle; far roots are drawn at the edge."""
        ax, limit = _axes(ax, figsize or (5.5, 5.5)), 3.0
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
        ax.fill(circle.real, circle.imag, facecolor="whitesmoke", edgecolor="grey")
        for roots, marker, label in (self.arroots, "x", "AR"), (self.maroots, "o", "MA"):
            roots = roots[np.isfinite(roots)]
            shown = roots * limit / np.maximum(np.abs(roots), limit)
            if len(roots):
                ax.plot(shown.real, shown.imag, marker, fillstyle="none", markersize=8, label=label)
            for point, size in zip(shown, np.abs(roots), strict=True):
                if size > limit:
                    ax.annotate(f"  modulus {size:.3g}", (point.real, point.imag), fontsize=8)
        ax.axhline(0, color="lightgrey", linewidth=0.8, zorder=1)
        ax.axvline(0, color="lightgrey", linewidth=0.8, zorder=1)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set(xlabel="Real", ylabel="Imaginary", title="Roots (inside: noncausal, non-invertible)")
        if sum(self._layout.orders):
            ax.legend()
        return ax.figure

    def plot_structures(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot an MA(1)'s profile likelihood across the unit circle, or else the rivals."""
        ax = _axes(ax, figsize or (7, 4.2))
        free = np.isnan(self._outcome.fixed).all() and not self._offset
        if self._layout.orders == (0, 1) and self.method != "cumulant" and free:
            self._plot_profile(ax)
            return ax.figure
        rivals = self._outcome.rivals[:12]
        values = np.array([rival.value for rival in rivals])
        labels = [", ".join(map(str, rival.split.inside(self._layout.period))) for rival in rivals]
        kurtosis = self.method == "cumulant"
        bars = ax.barh(labels, values if kurtosis else values.max() - values, color="steelblue")
        ax.bar_label(bars, fmt="%.2f", padding=3)
        ax.invert_yaxis()
        ax.margins(x=0.12)
        ax.set(title="Rival structures", ylabel="Roots inside the circle (AR, MA)")
        ax.set_xlabel("Absolute excess kurtosis" if kurtosis else "Log-likelihood below the best")
        return ax.figure

    def _plot_profile(self, ax: Any) -> None:
        def folded(theta: Any) -> Any:
            """Give the non-invertible side as much room as the invertible one."""
            size = np.maximum(np.abs(theta), 1.0)
            return np.where(size > 1, np.sign(theta) * (2 - 1 / size), theta)

        inner = np.linspace(-1, 1, 41)
        peaks = [rival.params[self._layout.k_mean] for rival in self._outcome.rivals]
        grid = np.unique(np.r_[inner, 1 / inner[np.abs(inner) > 0.01], peaks])
        profile = self.model._profile(self._outcome.params, self._layout.k_mean, grid)
        ax.axvspan(-1, 1, color="whitesmoke", label="invertible")
        ax.plot(folded(grid), profile, label="profile")
        ax.plot(folded(self.maparams), [self.llf], "o", label="estimate")
        ticks = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
        ax.set_xticks(folded(ticks), [f"{tick:g}" for tick in ticks])
        ax.set(xlim=(-2, 2), xlabel="ma.L1", ylabel="Log-likelihood", title="Profile likelihood")
        ax.set_ylim(max(profile.min(), profile.max() - 60) - 1, profile.max() + 3)
        ax.legend()

    def plot_forecast(
        self,
        steps: Any = 12,
        *,
        exog: Any = None,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot a fan chart, with a band for each of ``levels``, after ``history`` observations."""
        covers = sorted(_checks.real("levels", level, 0, 1) for level in levels)
        forecast = self.get_forecast(steps, exog=exog)
        mean, n = np.asarray(forecast.predicted_mean), self.nobs
        shown = (
            max(4 * len(mean), 40) if history is None else _checks.integer("history", history, 1)
        )
        start, y = max(n - shown, 0), self.model._series.y
        times = self._times(start, n + len(mean), extended=True)
        ax, future = _axes(ax, figsize or (8, 4.2)), times[n - start - 1 :]
        ax.plot(times[: n - start], y[start:], color="black", linewidth=1, label="data")
        tails = (1 - np.array(covers)) / 2
        limits = np.asarray(forecast.quantile(np.r_[tails, 1 - tails])).T
        for i, cover in enumerate(covers):
            low, high = (np.r_[y[-1], limits[j]] for j in (i, i + len(covers)))
            style = {"alpha": 0.4 / (i + 1), "color": "C0", "linewidth": 0}
            ax.fill_between(future, low, high, label=f"{100 * cover:g}%", **style)
        ax.plot(future, np.r_[y[-1], mean], color="C0", label="mean")
        ax.set_title(f"Forecast of {_text(self.model.endog_names)}")
        ax.legend(loc="upper left", ncols=len(covers) + 2, fontsize="small")
        return ax.figure
