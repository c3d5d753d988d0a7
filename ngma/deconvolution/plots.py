"""The plots of a deconvolution. Each returns its matplotlib figure."""

from typing import Any

import numpy as np

from ngma._checks import Indices
from ngma.core.plots import pyplot
from .fit import TraceFit
from .wavelets import amplitudes

DEEPEST = -60.0  # the spectrum is drawn down to this many decibels
IN_BAND = -20.0  # below this many, the phase is only noise
CLIP = 0.99  # an image's colours saturate at this quantile of its sizes


def _figure(fig: Any, figsize: Any) -> Any:
    return fig or pyplot().figure(figsize=figsize, layout="constrained")


def _times(fit: TraceFit, samples: Indices) -> tuple[np.ndarray, str]:
    dt = fit.request.dt
    return (samples * dt, "time (s)") if dt else (samples, "sample")


def wavelet(fit: TraceFit, fig: Any, figsize: Any) -> Any:
    fig, taps, dt = _figure(fig, figsize or (10, 3.2)), fit.estimate.wavelet, fit.request.dt
    (shape, spectrum, phase), lags = fig.subplots(1, 3), np.arange(len(taps)) - len(taps) // 2
    times, label = _times(fit, lags)
    shape.plot(times, taps, color="black", marker=".", linewidth=1)
    shape.fill_between(times, taps, where=taps > 0, interpolate=True, alpha=0.4)
    shape.set(title="Wavelet", xlabel=label)
    shape.locator_params(axis="x", nbins=5)

    frequency, amplitude = amplitudes(taps, dt)
    decibels = 20 * np.log10(np.maximum(amplitude / amplitude.max(), 1e-9))
    spectrum.plot(frequency, decibels, label="wavelet")
    # The noise is drawn where it stands beside the signal, whose spectrum has the wavelet's shape.
    traces = fit.conditioned._replace(centred=True).traces
    power = sum(np.sum((trace.y / fit.estimate.noise) ** 2) for trace in traces)
    count = max(sum(trace.observed for trace in traces), 1)
    ratio = max(power / count - 1, 1e-9) / np.mean(10 ** (decibels / 10))
    noise = fit.estimate.setting.noise.spectrum(2 * len(frequency) - 2) / ratio
    spectrum.plot(frequency, 10 * np.log10(noise), color="grey", linestyle="--", label="noise")
    label = "frequency (Hz)" if dt else "cycles per sample"
    spectrum.set(title="Amplitude", xlabel=label, ylabel="dB", ylim=(DEEPEST, 3))
    spectrum.legend(fontsize="small")

    response = np.exp(-2j * np.pi * np.outer(frequency * (dt or 1.0), lags)) @ taps
    degrees = np.where(decibels > IN_BAND, np.degrees(np.angle(response)), np.nan)
    phase.plot(frequency, degrees, ".", markersize=3)
    if fit.rotations and fit.family == "constant":
        # The set is modulo 180, and the wavelet has one of the two signs.
        for low, high in fit.phase_set(0.05):
            for turn in -180, 0, 180:
                phase.axhspan(low + turn, high + turn, alpha=0.15, linewidth=0)
    phase.set(title="Phase", xlabel=label, ylabel="degrees", xlim=spectrum.get_xlim())
    phase.set(ylim=(-180, 180), yticks=range(-180, 181, 90))
    return fig


def section(fit: TraceFit, fig: Any, figsize: Any) -> Any:
    pairs = zip(fit.section.values, fit.section.live, strict=True)
    before = [np.where(live, y, np.nan) for y, live in pairs]
    after = fit.reflectivity
    times, label = _times(fit, np.arange(max(map(len, before))))
    if fit.request.dt and (labels := fit.section.tables[0].labels) is not None:
        times = times + (labels[0] if labels.name == "time" and labels.dtype.kind == "f" else 0.0)
    if len(before) == 1:
        fig, spread = _figure(fig, figsize or (9, 5)), 1.96 * fit.reflectivity_sd[0]
        top, bottom = fig.subplots(2, sharex=True)
        top.plot(times, before[0], color="black", linewidth=0.8)
        style = {"alpha": 0.3, "linewidth": 0, "label": "95% band"}
        bottom.fill_between(times, after[0] - spread, after[0] + spread, **style)
        bottom.plot(times, after[0], linewidth=0.8, label="mean")
        top.set(title="Trace")
        bottom.set(title="Reflectivity", xlabel=label)
        bottom.legend(fontsize="small", ncols=2)
        return fig
    fig = _figure(fig, figsize or (10, 6))
    axes, half = fig.subplots(1, 2, sharex=True, sharey=True), (fit.request.dt or 1.0) / 2
    extent = -0.5, len(before) - 0.5, times[-1] + half, times[0] - half
    for ax, title, traces in zip(axes, ("Traces", "Reflectivity"), (before, after), strict=True):
        padded = [np.pad(y, (0, len(times) - len(y)), constant_values=np.nan) for y in traces]
        image = np.column_stack(padded)
        limit = np.quantile(np.abs(np.nan_to_num(image)), CLIP) or 1.0
        shown = ax.imshow(image, "RdBu_r", aspect="auto", extent=extent, vmin=-limit, vmax=limit)
        ax.set(title=title, xlabel="trace")
        fig.colorbar(shown, ax=ax, shrink=0.6)
    axes[0].set(ylabel=label)
    return fig
