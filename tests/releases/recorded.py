"""Varied fits whose figures each release recorded, in its folder's recorded.json.

``PYTHONPATH=tests python tests/releases/recorded.py 0.2.0`` prints the installed package's figures
for that release's cases. Record again only to correct a wrong result.
"""

import itertools
import json
import sys
import warnings

import numpy as np
import oracles
import statsmodels.api as sm
from arch.data import sp500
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


def first_cases():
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


def second_cases():
    """Yield cases of what 0.2.0 added: volatilities, leads, stable shocks and one-step laws."""
    t6, garch = ngma.StudentT(df=6), ngma.GARCH(alpha=0.12, beta=0.8)
    filters = {
        "ma": ({"ma": [0.5]}, (0, 0, 1)),
        "ma-inside": ({"ma": [-2.0]}, (0, 0, 1)),
        "lead": ({"leads": [0.6]}, (1, 0, 0)),
        "lag-lead": ({"lags": [0.3], "leads": [0.7]}, (2, 0, 0)),
        "two-leads": ({"leads": [0.5, 0.2]}, (2, 0, 0)),
    }
    shocks = {
        "laplace": ({"dist": "laplace"}, {"dist": "laplace"}),
        "t": ({"dist": ngma.StudentT(df=4)}, {"dist": "t"}),
        "stable": ({"dist": ngma.Stable(1.6, 0.3)}, {"dist": "stable"}),
        "garch": ({"dist": t6, "volatility": garch}, {"dist": "t", "volatility": "garch"}),
    }
    for (name, (terms, order)), (kind, (truth, model)) in itertools.product(
        filters.items(), shocks.items()
    ):
        y = 2 + ngma.simulate(400, **terms, **truth, seed=1)
        yield f"{kind}-{name}", y, {"order": order, **model}, {}
    y = simulated(6, 300, 1, 1, "t")
    yield "projected", y, {"order": (1, 0, 1), "dist": "t"}, {"method": "projected"}
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))[-1000:]
    for volatility in "garch", "gjr":
        model = {"order": (1, 0, 0), "dist": "t", "volatility": volatility, "noncausal": 0}
        yield f"returns-{volatility}", returns, model, {}


def third_cases():
    """Yield cases of what 0.3.0 added: transforms, gaps under a volatility, and long seasons."""
    y = ngma.simulate(300, ma=[2.0], seed=2)
    yield "boxcox", (10 + y / 4) ** 2, {"order": (0, 0, 1), "boxcox": 0.5}, {}
    wild = ngma.simulate(400, ma=[0.5], volatility=ngma.GARCH(alpha=0.12, beta=0.8), seed=2)
    wild[[50, 51, 300]] = np.nan
    yield "garch-gaps", wild, {"order": (0, 0, 1), "dist": "t", "volatility": "garch"}, {}
    weekly = ngma.simulate(416, ma=[*[0] * 51, -0.6], seed=2)
    yield "weekly", weekly, {"seasonal_order": (0, 0, 1, 52)}, {}


def fourth_cases():
    """Yield cases of what 0.4.0 added: events, and errors that allow for the sample's length."""
    y, since = ngma.simulate(200, ar=[0.5], dist=ngma.StudentT(df=4), seed=3), np.arange(-120, 80)
    events = {
        "step": (ngma.Step(120), since >= 0),
        "decay": (ngma.Decay(120), (since >= 0) * 0.8 ** np.abs(since)),
    }
    for name, (event, shape) in events.items():
        yield name, y + 20 * shape, {"order": (1, 0, 0), "dist": "t", "events": [event]}, {}
    for dist in "laplace", "t", "normal":
        model = {"order": (1, 0, 1), "dist": dist}
        yield f"adjusted-{dist}", simulated(7, 150, 1, 1, dist), model, {"cov_type": "adjusted"}


CASES = {"0.1.0": first_cases, "0.2.0": second_cases, "0.3.0": third_cases, "0.4.0": fourth_cases}
# The last values' one-step predictions are recorded, from 0.2.0 on.
LAST = 20
AS_RECORDED = {"cov_type": "fisher"}  # the default before 0.4.0


def figures(y, model, options, one_step=True):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ngma.NGMAWarning)
        results = ngma.NGARIMA(y, **model).fit(**AS_RECORDED | options)
        forecast = results.get_forecast(3)
        found = {name: getattr(results, name) for name in ("params", "bse", "llf", "llf_error")}
        found |= {"forecast": forecast.predicted_mean, "limits": forecast.conf_int()}
        if one_step:
            found["pit"] = results.pit[-LAST:]
    found["inside"] = [results.structure.noncausal, results.structure.noninvertible]
    return {name: np.asarray(value, dtype=float) for name, value in found.items()}


def spread(y, model, options):
    """Return the standard deviations over seeds of llf, the estimates and their errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ngma.NGMAWarning)
        fits = [
            ngma.NGARIMA(y, **model).fit(seed=seed, **AS_RECORDED | options) for seed in range(6)
        ]
    return np.std([[fit.llf, *fit.params, *fit.bse] for fit in fits], axis=0, ddof=1)


def noise(y, model, options):
    """Return the standard deviations over seeds of the forecasts with their limits, and of pit."""
    runs = [figures(y, model, options | {"seed": seed}) for seed in range(6)]
    forecasts = [np.column_stack([run["forecast"], run["limits"]]) for run in runs]
    return np.std(forecasts, axis=0, ddof=1), np.std([run["pit"] for run in runs], axis=0, ddof=1)


if __name__ == "__main__":
    rounded = np.vectorize(lambda value: float(f"{value:.9g}"))
    rows = []
    for name, *case in CASES[sys.argv[1]]():
        found = {key: rounded(value).tolist() for key, value in figures(*case).items()}
        found["spread"] = rounded(spread(*case)).tolist() if found["llf_error"] else [0.0] * 3
        found["noise"], found["pit noise"] = (rounded(part).tolist() for part in noise(*case))
        rows.append(f"{json.dumps(name)}: {json.dumps(found)}")
    print("{", ",\n".join(rows), "}", sep="\n")
