"""Long cycles: forecasts beside MSTL, cycles that are wrongly found, and the cost of gaps.

python benchmarks/cycles.py [files] [false] [gaps]

Study `files` reads the folder NGMA_DATA, for whichever of FILES it holds.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import timing

# isort: split
import numpy as np
import pandas as pd
from calibration import average
from scipy.signal import lfilter

import ngma

ORIGINS = 8
# The step, the periods that MSTL is told, and the horizon.
FILES = {
    "taxis": ("30min", (48, 336), 336),
    "pedestrians": ("h", (24, 168), 48),
    "office_temperature": ("h", (24, 168), 48),
    "page_views": ("D", (7, 365), 56),
}


def scored(y, future, step, periods):
    from statsforecast.models import MSTL

    times, seen = [time.process_time()], future.notna()
    results = ngma.auto_arima(y)
    ours = results.forecast(len(future))
    times.append(time.process_time())
    theirs = MSTL(list(periods)).forecast(y.asfreq(step).interpolate().to_numpy(), len(future))
    times.append(time.process_time())
    limits = results.get_forecast(len(future), parameter_uncertainty=True).conf_int()
    return {
        "error": (ours - future).abs().mean(),
        "MSTL's": (theirs["mean"] - future).abs().mean(),
        "covered": future.between(*limits.to_numpy().T)[seen].mean(),
    } | dict(zip(("seconds", "MSTL's seconds"), np.diff(times), strict=True))


def files():
    rows = {}
    for name, (step, periods, horizon) in FILES.items():
        if not (path := Path(os.environ.get("NGMA_DATA", "."), f"{name}.csv")).exists():
            continue
        series = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].sort_index()
        found = []
        for y in (series[: -back * horizon] for back in range(1, ORIGINS + 1)):
            later = pd.date_range(y.index[-1], periods=horizon + 1, freq=step)[1:]
            found.append(scored(y, series.reindex(later), step, periods))
        rows[name] = pd.DataFrame(found).mean()
    table = pd.DataFrame(rows).T
    timing.show("Mean absolute errors", table.assign(ratio=table.error / table["MSTL's"]))


def noises(rng, n):
    shocks = rng.standard_t(4, (2, n))
    return {
        "white noise": shocks[0],
        "AR(1) of 0.9": lfilter([1], [1, -0.9], shocks[0]),
        "random walk": shocks[0].cumsum(),
        "slow level in noise": shocks[0].cumsum() / 20 + shocks[1],
        "wandering slope": shocks[0].cumsum().cumsum() / 300 + shocks[1],
    }


def wrongly_found(seed, freq, n, period):
    rng, row = np.random.default_rng([33, seed]), {}
    season = np.resize(3 * rng.normal(size=period), n)
    for name, noise in noises(rng, n).items():
        y = pd.Series(season + noise, pd.date_range("2015-01-01", periods=n, freq=freq))
        options = {"max_order": 0, "max_seasonal_order": 0, "gaussian": True, "outliers": False}
        row[name] = ngma.auto_arima(y, **options).cycles.shape[1] > 0
    return row


def false():
    designs = ("D", 800, 7), ("D", 2200, 7), ("h", 400, 24), ("h", 2000, 24)
    rows = {
        f"{n} {freq}": average(wrongly_found, 60, freq, n, period) for freq, n, period in designs
    }
    timing.show("Series with only a short season that get a long cycle", pd.DataFrame(rows))


def with_gaps(n, period, gaussian):
    y = ngma.simulate(n, ma=[0.5], seed=n) + 3 * np.sin(2 * np.pi * np.arange(n) / period)
    y[np.random.default_rng(n).random(n) < 0.05] = np.nan
    return timing.seconds(lambda: ngma.auto_arima(y, period=period, gaussian=gaussian))


def gaps():
    lengths = 90, 240, 900, 2400, 9000, 24_000
    rows = {
        (period, "Gaussian" if gaussian else "any shocks"): [
            with_gaps(n, period, gaussian) for n in lengths
        ]
        for period in (7, 24)
        for gaussian in (True, False)
    }
    timing.show("Seconds with a steady season and 5% missing", pd.DataFrame(rows, lengths))


STUDIES = {study.__name__: study for study in (files, false, gaps)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ngma.NGMAWarning)
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
