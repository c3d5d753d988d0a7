"""Deconvolution of noisy traces: recovery, coverage and speed, beside PyLops' FISTA.

python benchmarks/deconvolution.py [recovery] [phases] [speed] [scaling] [--wells FILE]

FILE is an .npz of reflectivity series from wells, which the project does not ship.
"""

import argparse
import time
import tracemalloc
from functools import partial

import timing

# isort: split
import numpy as np
import pandas as pd
import pylops
from calibration import average
from scipy import signal

import ngma

TIMES = 0.004 * np.arange(-15, 16)
REFLECTIVITIES = {
    "sparse": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.1),
    "t(3)": lambda rng, n: rng.standard_t(3, n),
    "Laplace": lambda rng, n: rng.laplace(size=n),
}


def ricker(degrees, hertz=25):
    squares = (np.pi * hertz * TIMES) ** 2
    analytic = signal.hilbert(np.pad((1 - 2 * squares) * np.exp(-squares), 200))[200:-200]
    return np.real(np.exp(1j * np.radians(degrees)) * analytic)


def causal(*filters):
    return signal.lfilter(*filters, TIMES == 0)


WAVELETS = {
    "Ricker": lambda rng: ricker(rng.uniform(-90, 90), rng.uniform(20, 40)),
    "Butterworth": lambda rng: causal(*signal.butter(2, [15, rng.uniform(50, 80)], "band", fs=250)),
    "mixed": lambda rng: np.pad(rng.normal(size=9) * np.hanning(11)[1:-1], 11),
}


def recorded(shocks, wavelet, rng, noise=0.1):
    clean = np.convolve(shocks, wavelet, "valid")
    return clean + noise * clean.std() * rng.normal(size=len(clean)), shocks[15:-15]


def match(estimate, truth):
    """Return the correlation at the best shift and sign, which a blind fit cannot know."""
    shifted = (np.roll(truth, k)[15:-15] for k in range(-15, 16))
    return max(abs(np.corrcoef(estimate[15:-15], each)[0, 1]) for each in shifted)


def fista(y, wavelet, penalty=0.1):
    wavelet = wavelet / np.linalg.norm(wavelet)
    operator = pylops.signalprocessing.Convolve1D(len(y), wavelet, offset=len(wavelet) // 2)
    step = np.abs(np.fft.rfft(wavelet, 1024)).max() ** -2
    return pylops.optimization.sparsity.fista(
        operator, y / y.std(), niter=300, eps=penalty, alpha=step
    )[0]


def recovered(shape, draw, seed):
    rng = np.random.default_rng([22, seed])
    wavelet = WAVELETS[shape](rng)
    y, z = recorded(draw(rng, seed), wavelet, rng, noise=(0.05, 0.1, 0.2)[seed % 3])
    known = ngma.Deconvolution(y, wavelet=wavelet).fit()
    return {
        "raw": match(y, z),
        "FISTA": max(match(fista(y, wavelet, penalty), z) for penalty in (0.03, 0.1, 0.3, 1)),
        "known": match(known.innovations, z),
        "blind": match(ngma.Deconvolution(y).fit().innovations, z),
        "bands": np.mean(np.abs(known.innovations - z) < 1.96 * known.innovations_sd),
    }


def sources(wells):
    found = {name: lambda rng, _, f=draw: f(rng, 1030) for name, draw in REFLECTIVITIES.items()}
    return found | ({"wells": lambda _, seed: wells[seed % len(wells)]} if wells else {})


def recovery(wells):
    rows = {
        (shape, name): average(partial(recovered, shape, draw), 30)
        for shape in WAVELETS
        for name, draw in sources(wells).items()
    }
    timing.show("Correlation with the reflectivity, and 95% bands' coverage", pd.DataFrame(rows).T)


def phased(draw, seed):
    rng = np.random.default_rng([23, seed])
    angle, shocks = rng.uniform(-90, 90), draw(rng, seed)
    shocks = shocks if isinstance(shocks, list) else [shocks]
    traces = [recorded(each, ricker(angle), rng)[0] for each in shocks]
    results = ngma.Deconvolution(traces, phase="constant").fit()
    found = results.phase_set()
    return {
        "error": abs((results.phase - angle + 90) % 180 - 90),
        "covers": any(low <= angle <= high for low, high in found),
        "width": sum(high - low for low, high in found),
    }


def phases(wells):
    rows = {name: average(partial(phased, draw), 100) for name, draw in sources(wells).items()}
    if wells:
        rows["all the wells"] = average(partial(phased, lambda *_: wells), 10)
    timing.show("The phase and its 95% set, in degrees", pd.DataFrame(rows).T)


def speed(_):
    rng, rows = np.random.default_rng(0), {}
    for shape in "Ricker", "Butterworth":
        for name, draw in REFLECTIVITIES.items():
            wavelets = [WAVELETS[shape](rng) for _ in range(5)]
            inputs = [(recorded(draw(rng, 1030), w, rng)[0], w) for w in wavelets]
            calls = {
                "FISTA": lambda pair: fista(*pair),
                "known": lambda pair: ngma.Deconvolution(pair[0], wavelet=pair[1]).fit(),
                "blind": lambda pair: ngma.Deconvolution(pair[0]).fit(),
            }
            rows[shape, name] = timing.interleaved(calls, inputs).mean()
    timing.show("Milliseconds for 1000 values", pd.DataFrame(rows).T)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def scaling(_):
    rng, wavelet, rows = np.random.default_rng(0), ricker(40), {}
    for n in 10**4, 10**5, 10**6:
        y = recorded(rng.standard_t(3, n + 30), wavelet, rng)[0]
        tracemalloc.start()
        taken = seconds(ngma.Deconvolution(y, wavelet=wavelet).fit)
        rows[n] = {"known, s": taken, "MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
        rows[n]["blind, s"] = seconds(ngma.Deconvolution(y).fit)
    timing.show("One long trace", pd.DataFrame(rows).T)
    section = [recorded(rng.standard_t(3, 1030), wavelet, rng)[0] for _ in range(200)]
    models = {
        "known": ngma.Deconvolution(section, wavelet=wavelet),
        "blind": ngma.Deconvolution(section),
    }
    rows = {
        name: {threads: seconds(partial(model.fit, n_jobs=threads)) for threads in (1, 2)}
        for name, model in models.items()
    }
    timing.show("Seconds for 200 traces of 1000 values, by threads", pd.DataFrame(rows).T)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (recovery, phases, speed, scaling)}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=[*studies])
    parser.add_argument("--wells")
    arguments = parser.parse_args()
    logs = list(np.load(arguments.wells).values()) if arguments.wells else []
    for name in arguments.names:
        studies[name](logs)
