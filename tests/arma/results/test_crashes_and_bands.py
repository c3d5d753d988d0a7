"""The odds of a fall through history, and bands for one series' responses."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import ngma


def test_a_normal_autoregression_has_the_closed_form():
    y = 5 + ngma.simulate(120, ar=[0.7], dist="normal", seed=0)
    results = ngma.NGARIMA(y, order=(1, 0, 0), dist="normal").fit()
    mean, phi, sigma = results.params
    expected = stats.norm.cdf(y - 0.2 * np.abs(y), mean + phi * (y - mean), sigma)
    assert results.crash_probability(0.2, 1) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("options", [{}, {"boxcox": 0.5}, {"volatility": "garch"}])
@pytest.mark.slow
def test_each_date_agrees_with_a_forecast_from_it(options):
    y = 30 + ngma.simulate(150, lags=[0.3], leads=[0.8], dist=ngma.StudentT(df=5), seed=0)
    model = ngma.NGARIMA(y, order=(2, 0, 0), dist=ngma.StudentT(df=5), noncausal=1, **options)
    results = model.fit(cov_type="none")
    one, three = (results.crash_probability(0.03, within) for within in (1, 3))
    for t in 40, int(y[20:].argmax()) + 20, 149:
        forecast = results.apply(y[: t + 1]).get_forecast(3)
        each = forecast.cdf(0.97 * y[t])
        assert one[t] == pytest.approx(each[0], abs=0.04)
        assert each.max() - 0.04 < three[t] < each.sum() + 0.04


def test_the_odds_keep_the_labels_and_skip_gaps(dated):
    dated.iloc[50] = np.nan
    results = ngma.NGMA(dated, order=1).fit()
    odds = results.crash_probability()
    assert odds.index.equals(dated.index) and np.flatnonzero(odds.isna()).tolist() == [50]
    assert len(results.plot_crash_probability().axes) == 2
    plt.close("all")


def test_bands_agree_with_the_delta_method():
    y = ngma.simulate(1000, ar=[0.6], dist="normal", seed=0)
    results = ngma.NGARIMA(y, order=(1, 0, 0), dist="normal").fit()
    irf, (phi, error) = results.irf(3), (results.params[1], results.bse[1])
    assert irf.irfs == pytest.approx(results.impulse_responses(3))
    low, high = irf.conf_int(0.1, 399)
    lags = np.arange(4)
    assert high - low == pytest.approx(2 * 1.645 * error * lags * phi ** (lags - 1), rel=0.15)
    low, high = irf.conf_int(0.1, 39, cumulative=True)
    assert low[-1] < irf.cum_effects[-1] < high[-1]


def test_a_lead_responds_before_its_shock():
    y = ngma.simulate(300, leads=[0.6], dist=ngma.StudentT(df=4), seed=0)
    irf = ngma.NGARIMA(y, order=(1, 0, 0), dist="t").fit().irf(2, before=4)
    assert irf.irfs[irf.lags >= 0] == pytest.approx(0) and abs(irf.irfs[0]) > 0.05
    assert "bootstrap" in irf.plot(alpha=0.1, reps=19).axes[0].get_xlabel()
    with pytest.warns(ngma.MonteCarloWarning, match="too few"):
        irf.conf_int(0.01, 19)
    plt.close("all")


@pytest.mark.parametrize("side", ["lags", "leads"])
def test_the_summary_and_the_plot_say_where_a_leads_response_is(side):
    y = ngma.simulate(300, **{side: [0.6]}, dist=ngma.StudentT(df=4), seed=0)
    results = ngma.NGARIMA(y, order=(1, 0, 0), dist="t").fit()
    for text in results.summary().extra_txt, results.irf().plot().axes[0].get_xlabel():
        assert ("irf(before=10)" in text) == (side == "leads")
    assert "before=" not in results.irf(before=10).plot().axes[0].get_xlabel()
    plt.close("all")


@pytest.mark.parametrize("truth", [{"leads": [0.7]}, {"ma_leads": [0.6]}, {"lags": [0.5]}])
def test_factored_responses_are_the_factors(truth):
    y, ma = ngma.simulate(600, **truth, dist=ngma.StudentT(df=3), seed=0), "ma_leads" in truth
    results = ngma.NGARIMA(y, order=(1 - ma, 0, int(ma)), dist="t").fit()
    c = results.factors.coef.iloc[1]
    expected = [0, c, 1, 0, 0] if ma else [c * c, c, 1, 0, 0][:: 1 if "leads" in truth else -1]
    assert results.irf(2, 2, factored=True).irfs == pytest.approx(expected, abs=1e-9)


def test_an_event_that_was_found_is_not_foreseen():
    y = 100 + ngma.simulate(120, dist="normal", seed=0)
    y[80:] *= 0.7
    results = ngma.auto_arima(y)
    assert len(results.events) == 1 and results.crash_probability(0.1, 3).max() < 0.01
    with pytest.raises(ValueError, match="share"):
        results.crash_probability(25)
