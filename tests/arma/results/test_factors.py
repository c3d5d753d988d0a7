"""Fits and simulations in lags and leads."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats
from statsmodels.tools.numdiff import approx_hess

import ngma
from ngma import NGARIMA

SKEWED = ngma.SkewT(df=5, skew=0.5)


def mar(lag, lead, n=600, seed=0):
    """Return a series and its shocks, by two plain recursions."""
    e = 2 * SKEWED.rvs(n + 400, seed)
    u = signal.lfilter([1], [1, -lead], e[::-1])[::-1]
    return signal.lfilter([1], [1, -lag], u)[200:-200], e[200:-200]


@pytest.mark.parametrize("lead", [0.7, -0.7])
def test_leverage_describes_the_factored_shock(lead):
    truth = ngma.GARCH(asymmetric=True, alpha=0.05, gamma=0.2, beta=0.75)
    e = ngma.simulate(3000, dist=ngma.StudentT(df=6), volatility=truth, seed=0)
    y = signal.lfilter([1], [1, -lead], e[::-1])[::-1][:2900]
    found = NGARIMA(y, order=(1, 0, 0), dist="t", volatility="gjr", noncausal=1).fit().factors
    direct = NGARIMA(e[:2900], dist="t", volatility="gjr").fit().factors
    terms = ["alpha.L1", "gamma.L1", "beta.L1"]
    assert found.coef[terms].to_numpy() == pytest.approx(direct.coef[terms], abs=0.01)
    assert found.se[terms].to_numpy() == pytest.approx(direct.se[terms], rel=0.1)


@pytest.mark.parametrize("lead", [0.8, -0.7])
def test_the_table_is_a_direct_fit_of_the_factored_form(lead):
    y, e = mar(0.4, lead)
    results = NGARIMA(y, order=(2, 0, 0), dist="skewt", trend="n").fit(
        method="conditional", cov_type="oim"
    )
    table = results.factors
    assert table.index.tolist() == ["ar.lag.1", "ar.lead.1", "scale", "df", "skew"]

    def negative(x):
        u = y[1:] - x[0] * y[:-1]
        return -np.sum(ngma.SkewT(*x[3:]).logpdf((u[:-1] - x[1] * u[1:]) / x[2]) - np.log(x[2]))

    bounds = [(-1, 1), (-1, 1), (0.1, 9), (2, 50), (-0.9, 0.9)]
    direct = optimize.minimize(negative, [0.4, lead, 2, 5, 0.5], bounds=bounds, tol=1e-13).x
    assert (np.abs(table.coef - direct) < 0.02 * table.se).all()
    errors = np.sqrt(np.linalg.inv(approx_hess(direct, negative, 1e-5)).diagonal())
    assert table.se.to_numpy() == pytest.approx(errors, rel=0.05)
    shocks = results.factored_innovations
    assert np.isnan(shocks[-1]) and np.corrcoef(shocks[1:-1], e[1:-1])[0, 1] > 0.99
    assert stats.linregress(e[1:-1], shocks[1:-1]).slope == pytest.approx(1, abs=0.02)


def test_components_filter_out_one_side():
    y, _ = mar(0.4, 0.8)
    y[300] = np.nan
    results = NGARIMA(pd.Series(y + 5), order=(2, 0, 0), dist="t").fit()
    (mean, lag, lead), parts, x = (
        results.factors.coef.iloc[:3],
        results.components,
        pd.Series(y + 5),
    )
    pd.testing.assert_series_equal(
        parts.noncausal, x - mean - lag * (x.shift(1) - mean), check_names=False
    )
    pd.testing.assert_series_equal(
        parts.causal, x - mean - lead * (x.shift(-1) - mean), check_names=False
    )
    assert len(results.plot_components().axes) == 3
    plt.close("all")


def test_seasonal_and_moving_average_factors():
    ma = np.convolve(np.convolve([1, 0.5], [1, -2.5]), [1, 0, 0, 0, 2])[1:]
    y = ngma.simulate(100, ar=[0.5], ma=ma, seed=0)
    model = NGARIMA(y, order=(1, 0, 2), seasonal_order=(0, 0, 1, 4), trend="n")
    results = model.filter([0.5, -2.0, -1.25, 2.0, 1.0])
    expected = {
        "ar.lag.1": 0.5,
        "ma.lag.1": 0.5,
        "ma.lead.1": -0.4,
        "ma.S.lead.4": 0.5,
        "scale": 5.0,
    }
    assert results.factors.coef.to_dict() == pytest.approx(expected)
    text = results.summary(factored=True).as_text()
    assert "MARMA(1, 0, 1, 1)x(0, 0, 0, 1, 4) Results" in text and "ma.S.lead.4" in text


def test_held_parameters_have_no_standard_error():
    results = NGARIMA(mar(0.0, 0.8)[0], order=(1, 0, 1)).fit_constrained({"ar.L1": 1.25})
    assert results.factors.se.isna().tolist() == [False, True, False, False]


def test_the_bootstrap_agrees_with_the_delta_method():
    results = NGARIMA(mar(0.4, 0.6)[0], order=(2, 0, 0), dist="skewt").fit(method="conditional")
    table = results.bootstrap(60).factored.summary_frame()
    assert table.coef.equals(results.factors.coef)
    assert table.se.iloc[:4].tolist() == pytest.approx(
        results.factors.se.iloc[:4].tolist(), rel=0.35
    )
    assert "MAR(1, 1) Results" in results.summary(factored=True).as_text()


def test_simulated_lags_and_leads_filter_back_to_the_density():
    y = ngma.simulate(
        20_000, lags=[0.4], leads=[0.5, 0.2], ma_leads=[-0.5], dist=SKEWED, sigma=2, seed=0
    )
    e = signal.lfilter([1, -0.5, -0.2], [1, -0.5], signal.lfilter([1, -0.4], [1], y)[::-1])[50:-50]
    assert stats.kstest(e / 2, SKEWED.cdf).pvalue > 0.001
    with pytest.raises(ValueError, match="leads must give"):
        ngma.simulate(9, leads=[1.25])
    with pytest.raises(ValueError, match="either lags and leads"):
        ngma.simulate(9, leads=[0.5], ar=[0.5])


def test_a_study_reports_lags_and_leads():
    truth = {"lags": [0.3], "leads": [0.7], "dist": SKEWED, "sigma": 2.0}
    table = ngma.monte_carlo(
        500, **truth, reps=40, fit_dist="skewt", methods="conditional"
    ).table.loc["conditional"]
    assert table.true.to_dict() == pytest.approx(
        {"ar.lag.1": 0.3, "ar.lead.1": 0.7, "scale": 2, "df": 5, "skew": 0.5}
    )
    assert (table.bias.abs() < table.se).all()
    assert table.se.iloc[:2].tolist() == pytest.approx(table.asd.iloc[:2].tolist(), rel=0.35)
