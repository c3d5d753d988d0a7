"""Agreement with the brute-force values in data/reference.json."""

import numpy as np
import pytest
import statsmodels.api as sm
from oracles import REFERENCE

import ngma

DISTS = {"laplace": "laplace", "t": ngma.StudentT(df=4)}


def model_and_params(case):
    ar, ma = case.get("ar", []), case["ma"]
    x = np.array(case["x"], dtype=float)
    model = ngma.NGARIMA(x, order=(len(ar), 0, len(ma)), trend="n", dist=DISTS[case["dist"]])
    return model, [*ar, *ma, case["sigma"]]


@pytest.mark.parametrize("case", REFERENCE["likelihood"])
def test_likelihood_and_forecast(case):
    model, params = model_and_params(case)
    assert model.loglike(params) == pytest.approx(case["loglike"], abs=0.02)
    forecast = model.filter(params, cov_type="none").forecast(len(case["forecast"]))
    assert forecast == pytest.approx(case["forecast"], abs=0.02 * case["sigma"])


@pytest.mark.parametrize("case", REFERENCE["arma"] + REFERENCE["gaps"])
def test_arma_and_gaps(case):
    model, params = model_and_params(case)
    assert model.loglike(params) == pytest.approx(case["loglike"], abs=0.05)


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
@pytest.mark.parametrize("case", REFERENCE["maximum"])
def test_best_known_maximum(case):
    assert model_and_params(case)[0].fit().llf > case["loglike"] - 0.03


def test_inflation():
    change = sm.datasets.macrodata.load_pandas().data.infl[1:].diff()
    table = ngma.NGMA(change, order=1).fit().structures.set_index("noninvertible")
    assert list(table.index) == [1, 0]
    for known in REFERENCE["real"][0]["structures"]:
        row = table.loc[known["noninvertible"]]
        assert row["llf"] == pytest.approx(known["loglike"], abs=0.02)
        assert row["ma.L1"] == pytest.approx(known["ma"][0], abs=0.01)
        assert row["sigma"] == pytest.approx(known["sigma"], abs=0.01)
