"""The results' plots. Each returns its matplotlib figure."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

from ngma import _checks
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.arma.fitting.structures import in_words
from ngma.arma.inference.profile import Curve, folded, held_at
from ngma.arma.sensitivity.verdict import checked_weights
from ngma.core.diagnostics import checked
from ngma.core.plots import axes, legend_below, literal, pyplot

MOST_BARS = 8  # more labels would overlap


def _mark_events(fit: Fit, ax: Any, times: Any, start: int = 0) -> None:
    """Mark the events and the errors, on an axis whose ``times`` begin at a position."""
    data = fit.formulation.data
    foot = {"transform": ax.get_xaxis_transform(), "color": "C3"}
    for event in (event for event in data.events if start <= event.time < fit.nobs):
        ax.axvline(times[event.time - start], color="C3", linestyle=":", linewidth=1)
        ax.text(times[event.time - start], 0.02, f" {event.kind}", fontsize="small", **foot)
    if wrong := [t for each in data.set_aside if (t := each.row - data.rows.start - start) >= 0]:
        ax.plot(times[wrong], np.full(len(wrong), 0.03), "x", label="set aside", **foot)


def diagnostics(fit: Fit, lags: int, fig: Any, figsize: Any) -> Any:
    z, dist = checked(fit.smoothed.shocks), fit.process.dist
    lags = _checks.integer("lags", lags, 1, len(z) - 1)
    fig = fig or pyplot().figure(figsize=figsize or (10, 7), layout="constrained")
    series, histogram, quantiles, correlogram = fig.subplots(2, 2).flat
    series.plot(
        fit.formulation.data.timeline.plotted(0, fit.nobs)[fit.smoothed.tested], z, linewidth=0.8
    )
    series.axhline(0, color="grey", linewidth=0.8)
    _mark_events(fit, series, fit.formulation.data.timeline.plotted(0, fit.nobs))
    series.set_title(f"Standardised innovations of {literal(fit.formulation.data.name)}")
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


def volatility(fit: Fit, ax: Any, figsize: Any) -> Any:
    ax = axes(ax, figsize or (8, 4.2))
    times = fit.formulation.data.timeline.plotted(0, fit.nobs)[fit.smoothed.tested]
    band, style = 2 * fit.smoothed.volatility[fit.smoothed.tested], {"alpha": 0.3, "linewidth": 0}
    ax.fill_between(times, -band, band, label="twice the conditional volatility", **style)
    shocks = fit.smoothed.innovations[fit.smoothed.tested]
    ax.plot(times, shocks, color="black", linewidth=0.6, label="innovations")
    _mark_events(fit, ax, fit.formulation.data.timeline.plotted(0, fit.nobs))
    ax.set_title(f"Volatility of {literal(fit.formulation.data.name)}")
    ax.legend(loc="upper left", ncols=2, fontsize="small")
    return ax.figure


def components(fit: Fit, parts: pd.DataFrame, fig: Any, figsize: Any) -> Any:
    fig = fig or pyplot().figure(figsize=figsize or (8, 6.5), layout="constrained")
    data = fit.formulation.data
    series = {literal(data.name): data.observed}
    series |= {
        f"{name.title()} component": parts[name].to_numpy() for name in ("noncausal", "causal")
    }
    for ax, (title, values) in zip(fig.subplots(3, sharex=True), series.items(), strict=True):
        ax.plot(fit.formulation.data.timeline.plotted(0, fit.nobs), values, linewidth=0.9)
        ax.set_title(title)
    return fig


def densities(name: str, x: Array, curves: dict[str, Array], ax: Any, figsize: Any) -> Any:
    ax = axes(ax, figsize or (7, 4.2))
    for label, heights in curves.items():
        ax.plot(x, heights, label=label)
    ax.set(title=f"Predictive density of {literal(name)}", xlabel=literal(name), ylim=(0, None))
    ax.margins(x=0)
    ax.legend()
    return ax.figure


def calibration(pit: Array, bins: int, ax: Any, figsize: Any) -> Any:
    ax, pit = axes(ax, figsize or (7, 4.2)), pit[~np.isnan(pit)]
    bins = _checks.integer("bins", bins, 2, max(len(pit), 2))
    ax.hist(
        pit, np.linspace(0, 1, bins + 1), density=True, color="lightsteelblue", edgecolor="white"
    )
    low, high = np.array(stats.binom.interval(0.95, len(pit), 1 / bins)) * bins / len(pit)
    ax.axhspan(low, high, color="grey", alpha=0.2, label="95% range for each bar")
    ax.axhline(1, color="grey", linewidth=0.8)
    ax.set(title="Calibration of the one-step forecasts", xlabel="Probability integral transform")
    ax.legend(loc="lower center")
    return ax.figure


def roots(named: dict[str, Array], ax: Any, figsize: Any) -> Any:
    ax, limit = axes(ax, figsize or (5.5, 5.5)), 3.0
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.fill(circle.real, circle.imag, facecolor="whitesmoke", edgecolor="grey")
    for (label, roots), marker in zip(named.items(), "xo", strict=True):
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
    if any(map(len, named.values())):
        ax.legend()
    return ax.figure


def structures(fit: Fit, ax: Any, figsize: Any) -> Any:
    ax, kurtosis = axes(ax, figsize or (7, 5)), fit.method.likelihood.criterion
    whole = not (kurtosis or fit.parts.offset)
    weights = checked_weights(fit) if whole and len(fit.rivals) > 1 else None
    two_sided = whole and not fit.method.likelihood.blind(fit.layout)
    if fit.layout.orders == (0, 1) and two_sided and not fit.held:
        estimate = (fit.params[fit.layout.k_mean], fit.llf)
        name = fit.layout.names[fit.layout.k_mean]
        profile(name, _whole_profile(fit), estimate, None, True, ax, None)
        for rival, own, weight in zip(fit.rivals, fit.weights, weights or (), strict=False):
            label = f"{in_words(fit.layout, rival.split)}: weight {own:.2f}, checked {weight:.2f}"
            ax.plot([], [], " ", label=label)
        legend_below(ax)
        return ax.figure
    bars = {"this fit's model of the shocks": fit.weights, "checked": weights}
    if kurtosis:
        bars = {"absolute excess kurtosis": np.array([rival.value for rival in fit.rivals])}
    shown = {label: np.array(values) for label, values in bars.items() if values is not None}
    rows = np.argsort(-np.max([*shown.values()], axis=0), kind="stable")[:MOST_BARS]
    for i, (label, values) in enumerate(shown.items()):
        places, height = np.arange(len(rows)), 0.8 / len(shown)
        style = {"color": ("lightsteelblue", "C0")[i], "label": label, "align": "edge"}
        drawn = ax.barh(places - 0.4 + i * height, values[rows], height, **style)
        ax.bar_label(drawn, fmt="%.2f", padding=3)
    names = [in_words(fit.layout, fit.rivals[row].split).replace(", ", ",\n") for row in rows]
    ax.set_yticks(places, names)
    ax.invert_yaxis()
    ax.margins(x=0.15)
    ax.set(title="Rival structures", xlabel="" if kurtosis else "Weight")
    legend_below(ax)
    return ax.figure


def _whole_profile(fit: Fit) -> Curve:
    """Return an MA(1)'s profile on a grid across both sides of the circle."""
    inner, at = np.linspace(-1, 1, 41), fit.layout.k_mean
    grid = np.unique(
        np.r_[inner, 1 / inner[np.abs(inner) > 0.01], [r.params[at] for r in fit.rivals]]
    )
    request = dataclasses.replace(fit.request(), allowed=fit.layout.splits, maxiter=None)
    return Curve(
        grid,
        np.array([held_at(request, fit.layout.names[at], value)[0].value for value in grid]),
        (-np.inf, np.inf),
    )


def profile(
    name: str,
    curve: Curve,
    estimate: tuple[float, float],
    level: float | None,
    coefficient: bool,
    ax: Any,
    figsize: Any,
) -> Any:
    ax, place = axes(ax, figsize or (7, 4.2)), np.vectorize(folded if coefficient else float)
    finite = curve.llf[np.isfinite(curve.llf)]
    ax.plot(place(curve.values), curve.llf, label="profile")
    ax.plot(place(estimate[:1]), estimate[1:], "o", label="estimate")
    if level is not None:
        ax.axhline(level, color="grey", linestyle="--", label="cut-off")
    if coefficient:
        ticks = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
        ax.axvspan(-1, 1, color="whitesmoke", zorder=0)
        ax.set_xticks(place(ticks), [f"{tick:g}" for tick in ticks])
        ax.set_xlim(-2, 2)
    ax.set(xlabel=literal(name), ylabel="Log-likelihood", title="Profile likelihood")
    # Estimates from an earlier sample may lie far below the profile's top.
    top = max(finite.max(), estimate[1])
    bottom = max(finite.min(), top - (60 if level is None else 15))
    ax.set_ylim(min(bottom, estimate[1]) - 1, top + 3)
    ax.legend()
    return ax.figure


def fan_chart(
    fit: Fit, forecast: Any, levels: Sequence[float], history: int | None, ax: Any, figsize: Any
) -> Any:
    covers = sorted(_checks.real("levels", level, 0, 1) for level in levels)
    centre, n = "median" if fit.process.dist.tail <= 1 else "mean", fit.nobs
    mean = np.asarray(forecast.median if centre == "median" else forecast.predicted_mean)
    shown = max(4 * len(mean), 40) if history is None else _checks.integer("history", history, 1)
    start, y = max(n - shown, 0), fit.formulation.data.observed
    times = fit.formulation.data.timeline.plotted(start, n + len(mean), extended=True)
    ax, future = axes(ax, figsize or (8, 4.2)), times[n - start - 1 :]
    ax.plot(times[: n - start], y[start:], color="black", linewidth=1, label="data")
    last = mean[0] if np.isnan(y[-1]) else y[-1]
    tails = (1 - np.array(covers)) / 2
    limits = np.asarray(forecast.quantile(np.r_[tails, 1 - tails])).T
    for i, cover in enumerate(covers):
        low, high = (np.r_[last, limits[j]] for j in (i, i + len(covers)))
        style = {"alpha": 0.4 / (i + 1), "color": "C0", "linewidth": 0}
        ax.fill_between(future, low, high, label=f"{100 * cover:g}%", **style)
    ax.plot(future, np.r_[last, mean], color="C0", label=centre)
    _mark_events(fit, ax, times, start)
    ax.set_title(f"Forecast of {literal(fit.formulation.data.name)}")
    ax.legend(loc="upper left", ncols=len(covers) + 3, fontsize="small")
    return ax.figure
