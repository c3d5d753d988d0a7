"""Coverage, size and power by simulation, and the quality of the search.

python benchmarks/calibration.py [studies...]
"""

import sys
import warnings

import timing

# isort: split
import joblib
import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

import ngma

T3, T4 = ngma.StudentT(df=3), ngma.StudentT(df=4)
MA2 = [-1.3, 0.4], [-1.75, 0.625], [-3.25, 2.5]
ARMA = [(ar, ma) for ar in (0.6, 1 / 0.6) for ma in (0.5, 2.0)]


def average(function, reps, *args):
    """Return the means of the figures that ``function(seed, *args)`` gives, skipping NaN."""

    def quietly(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(seed, *args)

    rows = joblib.Parallel(-1)(joblib.delayed(quietly)(seed) for seed in range(reps))
    return pd.DataFrame(rows).astype(float).mean()


def inside(limits, values):
    return (np.asarray(limits)[:, 0] <= values) & (values <= np.asarray(limits)[:, 1])


def covered(seed, n, ar, ma, dist, fitted, cov_type="fisher", missing=0.0):
    y = ngma.simulate(n, ar=ar, ma=ma, dist=dist, seed=seed)
    y[1 + np.random.default_rng(seed).choice(n - 2, int(missing * n), replace=False)] = np.nan
    model = ngma.NGARIMA(y, order=(len(ar), 0, len(ma)), dist=fitted)
    results, truth = model.fit(cov_type=cov_type), [0, *ar, *ma, 1]
    known = model.filter(truth, cov_type="none").structure
    right = (results.structure.noncausal, results.structure.noninvertible) == (
        known.noncausal,
        known.noninvertible,
    )
    # Laplace's scale is the mean absolute shock, which is also 1 for t(4).
    hits = inside(results.conf_int(), truth)
    return {"right structure": right, **dict(zip(model.param_names, hits, strict=True))}


def intervals():
    """95% confidence intervals, over all samples."""
    cases = {f"ma={ma}": (1000, 1000, [], ma, "laplace", "laplace") for ma in ([0.5], [2.0], *MA2)}
    cases["ma=[2.0], t(4)"] = 1000, 1000, [], [2.0], T4, T4
    for ma in [0.5], [2.0], MA2[1]:
        cases[f"ma={ma}, robust Laplace on t(4)"] = 1000, 1000, [], ma, T4, "laplace", "robust"
    for ar, ma in ARMA:
        for n in 500, 2000:
            cases[f"ar={ar:.2f}, ma={ma}, n={n}"] = 400, n, [ar], [ma], "laplace", "laplace"
    cases["ma=[2.0], 5% missing"] = 400, 1000, [], [2.0], "laplace", "laplace", "fisher", 0.05
    return {name: average(covered, *case) for name, case in cases.items()}


def predicted(seed, ar, ma):
    y = ngma.simulate(63, ar=ar, ma=ma, dist=T3, seed=seed)
    model = ngma.NGARIMA(y[:60], order=(len(ar), 0, len(ma)), trend="n", dist=T3)
    forecast = model.filter([*ar, *ma, 1], cov_type="none").get_forecast(3)
    limits = forecast.quantile([0.1, 0.9, 0.025, 0.975])
    hits = {"80%": inside(limits[:, :2], y[60:]), "95%": inside(limits[:, 2:], y[60:])}
    return {f"{level}, step {h + 1}": hit[h] for level, hit in hits.items() for h in (0, 2)}


def squared_errors(seed):
    y = ngma.simulate(5000, ma=[2.0], dist=T3, seed=seed)
    best = ngma.NGMA(y, 1, T3, trend="n").filter([2.0, 1.0]).mse
    return {"best": best, "linear": ngma.NGMA(y, 1, "normal", trend="n").filter([0.5, 1.0]).mse}


def least_squared_error(seed):
    """The best one-step error variance on 1 + 2B, by quadrature over the last shock."""
    shocks = np.random.default_rng(seed).standard_t(3, 31)
    angles = np.linspace(-1.57, 1.57, 4001)
    z = last = shocks[-1] + np.tan(angles)
    logs = -2 * np.log(np.cos(angles)) - 2 * np.log(3 + z**2)
    for value in (shocks[1:] + 2 * shocks[:-1])[::-1]:
        z = (value - z) / 2
        logs -= 2 * np.log(3 + z**2)
    return {"best": 3 + 4 * np.cov(last, aweights=np.exp(logs - logs.max()), ddof=0)}


def forecasts():
    """Prediction intervals at the true parameters, with t(3) shocks."""
    errors = average(squared_errors, 40)
    cases = {"ma=2": ([], [2.0]), "ar=1.25": ([1.25], []), "ar=2": ([2.0], [])}
    table = {name: average(predicted, 3000, *case) for name, case in cases.items()}
    table["ma=2"]["squared error / linear"] = errors["best"] / errors["linear"]
    table["ma=2"]["the same by quadrature"] = average(least_squared_error, 20_000)["best"] / 12
    return table


def rejected(seed, theta):
    results = ngma.NGMA(ngma.simulate(100, ma=[theta], seed=seed), trend="n").fit()
    # An invertible fit has a statistic of zero, and so a p-value of one.
    flipped = results.structure.noninvertible
    return {"rejected at 5%": flipped and results.test_invertibility(99, seed=seed).pvalue <= 0.05}


def invertibility():
    """The bootstrap test, for Laplace MA(1) at n = 100."""
    return {f"ma={theta}": average(rejected, 300, theta) for theta in (0.5, 0.8, 2.0)}


def resampled(seed, theta):
    results = ngma.NGMA(ngma.simulate(100, ma=[theta], seed=seed), trend="n").fit()
    if results.structure.noninvertible != (theta > 1):
        return {}
    hits = inside(results.bootstrap(39, seed=seed).conf_int(), [theta, 1])
    return dict(zip(results.param_names, hits, strict=True))


def bootstrap():
    """Bootstrap 95% intervals in the right structure, for Laplace MA(1) at n = 100."""
    return {f"ma={theta}": average(resampled, 1000, theta) for theta in (0.5, 0.8, 2.0)}


def uncertain_hits(seed, ar, ma, dist):
    y = 3 + ngma.simulate(43, ar=ar, ma=ma, dist=T4 if dist == "t" else dist, seed=14_000 + seed)
    results, rows = ngma.NGARIMA(y[:40], order=(len(ar), 0, len(ma)), dist=dist).fit(), {}
    for name, averaged in ("plain", False), ("averaged", True):
        hits = inside(results.get_forecast(3, parameter_uncertainty=averaged).conf_int(), y[40:])
        rows |= {f"{name} 1": hits[0], f"{name} 3": hits[2]}
    return rows


def uncertainty():
    """Coverage of 95% prediction intervals from 2000 fits to 40 values, at steps 1 and 3."""
    cases = [([], [0.5], "laplace"), ([], [2.0], "t"), ([0.6], [0.4], "laplace")]
    cases += [([], [0.5], "normal"), ([0.6], [0.4], "normal")]
    return {str(case): average(uncertain_hits, 2000, *case) for case in cases}


def polynomial(rng, order, both_sides):
    moduli = rng.uniform(0.3, 0.95, order) ** (rng.choice([-1, 1], order) if both_sides else 1)
    pairs = rng.integers(order // 2 + 1)
    roots = moduli[:pairs] * np.exp(1j * rng.uniform(0, np.pi, pairs))
    real = moduli[2 * pairs :] * rng.choice([-1, 1], order - 2 * pairs)
    return np.atleast_1d(np.poly(np.r_[roots, roots.conj(), real])).real[1:]


def shortfall(seed, n, p, q, dist):
    rng, gaussian = np.random.default_rng([seed, n, p, q]), dist == "normal"
    ar, ma = -polynomial(rng, p, not gaussian), polynomial(rng, q, not gaussian)
    y = ngma.simulate(n, ar=ar, ma=ma, dist=dist, seed=rng)
    model = ngma.NGARIMA(y, order=(p, 0, q), dist=dist)
    rival = ARIMA(y, order=(p, 0, q)).fit() if gaussian else model.fit(search=8, seed=1)
    gap = rival.llf - model.fit().llf
    limit = 0.001 if gaussian else 0.03
    return {f"below by {limit}": gap > limit, "below by 0.3": gap > 0.3, "above by 0.3": gap < -0.3}


def search():
    """How often the default fit is below one with eight times the starts."""
    cases = [(40, 0, 1), (40, 0, 2), (100, 0, 2), (100, 0, 4), (100, 1, 1), (500, 1, 1)]
    return {
        f"n={n}, ARMA({p},{q})": average(shortfall, 100, n, p, q, "laplace") for n, p, q in cases
    }


def gaussian():
    """How often the Gaussian fit is below statsmodels', at n = 200."""
    return {f"ARMA({p},{p})": average(shortfall, 200, 200, p, p, "normal") for p in (2, 3)}


if __name__ == "__main__":
    every = intervals, forecasts, uncertainty, invertibility, bootstrap, search, gaussian
    studies = {f.__name__: f for f in every}
    for name in sys.argv[1:] or studies:
        timing.show(studies[name].__doc__, pd.DataFrame(studies[name]()).T)
