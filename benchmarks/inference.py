"""What a referee reads: default intervals, the printed tests, and the check beside events.

python benchmarks/inference.py [intervals] [tests] [verdicts]
"""

import sys

import timing

# isort: split
import numpy as np
import pandas as pd
from calibration import T3, average, inside
from scipy.signal import lfilter
from statsmodels.tsa.filters.hp_filter import hpfilter

import ngma

LENGTH, YEAR = 150, 12
SHOCKS = {"normal": ngma.Normal(), "laplace": ngma.Laplace(), "t": ngma.StudentT(df=5)}
# The AR, MA, seasonal AR and seasonal MA coefficients.
MODELS = {
    "AR(1)": ([0.7], [], [], []),
    "AR(2)": ([1.0, -0.4], [], [], []),
    "MA(1)": ([], [-0.6], [], []),
    "ARMA(1,1)": ([0.6], [0.4], [], []),
    "AR(1) with a seasonal AR": ([0.5], [], [0.6], []),
    "airline": ([], [-0.4], [], [-0.6]),
}


def seasonal(coefficients, sign):
    return np.hstack([1.0, *(np.r_[np.zeros(YEAR - 1), sign * c] for c in coefficients)])


def covered(seed, name, dist):
    ar, ma, sar, sma = MODELS[name]
    top, bottom = (
        np.convolve([1, *ma], seasonal(sma, 1)),
        np.convolve(np.r_[1, -np.array(ar)], seasonal(sar, -1)),
    )
    y, d = lfilter(top, bottom, SHOCKS[dist].rvs(LENGTH + 300, 32_000 + seed))[300:], len(sma)
    y = lfilter([1], np.convolve([1, -1], seasonal([1], -1)), y) if d else y
    orders = {
        "order": (len(ar), d, len(ma)),
        "seasonal_order": (len(sar), d, d, YEAR * bool(sar + sma)),
    }
    results = ngma.NGARIMA(y, dist=dist, noncausal=0, noninvertible=0, **orders).fit()
    truth, row = np.r_[[0.0] * (1 - d), ar, ma, sar, sma], {}
    for kind, errors in ("default", results.bse), ("fisher", results.asd):
        limits = (results.params[:, None] + np.outer(errors, [-1.96, 1.96]))[: len(truth)]
        hits = np.where(np.isnan(limits[:, 0]), np.nan, inside(limits, truth))
        row |= {f"{kind} {at}": hit for at, hit in enumerate(hits)}
    return row


def intervals():
    rows = {}
    for name in MODELS:
        for dist in SHOCKS:
            found = average(covered, 1000, name, dist)
            rows[name, dist] = {
                kind: found.filter(like=kind).min() for kind in ("default", "fisher")
            }
    timing.show("The least coverage of any coefficient's 95% interval", pd.DataFrame(rows).T)


GARCH = ngma.GARCH(alpha=0.15, beta=0.8)
MA, ARMA = {"ma": [0.5]}, {"ar": [0.6], "ma": [0.4]}
# What is simulated, and what is fitted.
CASES = {
    "true: normal ARMA(1,1)": (ARMA | {"dist": "normal"}, {"order": (1, 0, 1), "dist": "normal"}),
    "true: Laplace ARMA(1,1)": (ARMA | {"dist": "laplace"}, {"order": (1, 0, 1)}),
    "true: t(3), 1 + 2B": ({"ma": [2.0], "dist": T3}, {"dist": "t"}),
    "a lag left out": ({"ar": [0.5], "ma": [0.5], "dist": T3}, {"dist": "t"}),
    "the wrong side": ({"ma": [2.0], "dist": T3}, {"dist": "t", "noninvertible": 0}),
    "GARCH left out": (MA | {"dist": "laplace", "volatility": GARCH}, {}),
    "Cauchy for t(3)": (MA | {"dist": T3}, {"dist": "cauchy"}),
    "t for a skewed t": (MA | {"dist": ngma.SkewT(df=5, skew=0.4)}, {"dist": "t"}),
}


def rejected(seed, truth, model):
    y = ngma.simulate(300, **truth, seed=32_000 + seed)
    results = ngma.NGARIMA(y, **{"order": (0, 0, 1)} | model).fit(cov_type="none")
    return results.diagnostics().pvalue < 0.05


def tests():
    rows = {name: average(rejected, 300, *case) for name, case in CASES.items()}
    timing.show("Rejected at 5%, in 300 values", pd.DataFrame(rows).T)


def settled_inside(y, order, **options):
    answers = ngma.NGARIMA(y, order=order, dist="t", **options).fit().sensitivity().questions
    return (answers.settled & (answers.weight > 0.5)).any()


def faked(seed):
    rng = np.random.default_rng([32, seed])
    shifted = ngma.simulate(250, ma=[-0.6], dist="normal", seed=rng).cumsum()
    shifted[rng.integers(25, 225) :] += 10
    walk = ngma.simulate(440, dist=T3, seed=rng).cumsum()
    true = ngma.simulate(250, ma=[-1.7], dist=T3, seed=rng).cumsum()
    return {
        "a level shift": settled_inside(shifted, (0, 1, 1)),
        "the Hodrick-Prescott cycle of a walk": settled_inside(
            hpfilter(walk, 129_600)[0], (2, 0, 0)
        ),
        "a root that is truly inside": settled_inside(true, (0, 1, 1)),
    }


def verdicts():
    timing.show("A root inside the circle is settled", average(faked, 100))


STUDIES = {study.__name__: study for study in (intervals, tests, verdicts)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
