"""The models that people fit, beside R; their residuals and forecasts; and very long series.

python benchmarks/models.py [table] [lengths] [part of a case's name...]
"""

import shutil
import sys
import time

import timing

# isort: split
import numpy as np
import pandas as pd
from cases import CASES

import ngma

MA = [-1.75, 0.625]
GARCH = ngma.GARCH(alpha=0.1, beta=0.85)


def once(function, *args):
    """Return one call's milliseconds and its result. A repeat would find its tables made."""
    start = time.perf_counter()
    result = function(*args)
    return 1e3 * (time.perf_counter() - start), result


def measured(case, y):
    row = {"R": case.time_r(y) if shutil.which("Rscript") else np.nan}
    for dist in "laplace", "t":
        row[dist], results = once(case.fit, y, dist)
        row[f"forecast {dist}"] = once(lambda r: r.get_forecast(12).conf_int(), results)[0]
        row[f"resid {dist}"] = once(lambda r: r.resid, results)[0]
    return row


def table(names):
    first = next(iter(CASES.values()))
    measured(first, first.series[0][::-1].copy())
    chosen = {k: case for k, case in CASES.items() if any(name in k for name in names or [""])}
    totals = pd.DataFrame(
        {
            name: pd.DataFrame([measured(case, y) for y in case.series]).mean()
            for name, case in chosen.items()
        }
    ).T
    ratios = totals[["laplace", "t"]].div(totals["R"], axis=0)
    ratios.loc["geometric mean"] = np.exp(np.log(ratios).mean())
    timing.show(
        "Milliseconds, and our time over R's", ratios.join(totals.iloc[:, [0, 1, 4]], rsuffix=" ms")
    )
    parts = totals.filter(like=" ")
    timing.show(
        "Over the fit's time", parts / totals[[name.split()[1] for name in parts]].to_numpy()
    )


def lengths():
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
