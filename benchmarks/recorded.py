"""Deconvolution under what recorded traces hold besides white noise.

python benchmarks/recorded.py [noises] [faults] [clean] [criteria] [--trials N] [--line FILE]

FILE is an .npz with a stacked line's ``traces`` and ``dt``, which the project does not ship.
"""

import argparse
import warnings
from functools import partial

import timing

# isort: split
import numpy as np
import pandas as pd
from calibration import average
from deconvolution import REFLECTIVITIES, WAVELETS, fista, match, ricker
from scipy import signal

import ngma

RATE, SAMPLES, TRACES, MUTE = 250, 500, 4, 45
TIMES = np.arange(SAMPLES)[:, None]


def gather(rng, wavelet, kind, count=TRACES):
    """Return traces of unit power, and their reflectivity."""
    shocks = [REFLECTIVITIES[kind](rng, SAMPLES + 30) for _ in range(count)]
    clean = np.column_stack([np.convolve(z, wavelet, "valid") for z in shocks])
    return clean / clean.std(), np.transpose(shocks)[15:-15] / clean.std()


def passed(values, low, high):
    sections = signal.butter(4, [low, high], "band", fs=RATE, output="sos")
    return signal.sosfiltfilt(sections, values, axis=0)


def white(rng, y, size=0.1):
    return y + size * rng.normal(size=y.shape)


def within(rng, y, low, high, size):
    noise = passed(rng.normal(size=(len(y) + 1000, y.shape[1])), low, high)[500:-500]
    return y + size * noise / noise.std()


def hum(rng, y):
    angles = 2 * np.pi * rng.choice([50, 60]) * TIMES / RATE + rng.uniform(0, 7, y.shape[1])
    return white(rng, y) + np.sin(angles)


NOISES = {
    "band-limited": lambda rng, y: within(rng, y, rng.uniform(3, 8), rng.uniform(55, 85), 0.2),
    "swell": lambda rng, y: within(rng, white(rng, y), 1, 6, 0.5),
    "hum": hum,
    "filtered with the signal": lambda rng, y: passed(white(rng, y, 0.2), 4, 70),
}


def watched(call):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return call(), any(issubclass(each.category, ngma.NGMAWarning) for each in said)


def mean_match(estimate, truth):
    return np.mean([match(*pair) for pair in zip(estimate.T, truth.T, strict=True)])


def noisy(name, kind, seed):
    rng = np.random.default_rng([34, seed])
    clean, z = gather(rng, wavelet := WAVELETS["Ricker"](rng), kind)
    y = NOISES[name](rng, clean)
    known, warned = watched(ngma.Deconvolution(y, wavelet=wavelet).fit)
    tuned = [
        max(match(fista(trace, wavelet, penalty), truth) for penalty in (0.03, 0.1, 0.3, 1))
        for trace, truth in zip(y.T, z.T, strict=True)
    ]
    return {
        "raw": mean_match(y, z),
        "FISTA": np.mean(tuned),
        "known": mean_match(known.innovations, z),
        "blind": mean_match(watched(ngma.Deconvolution(y).fit)[0].innovations, z),
        "bands": np.mean(np.abs(known.innovations - z) < 1.96 * known.innovations_sd),
        "warns": warned,
    }


def noises(trials):
    cells = [(name, kind) for name in NOISES for kind in REFLECTIVITIES]
    rows = {cell: average(partial(noisy, *cell), trials) for cell in cells}
    timing.show("Coloured noise", pd.DataFrame(rows).T)


def glitches(rng, y, count, width, size):
    for _ in range(count):
        first = rng.integers(SAMPLES - width)
        y[first : first + width, rng.integers(TRACES)] += size * rng.choice([-1, 1])
    return y


def tapered(rng, y):
    ramp = np.clip((TIMES - MUTE + 1) / rng.integers(5, 30), 0, 1)
    return y * (ramp if rng.random() < 0.5 else np.sin(np.pi * ramp / 2) ** 2)


FAULTS = {
    "none": lambda rng, y: y,
    "a glitch of 10": partial(glitches, count=1, width=1, size=10),
    "a glitch of 1000": partial(glitches, count=1, width=1, size=1000),
    "20 glitches of 5": partial(glitches, count=20, width=1, size=5),
    "a burst of four": partial(glitches, count=1, width=4, size=10),
    "clipped at 2": lambda rng, y: np.clip(y, -2, 2),
    "a mute's taper": tapered,
    "a noisy neighbour": lambda rng, y: y + rng.normal(size=y.shape) * (np.arange(TRACES) == 0),
    "gains from 0.1 to 10": lambda rng, y: y * 10 ** rng.uniform(-1, 1, TRACES),
}


def faulty(name, shape, seed):
    rng = np.random.default_rng([35, seed])
    kind = [*REFLECTIVITIES][seed % len(REFLECTIVITIES)]
    clean, z = gather(rng, wavelet := WAVELETS[shape](rng), kind)
    y = FAULTS[name](rng, white(rng, clean))
    scored = slice(int(name == "a noisy neighbour"), None)
    fits = {
        "known": ngma.Deconvolution(y, wavelet=wavelet),
        "blind": ngma.Deconvolution(y),
        "known, not robust": ngma.Deconvolution(y, wavelet=wavelet, robust=False),
    }
    found = {key: watched(model.fit) for key, model in fits.items()}
    row = {k: mean_match(fit.innovations[:, scored], z[:, scored]) for k, (fit, _) in found.items()}
    return row | {"set aside": found["known"][0].set_aside.sum(), "warns": found["known"][1]}


def faults(trials):
    cells = [(name, shape) for name in FAULTS for shape in ("Ricker", "Butterworth")]
    rows = {cell: average(partial(faulty, *cell), trials) for cell in cells}
    timing.show("Bad samples and traces", pd.DataFrame(rows).T)


def untouched(shape, kind, seed):
    rng = np.random.default_rng([36, seed])
    clean, _ = gather(rng, wavelet := WAVELETS[shape](rng), kind, rng.choice([1, TRACES]))
    y = white(rng, clean, rng.choice([0.02, 0.05, 0.1, 0.3]))
    results, warned = watched(ngma.Deconvolution(y, wavelet=wavelet if seed % 2 else None).fit)
    return {
        "warns": warned,
        "coloured noise": len(results.noise_ar) > 0,
        "a sample set aside": results.set_aside.any(),
        "own levels": (results.levels["gain"] != 1).any(),
    }


def clean(trials):
    cells = [(shape, kind) for shape in WAVELETS for kind in REFLECTIVITIES]
    table = pd.DataFrame({cell: average(partial(untouched, *cell), 4 * trials) for cell in cells})
    timing.show("Clean traces: the share of fits", table.assign(all=table.mean(axis=1)).T)


def ormsby(corners, degrees):
    amplitude = np.interp(np.fft.rfftfreq(2048, 1 / RATE), corners, [0, 1, 1, 0])
    return np.roll(np.fft.irfft(amplitude * np.exp(1j * np.radians(degrees))), 100)[:201]


def compared(true, rival, seed):
    rng = np.random.default_rng([37, seed])
    low, high = rng.uniform(2, 6), rng.uniform(35, 60)
    wavelet = ormsby([low, low + 5, high, high + 25], true)
    y = np.column_stack([np.convolve(z, wavelet, "valid") for z in rng.standard_t(4, (10, 800))])
    y = white(rng, y / y.std(), rng.choice([0.01, 0.03, 0.1]))
    right, wrong = (watched(ngma.Deconvolution(y, phase=a).fit)[0] for a in (true, rival))
    return {"by AIC": right.aic < wrong.aic, "by llf": right.llf > wrong.llf}


def criteria(trials):
    pairs = (60, 0), (0, 60), (90, 0), (0, 90), (-45, 0)
    rows = {pair: average(partial(compared, *pair), trials) for pair in pairs}
    timing.show("How often the true phase beats a rival", pd.DataFrame(rows).T)


def line(path):
    saved = np.load(path)
    y, dt = saved["traces"].astype(float), float(saved["dt"])
    frequencies, rows = np.fft.rfftfreq(len(y), dt), {}
    analytic = signal.hilbert(y, 4 * len(y), axis=0)[: len(y)]
    cases = {"25 Hz Ricker": (y, ricker(0))} | {
        f"blind, turned by {angle}": ((np.exp(1j * np.radians(angle)) * analytic).real, None)
        for angle in (0, 30, 45, 60)
    }
    for name, (traces, wavelet) in cases.items():
        results, warned = watched(ngma.Deconvolution(traces, wavelet=wavelet, dt=dt).fit)
        power = np.sum(np.abs(np.fft.rfft(results.innovations, axis=0)) ** 2, axis=1)
        outside = power[(frequencies < 5) | (frequencies > 60)].sum() / power.sum()
        rows[name] = {"outside 5 to 60 Hz": outside, "phase": results.phase, "warns": warned}
    timing.show("A recorded line", pd.DataFrame(rows).T)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (noises, faults, clean, criteria)}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--trials", type=int, default=6)
    parser.add_argument("--line")
    arguments = parser.parse_args()
    if arguments.line:
        line(arguments.line)
    for name in arguments.names or ([] if arguments.line else studies):
        studies[name](arguments.trials)
