"""Varied fits whose figures were recorded with release 0.1.0, in data/recorded.json.

``python tests/recorded.py`` prints the installed release's figures in that form. Record again
only to correct a wrong result.
"""

import itertools
import json
import warnings

import numpy as np
import oracles
import statsmodels.api as sm
from scipy import stats

import ngma

TRUE_DENSITIES = {
    "laplace": "laplace",
    "t": ngma.StudentT(df=4),
    "ged": ngma.GeneralizedError(power=5),
    "skewt": ngma.SkewT(df=5, skew=0.4),
    "mixture": ngma.NormalMixture(weight=0.15, ratio=3, offset=1),
    "normal": "normal",
}


def simulated(seed, n, p, q, dist="laplace", missing=0):
    rng = np.random.default_rng([9, seed, n, p, q])
    ar, ma = -oracles.random_polynomial(rng, p, high=0.8), oracles.random_polynomial(rng, q)
    y = 2 + ngma.simulate(n, ar=ar, ma=ma, dist=TRUE_DENSITIES[dist], seed=rng)
    y[1 + rng.choice(n - 2, missing, replace=False)] = np.nan
    return y


def cases():
    """Yield each case's name, series, model arguments and fit arguments."""
    orders = (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)
    for dist, (p, q), n in itertools.product(TRUE_DENSITIES, orders, (120, 600)):
        model = {"order": (p, 0, q), "dist": dist}
        yield f"{dist}-{p}{q}-{n}", simulated(0, n, p, q, dist), model, {}
    methods = "mcem", "conditional", "joint", "truncated", "gaussian", "cumulant"
    for method, (p, q) in itertools.product(methods, orders[:4]):
        yield f"{method}-{p}{q}", simulated(1, 300, p, q), {"order": (p, 0, q)}, {"method": method}
    for cov_type in "robust", "oim", "robust_approx":
        model = {"order": (0, 0, 2), "dist": "t"}
        yield cov_type, simulated(2, 400, 0, 2, "t"), model, {"cov_type": cov_type}
    for dist, missing in itertools.product(("laplace", "t", "normal"), (4, 30)):
        model = {"order": (0, 0, 1), "dist": dist}
        yield f"{dist}-{missing}-gaps", simulated(3, 400, 0, 1, dist, missing), model, {}
    for p, q, n in (0, 4, 500), (2, 2, 800), (0, 10, 2000), (0, 2, 40_000):
        yield f"large-{p}{q}", simulated(4, n, p, q), {"order": (p, 0, q)}, {}
    y = simulated(5, 300, 0, 3)
    yield "skipped", y, {"order": (0, 0, [1, 3])}, {}
    yield "restricted", y, {"order": (0, 0, 3), "noninvertible": 1}, {}
    yield "scipy", y, {"order": (0, 0, 3), "dist": stats.logistic()}, {}
    printed = {"method": "conditional", "normalize": False}
    yield "printed", ngma.simulate(300, ma=[2.0], seed=0), {"order": (0, 0, 1)}, printed
    yield "trend", y + 0.02 * np.arange(300), {"order": (0, 0, 3), "trend": "ct"}, {}
    macro = sm.datasets.macrodata.load_pandas().data[1:]
    real = {
        "inflation": (macro["infl"], {"order": (0, 1, 1)}),
        "unemployment": (macro["unemp"], {"order": (1, 1, 0)}),
        "gdp": (100 * np.log(macro["realgdp"]), {"order": (2, 1, 0), "trend": "t"}),
        "nile": (sm.datasets.nile.load_pandas().data["volume"], {"order": (0, 1, 1)}),
        "sunspots": (sm.datasets.sunspots.load_pandas().data["SUNACTIVITY"], {"order": (2, 0, 0)}),
        "elnino": (
            sm.datasets.elnino.load_pandas().data.to_numpy()[:20, 1:].ravel(),
            {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)},
        ),
    }
    for (name, (series, model)), dist in itertools.product(real.items(), ("laplace", "t")):
        yield f"{name}-{dist}", np.asarray(series), model | {"dist": dist}, {}


def figures(y, model, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ngma.NGMAWarning)
        results = ngma.NGARIMA(y, **model).fit(**options)
        forecast = results.get_forecast(3)
        found = {name: getattr(results, name) for name in ("params", "bse", "llf", "llf_error")}
        found |= {"forecast": forecast.predicted_mean, "limits": forecast.conf_int()}
    found["inside"] = [results.structure.noncausal, results.structure.noninvertible]
    return {name: np.asarray(value, dtype=float) for name, value in found.items()}


def spread(y, model, options):
    """Return the standard deviations over seeds of llf, the estimates and their errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ngma.NGMAWarning)
        fits = [ngma.NGARIMA(y, **model).fit(seed=seed, **options) for seed in range(6)]
    return np.std([[fit.llf, *fit.params, *fit.bse] for fit in fits], axis=0, ddof=1)


if __name__ == "__main__":
    rounded = np.vectorize(lambda value: float(f"{value:.9g}"))
    rows = []
    for name, *case in cases():
        found = {key: rounded(value).tolist() for key, value in figures(*case).items()}
        found["spread"] = rounded(spread(*case)).tolist() if found["llf_error"] else [0.0] * 3
        rows.append(f"{json.dumps(name)}: {json.dumps(found)}")
    print("{", ",\n".join(rows), "}", sep="\n")
