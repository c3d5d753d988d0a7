"""How everything.pickle and everything.json were written, with release 0.4.0 installed.

They hold one of each thing that 0.4.0 added or stores anew. Run it with tests/releases on the path.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from outputs import outputs
from scipy.signal import lfilter

import ngma

warnings.simplefilter("ignore", ngma.NGMAWarning)
# Text columns would otherwise need pyarrow to open.
pd.set_option("future.infer_string", False)
rng, t4 = np.random.default_rng(4), ngma.StudentT(df=4)

months, times = pd.period_range("2010-01", periods=120, freq="M"), np.arange(120)
noise = ngma.simulate(120, ar=[0.5], dist="normal", seed=4)
sales = pd.Series(100 + noise + 20 * (times >= 70), months, name="sales")
events = [ngma.Step("2015-11"), ngma.Decay("2012-07"), ngma.Pulse("2011-01")]
promoted = sales + 15 * (times >= 30) * 0.7 ** np.abs(times - 30) + 9 * (times == 12)
typed = ngma.NGARIMA(promoted[:115], order=(1, 0, 0), events=events).fit()
found = ngma.auto_arima(sales.where(times != 40, 10 * sales))

hours = pd.date_range("2024-04-01", periods=24 * 7 * 4, freq="h")
closed = (hours.day_of_week > 4) | (hours.normalize() == "2024-04-17")
busy = np.exp(-((hours.hour - 13.0) ** 2) / 18) * np.where(closed, 0.2, 1)
load = pd.Series(100 + 60 * busy + ngma.simulate(len(hours), ar=[0.6], seed=4), hours)

spikes = rng.normal(size=400) * (rng.random(400) < 0.15)
taps = np.array([-0.3, 0.2, 1.0, 0.2, -0.3])
trace = np.convolve(spikes, taps, "same") + lfilter([0.1], [1, -1.9, 0.97], rng.normal(size=400))
trace[200] = 100.0

shocks = t4.rvs((201, 2), rng) @ np.array([[1.0, 0.3], [-0.5, 1.0]])
quarters = pd.period_range("1970Q1", periods=200, freq="Q")
macro = pd.DataFrame(lfilter([1], [1, -0.5], shocks[1:], axis=0), quarters, ["output", "prices"])
var = ngma.NGVARMA(macro[:195], order=1).fit(method="two-step")
saved = {
    "typed events": typed,
    "typed events, extended": typed.extend(promoted[115:]),
    "event model": typed.model,
    "event": ngma.Decay("2012-07", rate=0.7),
    "found events": found,
    "found events, averaged forecast": found.get_forecast(3, parameter_uncertainty=True),
    "cycles": ngma.auto_arima(load, holidays=["2024-04-17"]),
    "one series' responses": typed.irf(5, factored=True),
    "coloured noise": ngma.Deconvolution(trace, wavelet=taps).fit(),
    "vector model": var.model,
    "two-step": var,
    "two-step, appended": var.append(macro[195:]),
    "named shocks": var.relabel(names=["demand", "supply"]),
    "restricted": var.restrict("cholesky"),
    "root inside": ngma.NGVARMA(shocks[1:] + shocks[:-1] * [2.0, 0.4], order=(0, 1)).fit(),
    "responses": var.irf(5),
    "variance shares": var.fevd(5),
    "history": var.historical_decomposition(),
    "vector bootstrap": var.bootstrap(9),
    "vector forecast": var.get_forecast(3),
    "vector check": var.sensitivity(),
    "backtest": ngma.backtest(noise, {"MA": lambda past: ngma.NGMA(past).fit()}, start=115),
}
files = {name: pickle.dumps(item, protocol=4) for name, item in saved.items()}
Path(__file__).with_name("everything.pickle").write_bytes(pickle.dumps(files, protocol=4))
figures = {name: outputs(item) for name, item in saved.items()}
Path(__file__).with_name("everything.json").write_text(json.dumps(figures))
