"""The size of Wald tests on lags and leads, and a sweep for fits that raise.

python benchmarks/factored.py [size] [sweep]
"""

import collections
import sys
import traceback

import timing

# isort: split
import joblib
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import ngma

# Each null: the process, the order, the roots inside the circle and the hypothesis.
NULLS = {
    "one lead": ({"lags": [0.3], "leads": [0.7]}, (2, 0, 0), (1, 0), "ar.lead.1 = 0.7"),
    "lag equals lead": ({"lags": [0.5], "leads": [0.5]}, (2, 0, 0), (1, 0), "ar.lag.1 = ar.lead.1"),
    "all-pass": (
        {"lags": [0.6], "ma_leads": [-0.6]},
        (1, 0, 1),
        (0, 1),
        "ar.lag.1 + ma.lead.1 = 0",
    ),
}
DENSITIES = "laplace", "t", "normal", "ged", "skewt", "mixture", "cauchy", "stable"
ORDERS = (1, 0, 0), (0, 0, 1), (1, 0, 1), (2, 0, 0), (0, 0, 2), (0, 1, 1)
SHOCKS = (
    lambda rng, n: rng.exponential(size=n) - 1,
    lambda rng, n: 4 - rng.gamma(4, size=n),
    lambda rng, n: rng.uniform(-1, 1, n),
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.standard_t(3, n),
)


def rejects(null, dist, seed):
    timing.warnings.simplefilter("ignore")
    process, order, (noncausal, noninvertible), hypothesis = NULLS[null]
    truth = ngma.StudentT(df=4) if dist == "t" else dist
    y = ngma.simulate(500, **process, dist=truth, seed=seed)
    model = ngma.NGARIMA(
        y, order=order, dist=dist, noncausal=noncausal, noninvertible=noninvertible
    )
    return model.fit().factored.wald_test(hypothesis, scalar=True).pvalue < 0.05


def size():
    """The share of 1000 samples at n = 500 in which a 5% test rejects a true null."""
    run = joblib.Parallel(-1)
    return {
        null: {
            dist: np.mean(run(joblib.delayed(rejects)(null, dist, s) for s in range(1000)))
            for dist in ("t", "laplace")
        }
        for null in NULLS
    }


def outcome(seed):
    timing.warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    dist, order, shocks = (each[rng.integers(len(each))] for each in (DENSITIES, ORDERS, SHOCKS))
    volatility = None if dist in ("cauchy", "stable") else rng.choice([None, "garch", "gjr"])
    y = lfilter([1, rng.uniform(-2, 2)], [1, rng.uniform(-0.8, 0.8)], shocks(rng, 500))
    y = y[: rng.choice([50, 150, 500])][:: rng.choice([-1, 1])]
    try:
        ngma.NGARIMA(y, order=order, dist=dist, volatility=volatility).fit().factored.conf_int()
    except Exception as error:
        return f"{error!r} in {traceback.extract_tb(error.__traceback__)[-1].name}"
    return "fitted"


def sweep():
    """What became of 5000 fits."""
    found = joblib.Parallel(-1)(map(joblib.delayed(outcome), range(5000)))
    return {name: {"fits": count} for name, count in collections.Counter(found).items()}


if __name__ == "__main__":
    studies = {study.__name__: study for study in (size, sweep)}
    for name in sys.argv[1:] or studies:
        timing.show(studies[name].__doc__, pd.DataFrame(studies[name]()).T)
