"""Forecasts that average over the parameters."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import ngma
from ngma import NGARIMA


def averaged(results, steps=3, **options):
    return results.get_forecast(steps, parameter_uncertainty=True, **options)


def test_a_normal_regression_has_students_predictive_distribution():
    x = np.linspace(0, 1, 12)
    y = 1 + x + np.random.default_rng(0).normal(size=12)
    future = np.array([0.5, 3.0])
    expected = sm.OLS(y, sm.add_constant(x)).fit().get_prediction(np.c_[[1, 1], future])
    found = averaged(NGARIMA(y, x, dist="normal").fit(), 2, exog=future)
    limits = expected.conf_int(obs=True, alpha=0.1)
    assert np.abs((found.conf_int(alpha=0.1) - limits) / np.diff(limits)).max() < 0.06
    spread = expected.se_obs * stats.t.std(10)
    assert found.se_mean == pytest.approx(spread, rel=0.12)


def test_an_autoregression_matches_its_posterior_on_a_grid():
    y = ngma.simulate(15, ar=[0.6], dist="normal", seed=3)
    y[-1] = 3.0
    phi = np.linspace(-0.999, 0.999, 2000)
    squares = (1 - phi**2) * y[0] ** 2 + ((y[1:] - np.outer(phi, y[:-1])) ** 2).sum(axis=1)
    weights = np.sqrt(1 - phi**2) * squares ** (-15 / 2)
    found = averaged(NGARIMA(y, order=(1, 0, 0), trend="n", dist="normal").fit())
    expected = [np.average(3 * phi**h, weights=weights) for h in (1, 2, 3)]
    assert found.predicted_mean == pytest.approx(expected, abs=0.2)
    levels = [
        np.average(stats.t.cdf(limit, 15, 3 * phi, np.sqrt(squares / 15)), weights=weights)
        for limit in found.conf_int()[0]
    ]
    assert levels == pytest.approx([0.025, 0.975], abs=0.012)


def test_a_long_series_leaves_little_uncertainty():
    results = ngma.NGMA(ngma.simulate(5000, ma=[2.0], seed=0)).fit()
    plain = results.get_forecast(3).summary_frame()
    assert (averaged(results).summary_frame() - plain).abs().max().max() < 0.1 * plain.mean_se[2]


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning", "ignore:The series ends near")
@pytest.mark.parametrize(
    "make",
    [
        lambda y: NGARIMA(y, order=(1, 0, 1), dist="t").fit(),
        lambda y: NGARIMA(y, order=(2, 0, 0), noncausal=2).fit(),
        lambda y: NGARIMA(y.cumsum(), order=(0, 1, 1), trend="t").fit(method="conditional"),
        lambda y: NGARIMA(y, order=(0, 0, 1), volatility="garch").fit(),
        lambda y: NGARIMA(y, order=(1, 0, 1)).fit_constrained({"ma.L1": 0.4}),
        lambda y: NGARIMA(y.mask(y.index.month == 3), order=(1, 0, 0)).fit(),
        lambda y: NGARIMA(y[:-2], order=(1, 0, 0)).fit().append(y[-2:]),
        lambda y: NGARIMA(y[:-2], order=(1, 0, 0)).fit().extend(y[-2:]),
    ],
)
@pytest.mark.slow
def test_every_kind_of_fit_has_wider_intervals_in_any_units(make):
    index = pd.period_range("2000-01", periods=30, freq="M")
    y = pd.Series(ngma.simulate(30, ar=[0.6], ma=[0.4], seed=1), index)
    results = make(y)
    table, plain = averaged(results).summary_frame(), results.get_forecast(3).summary_frame()
    assert table.index.equals(plain.index)
    assert 1 < (table.mean_se / plain.mean_se).mean() < 3
    assert table.equals(pickle.loads(pickle.dumps(averaged(results))).summary_frame())
    assert (averaged(make(1e4 * y)).summary_frame() / 1e4 - table).abs().max().max() < (
        0.4 * table.mean_se.max()
    )
    assert averaged(results).draws(7).shape == (3, 7)


def test_the_baseline_has_no_posterior(y):
    with pytest.raises(ValueError, match="needs a likelihood"):
        averaged(ngma.NGMA(y).fit(method="cumulant"))


@pytest.mark.parametrize("how", ["append", "extend"])
def test_the_drift_stays_uncertain_on_new_data(how):
    y = (1 + ngma.simulate(31, dist="normal", seed=0)).cumsum()
    fit = NGARIMA(y[:30], order=(0, 1, 0), trend="t", dist="normal").fit()
    # A normal random walk with flat priors: 29 steps, and so Student's t with 28 degrees.
    expected = np.diff(y[:30]).std(ddof=1) * np.sqrt(60 + 60**2 / 29) * stats.t.std(28)
    assert averaged(getattr(fit, how)(y[30:]), 60).se_mean[-1] == pytest.approx(expected, rel=0.05)


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_the_draws_go_with_the_estimates():
    y = ngma.simulate(60, ar=[0.8], dist="normal", seed=0)
    for fit in ngma.auto_arima(y), NGARIMA(y, order=(1, 0, 1), dist="t").fit():
        moved = fit.apply(y[:20]).append(y[20:50]).extend(y[50:])
        for results in moved, pickle.loads(pickle.dumps(moved)):
            assert averaged(results).conf_int() == pytest.approx(averaged(fit).conf_int())


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(
    ("n", "truth", "model"),
    [
        (80, {"ma": [8.0], "dist": ngma.StudentT(df=3)}, {"order": (0, 0, 1), "dist": "t"}),
        (
            300,
            {"ar": [0.5], "dist": ngma.Stable(0.95, 0.6)},
            {"order": (1, 0, 0), "dist": "stable"},
        ),
        (300, {"ar": [0.5], "dist": ngma.Stable(1.1, 0.6)}, {"order": (1, 0, 0), "dist": "stable"}),
    ],
    ids=["ridge", "no mean", "distant mean"],
)
def test_draws_from_a_covariance_follow_a_bent_ridge(n, truth, model):
    model = NGARIMA(ngma.simulate(n, **truth, seed=0), **model)
    given = model.filter(model.fit().params)
    plain, found = (
        given.get_forecast(2, parameter_uncertainty=flag).quantile([0.1, 0.9])
        for flag in (False, True)
    )
    assert np.abs((found - plain) / np.diff(plain)).max() < 0.15


def test_a_stationary_garch_stays_stationary():
    truth = ngma.GARCH(alpha=0.1, beta=0.87)
    y = ngma.simulate(500, dist=ngma.StudentT(df=6), volatility=truth, seed=0)
    fit = NGARIMA(y, dist="t", volatility="garch").fit()
    for results in fit, fit.model.filter(fit.params):
        assert averaged(results, 250).se_mean[-1] == pytest.approx(y.std(), rel=0.5)
