"""How format3.pickle and format3.json were written, with release 0.3.0 installed."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ngma

warnings.simplefilter("ignore", ngma.DataWarning)
x = np.random.default_rng(0).normal(size=150)
y = ngma.simulate(150, lags=[0.3], leads=[0.7], dist=ngma.StudentT(df=4), seed=0)
months = pd.period_range("2010-01", periods=150, freq="M")
sales = pd.Series(100 * np.exp(y.cumsum() / 200), months, name="sales")
sales.iloc[40], sales.iloc[70] = 10 * sales.iloc[40], np.nan
wild = ngma.simulate(300, ma=[0.5], volatility=ngma.GARCH(alpha=0.15, beta=0.8), seed=0)
wild[100] = np.nan
leads = ngma.NGARIMA(y, order=(2, 0, 0), dist="t")
fits = {
    "dirty": ngma.auto_arima(sales, boxcox=0.5),
    "held lead": leads.fit_constrained({"ar.lead.1": 0.7}),
    "equation": ngma.NGARIMA(y + x, x, (1, 0, 0), exog_in="equation", noncausal=0).fit(),
    "garch with a gap": ngma.NGMA(wild, volatility="garch").fit(),
}
trace = np.convolve(ngma.simulate(300, dist=ngma.StudentT(df=2), seed=1), [0.5, 1, -0.4], "same")
spikes = ngma.Deconvolution(trace + ngma.simulate(300, dist="normal", seed=2) / 5, length=7).fit()

expected = {"wavelet": np.ravel(spikes.wavelet).tolist(), "spikes": spikes.innovations.tolist()}
for name, results in fits.items():
    ahead = results.get_forecast(2, exog=[1.0, 0.0] if name == "equation" else None)
    expected[name] = {
        "held": [results.llf, *results.params, *np.nan_to_num(results.bse)],
        "forecast": ahead.summary_frame().to_numpy().tolist(),
    }
saved = fits | {"deconvolution": spikes}
Path(__file__).with_name("format3.pickle").write_bytes(pickle.dumps(saved, protocol=4))
Path(__file__).with_name("format3.json").write_text(json.dumps(expected))
