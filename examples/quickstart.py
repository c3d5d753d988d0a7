"""Quarterly changes in US inflation: a Gaussian MA(1) beside a Laplace one."""

import pandas as pd
import statsmodels.api as sm

from ngma import NGMA

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
# The first inflation figure is a placeholder.
change = data["infl"].iloc[1:].diff().dropna()

gaussian = sm.tsa.ARIMA(change, order=(0, 0, 1)).fit()
laplace = NGMA(change, order=1, dist="laplace").fit()

print(laplace.summary(), end="\n\n")
for name, results in ("Gaussian ARIMA", gaussian), ("Laplace NGMA", laplace):
    print(f"{name:15} ma.L1 = {results.params['ma.L1']:.3f}, log-likelihood = {results.llf:.2f}")
print("\nForecasts of the change", laplace.get_forecast(4).summary_frame().round(2), sep="\n")
