"""How everything.pickle and everything.json were written, at commit 9ec4c50 of release 0.3.0.

They hold one of each thing that a user can pickle. Run it from tests/releases.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from outputs import outputs

import ngma

warnings.simplefilter("ignore", ngma.NGMAWarning)
# Text columns would otherwise need pyarrow to open.
pd.set_option("future.infer_string", False)
rng = np.random.default_rng(3)
x = rng.normal(size=190)
y = ngma.simulate(150, lags=[0.3], leads=[0.6], dist=ngma.StudentT(df=4), seed=3)
months = pd.period_range("2010-01", periods=150, freq="M")
sales = pd.Series(100 * np.exp(y.cumsum() / 100), months, name="sales")
typo, last = sales.copy(), sales.copy()
typo.iloc[40], typo.iloc[90], last.iloc[-1] = 10 * sales.iloc[40], -999, 1.6 * sales.iloc[-1]

spikes = rng.normal(size=(240, 2)) * (rng.random((240, 2)) < 0.15)
taps = np.array([-0.3, 0.2, 1.0, 0.2, -0.3])
traces = np.column_stack([np.convolve(each, taps, "same") for each in spikes.T])
traces = pd.DataFrame(traces + 0.1 * rng.normal(size=traces.shape), columns=["a", "b"])
blind = ngma.Deconvolution(traces, length=7, dt=0.004).fit()

logged = ngma.NGARIMA(sales[:140], order=(1, 1, 0), dist="normal", boxcox=0).fit()
power = ngma.NGARIMA(sales, order=(0, 1, 1), boxcox="auto").fit()
light = pickle.loads(pickle.dumps(power))
light.remove_data()
plain = ngma.NGMA(ngma.simulate(120, ma=[2.0], seed=3)).fit()
equation = ngma.NGARIMA(y + x[:150], x[:150], (2, 0, 0), dist="t", exog_in="equation").fit()
aside = ngma.auto_arima(last)
saved = {
    "blind deconvolution": blind,
    "known wavelet": ngma.Deconvolution(traces["a"], wavelet=taps, dist="laplace").fit(),
    "applied deconvolution": blind.apply([traces["b"].to_numpy()[:100]]),
    "deconvolution model": ngma.Deconvolution(traces, wavelet=taps, colour=[0.3]),
    "logs": logged,
    "logs, extended": logged.extend(sales[140:]),
    "chosen power": power,
    "chosen power, no data": light,
    "Box-Cox model": power.model,
    "Box-Cox forecast": logged.get_forecast(3),
    "typos set aside": ngma.auto_arima(typo),
    "last value set aside": aside,
    "set aside, appended": aside.append([sales.iloc[-1]]),
    "set aside, averaged forecast": aside.get_forecast(3, parameter_uncertainty=True),
    "equation forecast": equation.get_prediction(147, 152, exog=x[150:]),
    "factored": equation.factored,
    "check": plain.sensitivity(),
    "structure": plain.structure,
    "bootstrap": plain.bootstrap(9),
    "invertibility": plain.test_invertibility(9),
    "profile": plain.profile("ma.L1", reps=0),
    "summary": plain.summary(),
    "deconvolved": plain.deconvolved(),
    "comparison": ngma.compare({"plain": plain, "power": power}),
    "selection": ngma.select(y, orders=[0, 1], dists=["laplace"]),
    "study": ngma.monte_carlo(100, ma=[2.0], reps=3),
    "density": ngma.SkewT(df=5, skew=0.3),
    "volatility": ngma.GARCH(alpha=0.1, beta=0.8),
}
files = {name: pickle.dumps(item, protocol=4) for name, item in saved.items()}
Path(__file__).with_name("everything.pickle").write_bytes(pickle.dumps(files, protocol=4))
figures = {name: outputs(item) for name, item in saved.items()}
Path(__file__).with_name("everything.json").write_text(json.dumps(figures))
