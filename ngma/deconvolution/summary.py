"""The summary of a deconvolution."""

import math
from collections.abc import Iterator

import numpy as np

from ngma.core.tables import Report, Table, number, pairs
from .checks import misfits
from .fit import TraceFit
from .parameters import Layout
from .wavelets import amplitudes

FAMILIES = {"constant": "constant phase", "minimum": "minimum phase", "free": "free taps"}
CUT_SHORT = 0.2  # a wavelet is cut short if an end tap is this share of the largest
REPEATING = 0.8  # traces repeat each other enough to say so if their weight is under this


def summarize(fit: TraceFit, alpha: float) -> Report:
    estimate, section, found = fit.estimate, fit.section, fit.phase_set(alpha)
    whole = found == [(-90.0, 90.0)]
    limits = "any phase" if whole else ", ".join(f"{low:.0f} to {high:.0f}" for low, high in found)
    frequency, amplitude = amplitudes(estimate.wavelet, fit.request.dt)
    left = [
        ("Wavelet:", FAMILIES.get(fit.family, fit.family)),
        ("Taps:", str(len(estimate.wavelet))),
        ("Peak Frequency:", f"{frequency[np.argmax(amplitude)]:.3g}{' Hz' * bool(fit.request.dt)}"),
        ("Phase, Degrees:", f"{fit.phase:.1f}"),
        *[(f"{100 * (1 - alpha):g}% Set:", limits)] * bool(fit.rotations),
        ("Density:", estimate.shocks.label),
    ]
    right = [
        ("Traces:", str(len(section.values))),
        ("Dead Traces:", str(sum(not live.any() for live in section.live))),
        ("Live Values:", str(section.count)),
        ("Log Likelihood", f"{fit.shocked.llf:.1f}"),
        ("Noise / Traces:", f"{estimate.noise / _spread(fit):.3f}"),
    ]
    right.append(("Noise:", f"AR({order})" if (order := len(estimate.noise_ar)) else "white"))
    layout = Layout.of(fit.request, estimate)
    shown = layout.params(estimate)[layout.taps :].filter(regex=r"^(?!noise_ar)")
    rows = [[name, number(value)] for name, value in shown.items()]
    tables = [
        pairs(left, right, "Deconvolution Results"),
        Table([["", "estimate"], *rows], "lr", header=True),
    ]
    if len(fit.evidence) > 1:
        rows = [[FAMILIES[name], f"{value:.1f}"] for name, value in fit.evidence.items()]
        tables.append(Table([["family", "evidence"], *rows], "lr", header=True))
    cautions = (caution.message for caution in (*fit.cautions, *misfits(fit)))
    return Report(tables, [*_notes(fit, whole), *cautions])


def _spread(fit: TraceFit) -> float:
    traces, unit = fit.conditioned._replace(centred=True).traces, fit.estimate.noise
    total = sum(np.sum((trace.y / unit) ** 2) for trace in traces)
    return unit * math.sqrt(total / sum(trace.observed for trace in traces)) if total else math.nan


def _notes(fit: TraceFit, any_phase: bool) -> Iterator[str]:
    if fit.earlier:
        yield "The estimates and the phase set come from other traces."
    if fit.request.wavelet is None and fit.family != "given":
        yield from _blind_notes(fit, any_phase)
    if (weight := fit.section.weight) < REPEATING:
        yield (
            f"Neighbouring traces share their reflectivity, so each counts as {weight:.2g} of one "
            "in the evidence, though not in the log-likelihood."
        )
    yield from _recording_notes(fit)
    if fit.estimate.offset is not None:
        yield "The traces are not centred on zero. Each one's baseline is its mean plus the offset."
    yield (
        "The log-likelihood is approximate, unless the shocks are normal. The shocks' standard "
        "deviations take the wavelet as known."
    )


def _recording_notes(fit: TraceFit) -> Iterator[str]:
    conditions = fit.shocked.conditions
    if own := sum(each.is_own for each in conditions):
        yield f"Traces with a gain and a noise level of their own: {own}. See levels."
    if aside := sum(len(each.aside) for each in conditions):
        yield (
            f"Samples set aside as glitches, clipped values or a mute's taper: {aside}. See "
            "set_aside, or pass robust=False to keep them."
        )
    if fit.estimate.dither:
        yield (
            "The traces were filtered, noise and all, and at some frequencies hold less than the "
            "wavelet's own error. So the search added white noise, whose size is the dither, and "
            "the noise includes it. Within the wavelet's band the noise is partly a prior guess."
        )
    if fit.band:
        unit = "Hz" if fit.request.dt else "cycles for each sample"
        words = f"The innovations are limited to the band from {fit.band[0]:g} to {fit.band[1]:.3g}"
        why = ", beyond which the section holds nothing. Pass band to change that"
        yield f"{words} {unit}{why * (not fit.request.band)}."


def _blind_notes(fit: TraceFit, any_phase: bool) -> Iterator[str]:
    if any_phase:
        yield (
            "Any phase fits: the traces are too short, or their shocks too near normal, to show "
            "it. The shocks may be a rotation of the true ones. Add traces, or pass a known phase."
        )
    if fit.family != "constant" and fit.rotations:
        yield "The phase is that of the best constant-phase wavelet, which was not the one chosen."
    if fit.evidence and max(fit.evidence.values()) > 0 and fit.request.phase == "auto":
        yield "A family with more evidence gave the constant-phase wavelet again, off its centre."
    sign = "its largest tap" if isinstance(fit.request.phase, str) else "the phase given"
    sign = "the shocks, which are one-sided and so positive" if fit.one_sided else sign
    yield (
        "The data cannot tell the wavelet's sign or timing. Its envelope peaks at the centre tap, "
        f"and its sign is set by {sign}."
    )
    if fit.request.colour is None:
        yield (
            "The spikes fit best midway between samples, so each is shared by two."
            if len(fit.estimate.colour) > 1
            else "The reflectivity is taken as white, so any colour in it is part of the wavelet."
        )
    if fit.prewhitened:
        yield (
            "The traces show no white noise, as when it was filtered with them. So the noise was "
            "kept at 3% of their size or more, as prewhitening does, and is no estimate."
        )
    if np.abs(fit.estimate.wavelet[[0, -1]]).max() > CUT_SHORT:
        yield "The wavelet has not died away at its ends. Raise length."
