"""Deconvolution of mixed-phase wavelets, timed beside statsmodels' Gaussian fit.

python benchmarks/seismic.py [orders...]
"""

import sys
import time

import timing

# isort: split
import numpy as np
from scipy.signal import correlate
from statsmodels.tsa.arima.model import ARIMA

import ngma

N, TRACES = 5000, 10


def trace(order, seed):
    """Return a trace and its shocks; each pair of roots is inside the circle or out, at random."""
    rng = np.random.default_rng([order, seed])
    moduli = rng.uniform(0.7, 0.92, order // 2) ** rng.choice([-1, 1], order // 2)
    roots = moduli * np.exp(1j * rng.uniform(0, np.pi, order // 2))
    shocks = rng.laplace(size=N + order)
    return np.convolve(shocks, np.poly(np.r_[roots, roots.conj()]).real, "valid"), shocks[order:]


def recovery(estimate, shocks):
    """Return the correlation at lag zero, and the best at any lag or sign."""
    best = np.abs(correlate(estimate, shocks)).max()
    norms = np.linalg.norm(estimate) * np.linalg.norm(shocks)
    return np.corrcoef(estimate, shocks)[0, 1], best / norms


def main(orders):
    summary = {}
    for order in orders:
        rows = []
        for seed in range(TRACES):
            y, shocks = trace(order, seed)
            start = time.perf_counter()
            try:
                results = ngma.NGMA(y, order).fit()
            except ValueError as error:
                print(f"Order {order}, trace {seed} is refused: {error}", flush=True)
                continue
            row = {"seconds": time.perf_counter() - start, "llf_error": results.llf_error}
            row["correlation"], row["at best lag"] = recovery(results.innovations, shocks)
            # The Gaussian fits take minutes each.
            row["statsmodels"] = (
                timing.seconds(ARIMA(y, order=(0, 0, order)).fit) if len(rows) < 2 else np.nan
            )
            rows.append(row)
            print(
                f"Order {order}, trace {seed}: {row['seconds']:.1f} s, "
                f"correlation {row['correlation']:.3f} ({row['at best lag']:.3f} at the best lag).",
                flush=True,
            )
        table = timing.pd.DataFrame(rows)
        timing.show(f"Order {order}", table)
        summary[order] = {
            "traces above 0.97": (table["correlation"] > 0.97).sum(),
            "at their best lag": (table["at best lag"] > 0.97).sum(),
            "longest seconds": table["seconds"].max(),
            "median seconds": table["seconds"].median(),
            "statsmodels' seconds": table["statsmodels"].median(),
        }
    timing.show(f"Of {TRACES} traces of {N} values", summary)


if __name__ == "__main__":
    main([int(order) for order in sys.argv[1:]] or [12, 20, 40])
