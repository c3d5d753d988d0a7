import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ngma

IMPACT, LAG = np.array([[1, 0.4], [-0.6, 1]]), np.array([[0.6, -0.2], [0.2, 0.7]])
LEAD = IMPACT @ np.diag([1.5, 0.5]) @ np.linalg.inv(IMPACT)
MIXED = [IMPACT, IMPACT @ [[0.4, 0.2], [0.3, 1.9]]]
DESIGNS = {
    "var": ([LAG], [IMPACT], (0, 0)),
    "lead": ([LEAD], [IMPACT.T], (1, 0)),
    "mixed": ([LAG], MIXED, (0, 1)),
    "both": ([LEAD], MIXED, (1, 1)),
}


class Case:
    """A dated sample of a design with t(4) shocks, and its fit."""

    def __init__(self, name, n=400):
        self.ar, self.ma, self.inside = DESIGNS[name]
        self.order = len(self.ar), len(self.ma) - 1
        values = ngma.simulate_varma(n, ar=self.ar, ma=self.ma, dist=ngma.StudentT(df=4), seed=0)
        dates = pd.date_range("1980-01-01", periods=n, freq="MS")
        self.y = pd.DataFrame(values + np.array([3, -2]), dates, ["output", "prices"])
        self.model = ngma.NGVARMA(self.y, self.order, noncausal=None if self.inside[0] else 0)
        self.results = self.model.fit()


@pytest.fixture(scope="session")
def cases():
    return {name: Case(name) for name in DESIGNS}


@pytest.fixture(params=DESIGNS)
def case(request, cases):
    return cases[request.param]


@pytest.fixture(scope="session")
def macro():
    data = sm.datasets.macrodata.load_pandas().data[["unemp", "infl", "tbilrate"]][1:]
    return data.set_axis(pd.period_range("1959Q2", periods=len(data), freq="Q"))
