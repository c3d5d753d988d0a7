"""How derived.pickle and derived.json were written, with release 0.2.0 installed."""

import json
import pickle
from pathlib import Path

import numpy as np

import ngma

x = np.random.default_rng(0).normal(size=130)
y = (0.5 + ngma.simulate(130, ma=[2.0], seed=0)).cumsum() + 3 * x
fit = ngma.NGARIMA(y[:120], x[:120], (0, 1, 1), trend="t").fit()
automatic = ngma.auto_arima(ngma.simulate(60, ar=[0.8], dist="normal", seed=0))
light = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit()
light.remove_data()
held = ngma.NGMA(ngma.simulate(80, ma=[0.5], seed=0), exog=np.zeros(80)).fit()
saved = {
    "extended": fit.extend(y[120:], x[120:]),
    "appended": fit.append(y[120:], x[120:]),
    "automatic": automatic,
    "light": light,
    "held": held,
    "forecast": fit.get_forecast(3, exog=x[120:123]),
    "averaged": automatic.get_forecast(3, parameter_uncertainty=True),
    "check": fit.sensitivity(),
}
expected = {
    "extended": saved["extended"].get_forecast(2, exog=[1, 1]).summary_frame().to_numpy().tolist(),
    "forecast": saved["forecast"].summary_frame().to_numpy().tolist(),
    "averaged": saved["averaged"].summary_frame().to_numpy().tolist(),
    "candidates": len(automatic.candidates),
    "notes": light.summary().extra_txt,
}
Path(__file__).with_name("derived.pickle").write_bytes(pickle.dumps(saved, protocol=4))
Path(__file__).with_name("derived.json").write_text(json.dumps(expected, indent=1))
