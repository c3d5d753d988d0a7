"""Vector models: the check, standard errors, bands, tests, GCov, forecasts and speed.

python benchmarks/vector.py [verdicts] [errors] [bands] [tests] [gcov] [forecasts] [speed]
"""

import sys
import time

import timing

# isort: split
import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.data import frenchdata
from calibration import average
from scipy.optimize import linear_sum_assignment

import ngma
from ngma.varma.process import VectorProcess

T4, MARGIN = ngma.StudentT(df=4), 60
FACTORS = frenchdata.load()
IMPACT, LAG = np.array([[1, 0.4], [-0.6, 1]]), np.array([[0.6, -0.2], [0.2, 0.7]])
THREE = np.array([[1, -0.3, 0.4], [0.5, 1, 0.3], [-0.2, 0.5, 1]])
# Each has its lags, its MA terms, and how many AR and MA roots are inside the circle.
DESIGNS = {
    "VAR(1)": ([LAG], [IMPACT], (0, 0)),
    "VAR(1), one lead": (
        [IMPACT @ np.diag([1.3, 0.5]) @ np.linalg.inv(IMPACT)],
        [IMPACT.T],
        (1, 0),
    ),
    "VARMA(1,1)": ([LAG], [IMPACT, IMPACT @ [[0.5, 0.2], [0, 0.3]]], (0, 0)),
    "VARMA(1,1), one inside": ([LAG], [IMPACT, IMPACT @ [[0.4, 0.2], [0.3, 1.9]]], (0, 1)),
}
PERSISTENT = [np.diag([0.2, 1.1, 1.2]), np.diag([0, -0.15, -0.25])], [THREE], (0, 0)
RECURSIVE = [LAG], [np.tril(IMPACT)], (0, 0)
NEUTRAL = [LAG], [(np.eye(2) - LAG) @ np.tril(IMPACT)], (0, 0)


def standard(z):
    values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(z.T)))
    return (z - z.mean(axis=0)) / z.std(axis=0) @ (vectors / values**0.5 @ vectors.T)


def factors(rng, n, k):
    """Return a stretch of the Fama-French factors, whose crises coincide."""
    z = FACTORS.to_numpy()[:, rng.permutation(3)[:k]]
    return standard(z[rng.integers(len(z) - n) :][:n])


def wandering(rng, n, k):
    logs = ngma.simulate(n, ar=[0.95], dist="normal", sigma=0.15, seed=rng)
    return standard(rng.normal(size=(n, k)) * np.exp(logs)[:, None])


SHOCKS = {
    "t(4)": lambda rng, n, k: rng.standard_t(4, (n, k)) / 2**0.5,
    "gamma(2)": lambda rng, n, k: rng.gamma(2, size=(n, k)) / 2**0.5 - 2**0.5,
    "uniform": lambda rng, n, k: rng.uniform(-1, 1, (n, k)) * 3**0.5,
    "normal": lambda rng, n, k: rng.normal(size=(n, k)),
    "multivariate t(4)": lambda rng, n, k: (
        rng.normal(size=(n, k)) / rng.gamma(2, size=(n, 1)) ** 0.5
    ),
    "one wandering scale": wandering,
    "Fama-French factors": factors,
    "t(1.5)": lambda rng, n, k: rng.standard_t(1.5, (n, k)),
}


def process_of(design):
    ar, ma, (leads, _) = design
    k = len(ma[0])
    return VectorProcess(np.empty((k, 0)), np.array(ar), np.array(ma), (T4,) * k, leads)


def series(seed, design, shocks="t(4)", n=250):
    process, rng = process_of(design), np.random.default_rng([30, seed])
    z = SHOCKS[shocks](rng, n + 2 * MARGIN, process.k)
    return process.solved(process.moving_average(z[:, :, None]))[MARGIN : MARGIN + n, :, 0]


def fitted(y, design, lags=None, method="ml", **options):
    order = lags or len(design[0]), len(design[1]) - 1
    return ngma.NGVARMA(y, order, noncausal=None if design[2][0] else 0, **options).fit(
        method=method
    )


def aligned(results, design):
    """Give the shocks the order and the signs of the true ones."""
    links = np.einsum("lij,lih->jh", process_of(design).responses(4, 4), results.irf(4, 4).irfs)
    order = linear_sum_assignment(-np.abs(links))[1]
    return results.relabel(order, np.sign(links[np.arange(len(order)), order]))


def verdict(seed, shocks):
    design = [*DESIGNS.values()][seed % 4]
    order = len(design[0]), len(design[1]) - 1
    model = ngma.NGVARMA(series(seed, design, shocks), order, noncausal=0 if order[1] else None)
    check = model.fit().sensitivity()
    weight = check.questions.weight.iloc[0]
    weight = weight if any(design[2]) else 1 - weight
    return {
        "surely right": weight > 0.95,
        "surely wrong": weight < 0.05,
        "identified": check.identified,
    }


def verdicts():
    rows = {shocks: average(verdict, 120, shocks) for shocks in [*SHOCKS][:-1]}
    timing.show("The check, at 250 rows", pd.DataFrame(rows).T)


def covered(seed, design, method):
    results = aligned(fitted(series(seed, design), design, method=method), design)
    lags = np.abs(results.coefs[0] - design[0][0]) / results.bse[:6].reshape(2, 3)[:, 1:]
    impact = np.abs(results.impact - process_of(design).responses(0)[0]) / results.impact_se
    return {"lags": np.mean(lags < 1.96), "impact": np.mean(impact.to_numpy() < 1.96)}


def errors():
    cases = [(name, "ml") for name in DESIGNS] + [
        ("VAR(1)", "two-step"),
        ("VAR(1), one lead", "gcov"),
    ]
    rows = {case: average(covered, 300, DESIGNS[case[0]], case[1]) for case in cases}
    timing.show("Coverage of 95% intervals", pd.DataFrame(rows).T)


def banded(seed, design, shocks, n, lags, method, draws):
    results = aligned(fitted(series(seed, design, shocks, n), design, lags, method), design)
    truth, options = process_of(design).responses(12), {"method": draws, "seed": seed}
    low, high = results.irf(12).conf_int(0.1, 99, **options)
    hits, parts = (low <= truth) & (truth <= high), np.cumsum(truth**2, axis=0)[:12]
    shares = (parts / parts.sum(axis=2, keepdims=True)).transpose(1, 0, 2)
    low, high = results.fevd(12).conf_int(0.1, 99, **options)
    inside = np.mean((low <= shares) & (shares <= high))
    return {"responses": hits.mean(), "on impact": hits[0].mean(), "shares": inside}


def bands():
    var, varma = DESIGNS["VAR(1)"], DESIGNS["VARMA(1,1), one inside"]
    cases = {
        "VAR(1)": (200, var, "t(4)", 250, 1, "ml", "independent"),
        "VARMA(1,1), one inside": (200, varma, "t(4)", 250, 1, "ml", "independent"),
        "24 lags, two-step": (40, PERSISTENT, "t(4)", 419, 24, "two-step", "independent"),
        "24 lags, ml": (40, PERSISTENT, "t(4)", 419, 24, "ml", "independent"),
        "real shocks": (100, var, "Fama-French factors", 250, 1, "ml", "independent"),
        "real shocks, blocks": (100, var, "Fama-French factors", 250, 1, "ml", "block"),
    }
    rows = {name: average(banded, *case) for name, case in cases.items()}
    timing.show("Coverage of 90% bands, to lag 12", pd.DataFrame(rows).T)


def restricted(seed, design, restrict):
    return fitted(series(seed, design), design).test_restrictions(restrict).pvalue < 0.05


def dependent(seed, design, shocks, n):
    results = fitted(series(seed, design, shocks, n), design)
    rejected = dict(results.test_independence().pvalue < 0.05)
    return rejected | {"whiteness": results.test_whiteness().pvalue < 0.05}


def caused(seed, design):
    return {"Granger": fitted(series(seed, design), design).test_causality(0, 1).pvalue < 0.05}


def tests():
    cases = {
        "Cholesky, true": (RECURSIVE, "cholesky"),
        "long run, true": (NEUTRAL, "long_run"),
        "Cholesky, false": (DESIGNS["VAR(1)"], "cholesky"),
    }
    rows = {name: average(restricted, 400, *case) for name, case in cases.items()}
    timing.show("Restrictions rejected at 5%", pd.DataFrame(rows).T)
    cases = [(name, "t(4)", 250) for name in DESIGNS]
    cases += [("VAR(1)", shocks, 250) for shocks in ("gamma(2)", "t(1.5)")]
    cases += [("VAR(1)", shocks, 500) for shocks in ("one wandering scale", "multivariate t(4)")]
    rows = {case: average(dependent, 400, DESIGNS[case[0]], *case[1:]) for case in cases}
    timing.show("Independence rejected at 5%", pd.DataFrame(rows).T)
    terms = {"VAR(1)": [IMPACT], "VARMA(1,1)": [IMPACT, [[0.4, 0], [0.3, 0.2]] @ IMPACT]}
    rows = {name: average(caused, 400, ([np.tril(LAG)], ma, (0, 0))) for name, ma in terms.items()}
    timing.show("True non-causality rejected at 5%", pd.DataFrame(rows).T)


def counted(seed, design):
    results = ngma.NGVARMA(series(seed, design, n=500), len(design[0]), noncausal=None).fit(
        method="gcov"
    )
    rejected = results.structures.pvalue[0] < 0.05
    return {"right count": results.structure == design[2], "rejected at 5%": rejected}


def gcov():
    cases = {name: DESIGNS[name] for name in ("VAR(1)", "VAR(1), one lead")}
    cases["one series, a lag and a lead"] = [[[1.55]], [[-0.375]]], [[[1.0]]], (1, 0)
    timing.show(
        "GCov at 500 rows", pd.DataFrame({n: average(counted, 200, d) for n, d in cases.items()}).T
    )


def predicted(seed, design):
    y, (ar, ma, (leads, _)) = series(seed, design, n=104), design
    model = ngma.NGVARMA(y[:100], (len(ar), len(ma) - 1), T4, trend="n", noncausal=leads)
    params = np.r_[np.ravel(ar), np.hstack(ma).ravel() / 2**0.5]
    low, high = np.hsplit(model.smooth(params).get_forecast(4).conf_int(0.1), 2)
    hits = np.mean((low <= y[100:]) & (y[100:] <= high), axis=1)
    return {"step 1": hits[0], "step 4": hits[3]}


def forecasts():
    rows = {name: average(predicted, 1000, design) for name, design in DESIGNS.items()}
    timing.show("Coverage of 90% intervals, at the true parameters", pd.DataFrame(rows).T)


def speed():
    three = [np.diag([0.7, 0.5, 0.3])], [THREE, THREE @ np.diag([0.4, 1.7, -0.5])], (0, 1)
    for design in DESIGNS["VARMA(1,1), one inside"], three:
        fits = {
            "ngma": lambda y: ngma.NGVARMA(y, (1, 1)).fit().structures,
            "VARMAX": lambda y: sm.tsa.VARMAX(y, order=(1, 1)).fit(disp=False),
        }
        table = timing.interleaved(fits, [series(seed, design) for seed in range(5)])
        timing.show(f"VARMA(1,1) of {len(design[0][0])} series, ms", table.median())
    macro = sm.datasets.macrodata.load_pandas().data[["unemp", "infl", "tbilrate"]][-175:]
    results, seeds = ngma.NGVARMA(macro, 6).fit(), iter(range(10**6))
    fits = {
        "least squares": lambda y: sm.tsa.VAR(y).fit(6),
        "ml": lambda y: ngma.NGVARMA(y, 6).fit(),
        "two-step": lambda y: ngma.NGVARMA(y, 6).fit(method="two-step"),
        "100 draws": lambda _: results.irf(20).conf_int(0.1, 100, seed=next(seeds)),
    }
    timing.show("VAR(6) of 3 series, ms", timing.interleaved(fits, [macro] * 5).median())
    mixing = np.eye(8) + np.random.default_rng(0).normal(size=(8, 8)) / 4
    y, start = (
        ngma.simulate_varma(1000, ar=[np.eye(8) / 2], ma=mixing, dist=T4, seed=0),
        time.time(),
    )
    large = ngma.NGVARMA(y, 12).fit()
    middle, _ = time.time(), large.bse
    print(
        f"\n8 series, 12 lags: {middle - start:.1f} s, and {time.time() - middle:.1f} s for errors"
    )
    results.bootstrap(200, n_jobs=2)
    for workers in 1, 2:
        start = time.time()
        results.bootstrap(5000, n_jobs=workers, seed=workers)
        print(f"5000 draws on {workers} workers: {time.time() - start:.1f} s")


STUDIES = {f.__name__: f for f in (verdicts, errors, bands, tests, gcov, forecasts, speed)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
