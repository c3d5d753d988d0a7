"""Tests, intervals and tables in lags and leads."""

import pickle

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import stats
from stargazer.stargazer import Stargazer
from statsmodels.iolib.summary2 import summary_col

import ngma
from ngma import NGARIMA

T4 = ngma.StudentT(df=4)


@pytest.fixture(scope="module")
def results():
    y = ngma.simulate(500, lags=[0.3], leads=[0.8], dist=T4, seed=0)
    return NGARIMA(y, order=(2, 0, 0), dist="t").fit()


def test_the_view_has_the_rows_of_the_table(results):
    view, table = pickle.loads(pickle.dumps(results.factored)), results.factors
    assert view.params.equals(table.coef.rename(None)) and view.bse.equals(table.se.rename(None))
    assert view.conf_int().to_numpy() == pytest.approx(table[["lower", "upper"]].to_numpy())
    assert view.cov_params().index.equals(table.index) and view.aic == results.aic
    assert view.t_test("ar.lead.1 = 0.5").tvalue.item() == pytest.approx(
        (table.coef["ar.lead.1"] - 0.5) / table.se["ar.lead.1"]
    )


def test_a_wald_test_is_the_delta_method_by_hand(results):
    def difference(ar):
        lead, lag = np.sort(np.roots([-ar[1], -ar[0], 1])) ** [1, -1]
        return lag - lead

    ar, steps = results.arparams, 1e-6 * np.eye(2)
    slope = np.array([difference(ar + step) - difference(ar - step) for step in steps]) / 2e-6
    statistic = difference(ar) ** 2 / (slope @ results.cov_params()[1:3, 1:3] @ slope)
    test = results.factored.wald_test("ar.lag.1 = ar.lead.1", scalar=True)
    assert test.statistic == pytest.approx(statistic, rel=1e-5)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, 1), rel=1e-3)


def test_an_undefined_error_spoils_only_its_own_tests(results):
    view = results.model.fit_constrained({"df": 4.0}).factored
    assert np.isnan(view.bse["df"]) and np.isfinite(view.t_test("ar.lag.1 = 0").pvalue)


def test_tools_for_tables_show_lags_and_leads(results):
    views = [results.factored, NGARIMA(results.model.endog, order=(1, 0, 0)).fit().factored]
    lead = results.factors.coef["ar.lead.1"]
    for text in summary_col(views, "%.3f").as_text(), Stargazer(views).render_html():
        assert "ar.lead.1" in text and f"{lead:.3f}" in text and "ar.L1" not in text


def test_the_volatility_of_returns_is_in_their_units():
    y = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    results = NGARIMA(y.to_numpy(), order=(1, 0, 0), dist="normal", volatility="garch").fit()
    assert results.structure.noncausal == 1
    with pytest.warns(ngma.SpecificationWarning, match="factored.conditional_volatility"):
        assert np.median(results.conditional_volatility) > 5
    theirs = arch_model(y).fit(disp="off").conditional_volatility.to_numpy()
    ratios = results.factored.conditional_volatility / theirs
    assert ratios.quantile([0.05, 0.95]).to_numpy() == pytest.approx([1, 1], abs=0.07)


def test_a_factor_is_one_term_in_either_form():
    data = {"y": ngma.simulate(200, lags=[0.3], leads=[0.7], seed=0), "q": [1, 2, 3, 4] * 50}
    results = NGARIMA.from_formula("y ~ C(q)", data, order=(2, 0, 0)).fit()
    expanded, factored = (each.wald_test_terms().table for each in (results, results.factored))
    assert factored.index.tolist() == ["Intercept", "C(q)"]
    assert factored.statistic.to_numpy() == pytest.approx(expanded.statistic.to_numpy())
