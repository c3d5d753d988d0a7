"""Whether the checked weights, the test, the profile sets and GARCH forecasts can be trusted.

python benchmarks/verdicts.py [studies...]

The study `real` also reads nickel.csv and soi.csv, if NGMA_DATA names a folder that has them.
"""

import itertools
import os
import sys
import time
from pathlib import Path

import timing

# isort: split
import joblib
import numpy as np
import pandas as pd
from arch.data import crude, vix
from calibration import average
from scipy import signal
from statsmodels.datasets import macrodata, sunspots
from statsmodels.tsa.filters.hp_filter import hpfilter

import ngma
from ngma.arma.sensitivity.evidence import open_request, work


def garch(z, alpha=0.15, beta=0.8):
    shocks, variance = np.empty(len(z)), 1.0
    for t, value in enumerate(z):
        shocks[t] = value * variance**0.5
        variance = 1 - alpha - beta + alpha * shocks[t] ** 2 + beta * variance
    return shocks


def wandering(rng, n):
    return rng.normal(size=n) * np.exp(signal.lfilter([0.15], [1, -0.95], rng.normal(size=n)))


def leveraged(rng, n):
    """The log scale's next change has a correlation of -0.6 with the shock."""
    z = rng.normal(size=n)
    return z * np.exp(signal.lfilter([0, 0.15], [1, -0.95], 0.8 * rng.normal(size=n) - 0.6 * z))


# Each gives n shocks, of which BURN are dropped at each end.
BURN = 300
SHOCKS = {
    "Laplace": lambda rng, n: rng.laplace(size=n),
    "t(5)": lambda rng, n: rng.standard_t(5, n),
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-1, 1, n),
    "normal GARCH": lambda rng, n: garch(rng.normal(size=n)),
    "t(6) GARCH": lambda rng, n: garch(rng.standard_t(6, n) / 1.5**0.5),
    "falling scale": lambda rng, n: rng.normal(size=n) * np.where(np.arange(n) < n / 2, 3, 1),
    "wandering scale": wandering,
    "ARCH(1)": lambda rng, n: garch(rng.normal(size=n), 0.4, 0.0),
    "wandering, with leverage": leveraged,
    "gamma(4)": lambda rng, n: rng.gamma(4, size=n) - 4,
    "exponential": lambda rng, n: rng.exponential(size=n) - 1,
    "outlying shocks": lambda rng, n: rng.normal(size=n) * np.where(rng.random(n) < 0.01, 8, 1),
}
# AR and MA coefficients, and the numbers of their roots inside the circle.
MODELS = {
    "1 + 0.5B": ([], [0.5], (0, 0)),
    "1 + 2B": ([], [2.0], (0, 1)),
    "AR 0.5": ([0.5], [], (0, 0)),
    "AR 1.25": ([1.25], [], (1, 0)),
    "ARMA(1,1)": ([0.6], [0.5], (0, 0)),
    "ARMA(1,1), inside": ([1 / 0.6], [2.0], (1, 1)),
    "MA(2)": ([], [-1.3, 0.4], (0, 0)),
    "MA(2), mixed": ([], [-1.75, 0.625], (0, 1)),
}


def series(seed, model, shocks, n):
    """Return a series that owes nothing to the package's own simulator."""
    rng, (ar, ma, _) = np.random.default_rng([10, seed, n]), MODELS[model]
    y = signal.lfilter([1, *ma], [1], SHOCKS[shocks](rng, n + 2 * BURN))
    for phi in ar:
        step = 1 if abs(phi) < 1 else -1
        y = signal.lfilter([float(step)], [1, -(phi**step)], y[::step])[::step]
    return y[BURN:-BURN]


def fitted(y, model, **options):
    ar, ma, _ = MODELS[model]
    return ngma.NGARIMA(y, order=(len(ar), 0, len(ma)), **options).fit(cov_type="none")


def weighed(seed, model, shocks, n, errors=0):
    y = series(seed, model, shocks, n)
    y[np.random.default_rng(seed).choice(n, errors)] += 6 * y.std()
    results = fitted(y, model)
    check, true = results.sensitivity(), MODELS[model][2]
    own, checked = (
        table.groupby(["noncausal", "noninvertible"]).weight.sum().get(true, 0.0)
        for table in (results.structures, check.structures)
    )
    return {
        "own < 0.05": own < 0.05,
        "checked < 0.05": checked < 0.05,
        "checked > 0.95": checked > 0.95,
        "settled and right": check.settled and checked > 0.5,
        "settled and wrong": check.settled and checked < 0.5,
    }


def weights():
    """The true structure's weight for 1 + 0.5B at n = 400, in 500 Laplace fits."""
    return {shocks: average(weighed, 500, "1 + 0.5B", shocks, 400) for shocks in SHOCKS}


def designs():
    """The true structure's checked weight is under 0.05, in 100 Laplace fits."""
    hard = "normal", "uniform", "t(6) GARCH", "falling scale", "outlying shocks"
    return {
        (model, n): {s: average(weighed, 100, model, s, n)["checked < 0.05"] for s in hard}
        for model in MODELS
        for n in (100, 400, 2000)
    }


def misrecorded():
    """With two values of 400 off by six standard deviations, in 200 Laplace fits."""
    return {
        (model, shocks): average(weighed, 200, model, shocks, 400, 2)
        for model in ("1 + 0.5B", "1 + 2B", "AR 0.5", "AR 1.25")
        for shocks in ("Laplace", "normal")
    }


def rejected(seed, model, shocks, dist):
    results = fitted(series(seed, model, shocks, 400), model, dist=dist, volatility="garch")
    return {"rejected": results.test_invertibility(39, seed=seed).pvalue <= 0.05}


def size():
    """The 5% test on GARCH fits at n = 400: 300 samples of 39 replications."""
    cases = [("1 + 0.5B", shocks, "t") for shocks in ("normal GARCH", "t(6) GARCH")]
    cases += [("1 + 0.5B", shocks, "laplace") for shocks in ("normal GARCH", "t(6) GARCH")]
    return {case: average(rejected, 300, *case) for case in cases}


def forecast_hits(seed, model, origins=15):
    """Fit 400 values, then forecast from later origins with those estimates."""
    y, gap = series(seed, model, "t(6) GARCH", 400 + 10 * origins), 10
    results = fitted(y[:400], model, dist="t", volatility="garch")
    # Origins are ranked by the true volatility, from residuals that the past alone fixes.
    shocks = SHOCKS["t(6) GARCH"](np.random.default_rng([10, seed, len(y)]), len(y) + 2 * BURN)
    past = signal.lfilter([0, 0.15], [1, -0.8], shocks**2)[BURN:-BURN]
    rows = []
    for origin in range(400, len(y) - 3, gap):
        forecast = results.apply(y[:origin]).get_forecast(3)
        low, high = forecast.conf_int().T
        inside = (low <= y[origin : origin + 3]) & (y[origin : origin + 3] <= high)
        rows.append([past[origin - 3], forecast.se_mean[0], inside[0], inside[2]])
    return pd.DataFrame(rows, columns=["past", "width", "step 1", "step 3"])


def forecasts():
    """Coverage of 95% intervals from t GARCH fits to 400 values: 200 series, 15 origins each."""

    def quietly(seed, model):
        timing.warnings.simplefilter("ignore")
        return forecast_hits(seed, model)

    rows = {}
    for model in "1 + 0.5B", "1 + 2B", "AR 1.25":
        table = pd.concat(
            joblib.Parallel(-1)(joblib.delayed(quietly)(s, model) for s in range(200))
        )
        thirds = pd.qcut(table["past"], 3, labels=["calmest", "middle", "wildest"])
        for third, part in table.groupby(thirds, observed=True):
            rows[model, third] = part[["step 1", "step 3"]].astype(float).mean()
    return rows


def contained(seed, theta, n):
    results = ngma.NGMA(ngma.simulate(n, ma=[theta], seed=seed)).fit()
    profile, (low, high) = results.profile("ma.L1", 39, seed=seed), results.conf_int()[1]
    parts = profile.conf_set()
    plain = results.profile("ma.L1", 0).conf_set()
    return {
        "conf_int": low <= theta <= high,
        "chi-squared": any(low <= theta <= high for low, high in plain),
        "profile": any(low <= theta <= high for low, high in parts),
        "parts": len(parts),
    }


def profiles():
    """Coverage of 95% sets for Laplace MA(1): 400 samples of 39 replications."""
    return {
        (theta, n): average(contained, 400, theta, n) for theta in (0.5, 2.0) for n in (50, 100)
    }


def real_series():
    """Yield each series' name, its values, and the orders that are usual for it."""
    macro, folder = macrodata.load_pandas().data.iloc[1:], os.environ.get("NGMA_DATA")
    for name, order in (("nickel", (2, 0, 0)), ("soi", (2, 0, 0))) if folder else ():
        yield name, pd.read_csv(Path(folder, f"{name}.csv")).iloc[:, 1], order
    yield "oil price cycle", hpfilter(crude.load()["Brent"].to_numpy(), 129_600)[0], (2, 0, 0)
    yield "log VIX", np.log(vix.load()["vix"].dropna().to_numpy()), (1, 0, 1)
    yield "sunspots", sunspots.load_pandas().data["SUNACTIVITY"], (2, 0, 0)
    yield "inflation", macro["infl"], (0, 1, 2)
    yield "bill rate", macro["tbilrate"], (0, 1, 1)
    yield "unemployment", macro["unemp"], (1, 1, 0)
    yield "growth of GDP", 100 * np.log(macro["realgdp"]).diff().dropna(), (2, 0, 0)
    yield "growth of M1", 100 * np.log(macro["m1"]).diff().dropna(), (2, 0, 0)


def real():
    """Each question's weight in t fits to real series, and the model that the check prefers."""
    rows = {}
    for name, y, order in real_series():
        check = ngma.NGARIMA(np.asarray(y), order=order, dist="t").fit().sensitivity()
        answers = {q: f"{w:.3f}" + " settled" * sure for q, w, sure in check.questions.itertuples()}
        best = check.best.model
        rows[name, str(order)] = answers | {
            "white": "not white" not in check.verdict,
            "dist": best.dist.label,
            "volatility": best.volatility and best.volatility.label,
        }
    return rows


def cost():
    """The check's seconds, and those that `work` foresees."""
    rows = {}
    for model, n in itertools.product(("1 + 2B", "AR 0.5", "ARMA(1,1)", "MA(2)"), (200, 20_000)):
        results = fitted(series(0, model, "t(6) GARCH", n), model)
        foreseen, start = work(open_request(results._fit)), time.perf_counter()
        results.sensitivity()
        rows[model, n] = {"taken": time.perf_counter() - start, "foreseen": foreseen}
    return rows


if __name__ == "__main__":
    studies = {
        f.__name__: f
        for f in (weights, designs, misrecorded, size, forecasts, profiles, real, cost)
    }
    for name in sys.argv[1:] or studies:
        timing.show(studies[name].__doc__, pd.DataFrame(studies[name]()).T)
