"""A volatility in a series with gaps, or with zeros in their place."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ngma

TRUTH = ngma.GARCH(asymmetric=True, alpha=0.1, gamma=0.1, beta=0.8)


def test_a_gap_feeds_the_variance_its_expected_square():
    y = ngma.simulate(200, dist="normal", volatility=TRUTH, seed=0)
    y[[100, 101, 102, 150, 198]] = np.nan
    results = ngma.NGARIMA(y, trend="n", dist="normal", volatility=TRUTH).filter([1.0])
    variances = [results.conditional_volatility[90] ** 2]
    for value in y[90:]:
        shock = 0.15 * variances[-1] if np.isnan(value) else (0.1 + 0.1 * (value < 0)) * value**2
        variances.append(0.2 + shock + 0.8 * variances[-1])
    sd = np.sqrt(variances)
    assert results.conditional_volatility[90:] == pytest.approx(sd[:-1])
    assert results.get_forecast(1).se_mean[0] == pytest.approx(sd[-1], rel=1e-3)
    assert results.llf_obs[90:] == pytest.approx(
        np.nan_to_num(stats.norm.logpdf(y[90:], 0, sd[:-1]))
    )
    assert results.interpolate().mean_se.to_numpy() == pytest.approx(sd[[10, 11, 12, 60, 108]])


def with_and_without_gaps(order, inside, **process):
    """Return how many standard errors the estimates move when 5% of the values go missing."""
    volatility = ngma.GARCH(alpha=0.15, beta=0.8)
    y = ngma.simulate(2000, **process, dist=ngma.StudentT(df=6), volatility=volatility, seed=0)
    options = {
        "dist": "t",
        "volatility": "garch",
        "noncausal": inside[0],
        "noninvertible": inside[1],
    }
    whole = ngma.NGARIMA(y, order=order, **options).fit()
    y[np.random.default_rng(0).choice(1998, 100, replace=False) + 1] = np.nan
    return abs(ngma.NGARIMA(y, order=order, **options).fit().params - whole.params) / whole.bse


def test_the_estimates_for_returns_stay_near_those_of_the_complete_series():
    assert with_and_without_gaps((1, 0, 0), (0, 0), lags=[0.1]).max() < 1


@pytest.mark.parametrize(
    ("order", "inside", "process"),
    [
        ((1, 0, 0), (0, 0), {"lags": [0.6]}),
        ((1, 0, 0), (1, 0), {"leads": [0.6]}),
        ((0, 0, 1), (0, 1), {"ma_leads": [0.5]}),
    ],
)
def test_so_do_the_mean_and_the_filter_in_any_structure(order, inside, process):
    assert with_and_without_gaps(order, inside, **process)[:2].max() < 1


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_filled_weekends_are_named():
    days = pd.bdate_range("2024-01-01", periods=300)
    prices = pd.Series(ngma.simulate(300, volatility=TRUTH, seed=0).cumsum(), days)
    filled = prices.asfreq("D").ffill()
    with pytest.warns(ngma.DataWarning, match="59 runs, the longest at 2024-01-06 to 2024-01-07"):
        ngma.NGARIMA(filled, order=(0, 1, 0), dist="normal", volatility="garch").fit()
