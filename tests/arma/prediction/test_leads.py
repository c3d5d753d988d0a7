"""Forecasts with several leads, or with leads and GARCH, against very long simulations."""

import json

import numpy as np
import pytest
from long_simulation import FILE, LEVELS
from scipy import signal
from statsmodels.datasets import macrodata

import ngma

CASES = json.loads(FILE.read_text())
CONSTANT = [case for case in CASES if "garch" not in case]


def name(case):
    return "-".join(
        str(case[key]) for key in ("leads", "df", "garch", "shock", "last") if key in case
    )


def results_for(case, gap=False, following=()):
    """Return results at the case's parameters, for a series that ends in its last values."""
    leads, last = np.array(case["leads"]), case["last"]
    dist = ngma.StudentT(case["df"]) if case["df"] else ngma.Laplace()
    if "garch" in case:
        alpha, gamma, beta = case["garch"]
        # These terms describe e, and the model's own shock has the other sign.
        volatility = ngma.GARCH(asymmetric=True, alpha=alpha + gamma, gamma=-gamma, beta=beta)
        shocks = np.r_[np.zeros(250), case["shock"]]
    else:
        volatility, shocks = None, dist.rvs(100, 0)
    polynomial = np.r_[1, -leads]
    start = signal.lfiltic([1], polynomial, last)
    y = np.r_[signal.lfilter([1], polynomial, shocks[::-1], zi=start)[0][::-1], last, following]
    y[5] = np.nan if gap else y[5]
    model = ngma.NGARIMA(y, order=(len(leads), 0, 0), trend="n", dist=dist, volatility=volatility)
    ar = -polynomial[-2::-1] / polynomial[-1]
    return model.filter([*ar, 1 / abs(leads[-1])], cov_type="none")


@pytest.mark.parametrize("case", CASES, ids=name)
def test_probabilities_are_those_of_a_long_simulation(case):
    forecast = results_for(case).get_forecast(3)
    assert np.abs(forecast.cdf(np.transpose(case["quantiles"])).T - LEVELS).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("case", CONSTANT, ids=name)
def test_so_they_are_with_an_old_gap(case):
    forecast = results_for(case, gap=True).get_forecast(3)
    assert np.abs(forecast.cdf(np.transpose(case["quantiles"])).T - LEVELS).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "cases", [CONSTANT[::3], CASES[len(CONSTANT) :]], ids=["constant", "garch"]
)
def test_one_step_transforms_are_those_of_a_long_simulation(cases):
    errors = [
        results_for(case, following=[quantile]).pit[-1] - level
        for case in cases
        for quantile, level in zip(case["quantiles"][0][1::2], LEVELS[1::2], strict=True)
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 0.02


def test_one_step_limits_with_two_light_tailed_leads_are_the_forecasts():
    """The rate's swings of 1980 to 1982 are far out in the leads' law."""
    y = macrodata.load_pandas().data["tbilrate"].to_numpy()
    results = ngma.NGARIMA(y, order=(2, 0, 0), noncausal=2).fit()
    for time in 86, 92:
        limits = results.get_prediction(time, time).conf_int()[0]
        draws = results.apply(y[:time]).get_forecast(1)
        found = [draws.cdf(limit)[0] for limit in limits]
        assert found == pytest.approx([0.025, 0.975], abs=0.03)


@pytest.mark.parametrize("noncausal", [0, 1, 2])
def test_with_no_past_the_prediction_is_the_mean(noncausal):
    y = ngma.simulate(20, seed=0)
    ar = -np.poly([0.8, 0.5] ** np.where(np.arange(2) < noncausal, -1.0, 1.0))[1:]
    model = ngma.NGARIMA(y, order=(2, 0, 0), dist=ngma.StudentT(df=1.5))
    assert model.filter([3.0, *ar, 1.0], cov_type="none").fittedvalues[:1] == pytest.approx(3)
