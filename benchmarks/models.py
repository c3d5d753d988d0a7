"""ARMA, seasonal and gappy fits, forecasts, residuals, and very long series.

python benchmarks/models.py
"""

import timing

# isort: split
import numpy as np
from statsmodels.tsa.arima.model import ARIMA

import ngma

MA = [-1.75, 0.625]


def compare(first, second, inputs):
    table = timing.interleaved({"first": first, "second": second}, inputs)
    return {**table.median(), "ratio": (table["first"] / table["second"]).median()}


def beside_arima(inputs, **orders):
    return compare(
        lambda y: ngma.NGARIMA(y, **orders).fit(), lambda y: ARIMA(y, **orders).fit(), inputs
    )


def airline(seed):
    ma = np.convolve([1, -0.4], [1, *[0] * 11, -0.56])[1:]
    changes = ngma.simulate(144, ma=ma, sigma=0.026, seed=seed)
    return 5 + changes.cumsum().reshape(12, 12).cumsum(axis=0).ravel()


def with_gaps(y):
    missing = np.random.default_rng(0).choice(len(y) - 2, len(y) // 20, replace=False) + 1
    return np.where(np.isin(np.arange(len(y)), missing), np.nan, y)


def fit(y):
    return ngma.NGMA(y, 2).fit()


def series(n, count):
    return [ngma.simulate(n, ma=MA, seed=seed) for seed in range(count)]


def main():
    structures = [(ar, ma) for ar in (0.6, 1 / 0.6) for ma in (0.5, 2.0)] * 2
    arma = [ngma.simulate(1000, ar=[a], ma=[m], seed=i) for i, (a, m) in enumerate(structures)]
    pairs = [(y, fit(y)) for y in series(10_000, 5)]
    truth = [0.0, *MA, 1.0]
    rows = {
        "ARMA(1,1), n=1000 / statsmodels": beside_arima(arma, order=(1, 0, 1)),
        "airline, n=144 / statsmodels": beside_arima(
            [airline(seed) for seed in range(7)], order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)
        ),
        "5% missing / complete, n=1000": compare(lambda y: fit(with_gaps(y)), fit, series(1000, 7)),
        "get_forecast(12) / fit, n=10,000": compare(
            lambda pair: pair[1].get_forecast(12), lambda pair: fit(pair[0]), pairs
        ),
        "resid, n=10,000 / n=1000": compare(
            lambda y: ngma.NGMA(y, 2).filter(truth).resid,
            lambda y: ngma.NGMA(y[:1000], 2).filter(truth).resid,
            series(10_000, 3),
        ),
        "fit, n=1,000,000 / n=100,000": compare(fit, lambda y: fit(y[:100_000]), series(10**6, 5)),
    }
    timing.show("Median milliseconds, and the median ratio", timing.pd.DataFrame(rows).T)
    peak = timing.peak_bytes(fit, series(10**6, 1)[0])
    print(f"\nPeak memory of a fit at n=1,000,000: {peak / 1e6:.0f} bytes a value")


if __name__ == "__main__":
    main()
