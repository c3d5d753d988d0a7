"""The models that people fit, beside R; their residuals and forecasts; and very long series.

python benchmarks/models.py [table] [lengths] [part of a case's name...]
"""

import gc
import sys
import time

import timing

# isort: split
import numpy as np
import pandas as pd
from cases import CASES, Case, simulated

import ngma

DISTS = "laplace", "t"
WARM_UP = Case(simulated(100, 1, ma=[0.5]), (0, 0, 1))
MA = [-1.75, 0.625]
GARCH = ngma.GARCH(alpha=0.1, beta=0.85)


def once(function, *args):
    """Return one call's milliseconds and its result. A repeat would find its tables made."""
    start = time.perf_counter()
    result = function(*args)
    return 1e3 * (time.perf_counter() - start), result


def measured(case, y):
    r = case.time_r(y)
    row = {"R": r.fit, "R, all": r.fit + r.forecast}
    for dist in DISTS:
        # R has had its own warm-up. This one makes none of the tables that the case will need.
        WARM_UP.fit(WARM_UP.series[0], dist)
        row[dist], results = once(case.fit, y, dist)
        rest = once(lambda r: (r.resid, r.get_forecast(12).conf_int()), results)[0]
        row[f"{dist}, all"], row[f"{dist}, error"] = row[dist] + rest, results.llf_error
    return row


def table(names):
    first = next(iter(CASES.values()))
    measured(first, first.series[0][::-1].copy())
    # The first residuals after differencing import SARIMAX, once. No case has this order's tables.
    ngma.NGARIMA(WARM_UP.series[0].cumsum().cumsum(), order=(0, 2, 0)).fit().sse  # noqa: B018
    # A full collection of all that was imported would land in one of the fits.
    gc.freeze()
    chosen = {k: case for k, case in CASES.items() if any(name in k for name in names or [""])}
    totals = pd.DataFrame(
        {
            name: pd.DataFrame([measured(case, y) for y in case.series]).mean()
            for name, case in chosen.items()
        }
    ).T
    ratios = pd.DataFrame(
        {
            dist + part: totals[dist + part] / totals["R" + part]
            for part in ("", ", all")
            for dist in DISTS
        }
    )
    ordinary = ratios[~ratios.index.str.contains(",168")]
    ratios.loc["geometric mean, without period 168"] = np.exp(np.log(ordinary).mean())
    timing.show("Our time over R's: the fit, and then with resid and a forecast", ratios)
    timing.show("Milliseconds, and the log-likelihood's error", totals)


def lengths():
    WARM_UP.fit(WARM_UP.series[0], "laplace")
    rows = {}
    for name, volatility in ("constant", None), ("garch", GARCH):
        for n in 10**4, 10**5, 10**6:
            y = ngma.simulate(n + 1, ma=MA, volatility=volatility, seed=0)
            model = ngma.NGMA(y[:n], 2, volatility=name)
            taken, results = once(model.fit)
            rows[name, n] = {
                "fit, ms": taken,
                "bytes a value": timing.peak_bytes(model.fit) / n,
                "extend, ms": 1e3 * timing.seconds(results.extend, y[n:]),
            }
    timing.show("A mixed MA(2)", pd.DataFrame(rows).T)


if __name__ == "__main__":
    studies = {"table", "lengths"}
    asked, names = studies & set(sys.argv) or studies, set(sys.argv[1:]) - studies
    if "table" in asked:
        table(names)
    if "lengths" in asked:
        lengths()
