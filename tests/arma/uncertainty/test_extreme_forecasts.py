"""Averaged and transformed forecasts where they used to run away."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

import ngma
from ngma.arma.uncertainty import forecast


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_draws_respect_what_a_last_bubble_says():
    dist = ngma.StudentT(df=1.5)
    y = ngma.simulate(300, leads=[0.5, 0.3], dist=dist, seed=4)
    y = (y + lfilter([1], [1, -0.5, -0.3], np.r_[3000, np.zeros(299)])[::-1])[:-1]
    results = ngma.NGARIMA(y, order=(2, 0, 0), trend="n", dist=dist, noncausal=2).fit()
    plain, averaged = (results.get_forecast(2, parameter_uncertainty=p) for p in (False, True))
    assert averaged.cdf(y[-1] / 2) == pytest.approx(plain.cdf(y[-1] / 2), abs=0.05)
    assert np.ptp(averaged.conf_int()[0]) > np.ptp(plain.conf_int()[0])


@pytest.mark.slow
def test_a_far_forecast_with_leads_is_the_same_in_less_memory(monkeypatch):
    y, found = ngma.simulate(200, leads=[0.7], dist=ngma.StudentT(df=4), seed=0), []
    for steps in 0, 1000:
        monkeypatch.setattr(forecast, "FEW_STEPS", steps)
        results = ngma.NGARIMA(y, order=(1, 0, 0), dist="t").fit()
        tracemalloc.start()
        limits = results.get_forecast(100, parameter_uncertainty=True).conf_int()
        found.append((limits, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    assert found[0][0] == pytest.approx(found[1][0]) and found[0][1] < 0.7 * found[1][1]


def test_a_mean_above_its_interval_is_said():
    y = np.exp(ngma.simulate(100, dist="normal", seed=0).cumsum())
    results = ngma.NGARIMA(y, order=(0, 1, 0), dist="normal", boxcox=0).fit()
    results.forecast(3)
    with pytest.warns(ngma.ForecastWarning, match="above their 95% intervals"):
        results.forecast(40)


def test_an_infinite_forecast_is_said():
    y = 1 / (10 - 0.2 * np.arange(45) + 0.01 * ngma.simulate(45, seed=0).cumsum())
    results = ngma.NGARIMA(y, order=(0, 1, 0), trend="t", dist="normal", boxcox=-1).fit()
    with pytest.warns(ngma.ForecastWarning, match="infinite|medians") as said:
        assert np.isinf(results.forecast(12)[-1])
    assert "are infinite" in str(said[-1].message) and said[-1].filename == __file__


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_chosen_power_does_not_depend_on_units(unit):
    y = np.exp(0.03 * np.arange(100) + 0.1 * ngma.simulate(100, dist="normal", seed=0))
    powers = [ngma.NGARIMA(y * k, order=(0, 1, 0), boxcox="auto").boxcox for k in (1, unit)]
    assert powers[0] == powers[1]
