"""Quarterly changes in US inflation: a verdict that looks certain, and the check that it fails."""

import pandas as pd
import statsmodels.api as sm

from ngma import NGMA

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
# The first inflation figure is a placeholder.
change = data["infl"].iloc[1:].diff().dropna()

fits = {
    "Gaussian ARIMA": sm.tsa.ARIMA(change, order=(0, 0, 1)).fit(),
    "Laplace NGMA": NGMA(change, order=1, dist="laplace").fit(),
    "t GARCH NGMA": NGMA(change, order=1, dist="t", volatility="garch").fit(),
}

# The Laplace fit is non-invertible, and the summary's first note says not to believe it.
print(fits["Laplace NGMA"].summary(), end="\n\n")
for name, results in fits.items():
    print(f"{name:15} ma.L1 = {results.params['ma.L1']:.3f}, log-likelihood = {results.llf:.2f}")
print("\nWith changing volatility allowed, the invertible model fits best. Its forecasts:")
print(fits["t GARCH NGMA"].get_forecast(4).summary_frame().round(2))
