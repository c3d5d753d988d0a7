"""Stable fits and crash odds: the structure, the bootstrap's coverage, and the times.

python benchmarks/bubbles.py
"""

import warnings

import timing

# isort: split
import joblib
import numpy as np
import pandas as pd

import ngma

LAG, LEAD, SAMPLES = 0.3, 0.7, 200


def series(alpha, seed):
    return ngma.simulate(500, lags=[LAG], leads=[LEAD], dist=ngma.Stable(alpha, 0.3), seed=seed)


def errors(alpha, seed):
    """Return the lag's and the lead's errors, and those of two bootstrap replications."""
    warnings.simplefilter("ignore")
    results = ngma.NGARIMA(series(alpha, seed), order=(2, 0, 0), dist="stable").fit(cov_type="none")
    if results.structure.noncausal != 1:
        return np.full((3, 2), np.nan)
    model = ngma.NGARIMA(series(alpha, seed), order=(2, 0, 0), dist="stable", noncausal=1)
    boot = model.fit(results.params, search=0, cov_type="none").bootstrap(2, seed=seed).factored
    estimates = boot.params.iloc[1:3].to_numpy()
    return np.vstack([estimates - [LAG, LEAD], boot.replicates.iloc[:, 1:3] - estimates])


def coverage(alpha):
    """Pool the replications over the samples, in place of many for each (a warp-speed study)."""
    found = np.array(joblib.Parallel(-1)(joblib.delayed(errors)(alpha, s) for s in range(SAMPLES)))
    low, high = np.nanquantile(found[:, 1:].reshape(-1, 2), [0.025, 0.975], axis=0)
    covered = ((low <= -found[:, 0]) & (-found[:, 0] <= high)).mean(axis=0)
    fits = {
        d: lambda y, d=d: ngma.NGARIMA(y, order=(2, 0, 0), dist=d).fit() for d in ("stable", "t")
    }
    times = timing.interleaved(fits, [series(alpha, seed) for seed in range(15)])
    right = 1 - np.isnan(found[:, 0, 0]).mean()
    return {
        "right": right,
        "lag": covered[0],
        "lead": covered[1],
        "ms": times.stable.median(),
        "over t": (times.stable / times.t).median(),
    }


def odds(lags):
    y = ngma.simulate(500, lags=lags, leads=[0.8], dist="cauchy", seed=0)
    model = ngma.NGARIMA(y, order=(len(lags) + 1, 0, 0), dist="cauchy")
    results = model.fit()
    calls = {"fit": lambda _: model.fit(), "odds": lambda _: results.get_forecast(10).cdf(0.0)}
    return timing.interleaved(calls, range(5)).median()


if __name__ == "__main__":
    timing.show(
        "Milliseconds for a Cauchy fit and its odds at ten steps",
        {"no lag": odds([]), "lag": odds([LAG])},
    )
    timing.show(
        "Stable MAR(1, 1) at n = 500",
        pd.DataFrame({alpha: coverage(alpha) for alpha in (1.2, 1.7)}).T,
    )
