"""Backtests against plain loops, statsmodels and closed forms."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import ngma
from ngma.studies.backtest import _diebold_mariano


def moving_average(past, exog=None):
    return ngma.NGMA(past, order=1, exog=exog).fit()


def autoregression(past):
    return ngma.NGARIMA(past, order=(1, 0, 0), dist="normal").fit()


@pytest.fixture
def series():
    values = ngma.simulate(130, ma=[2.0], seed=0)
    return pd.Series(values, pd.period_range("2000-01", periods=130, freq="M"))


@pytest.mark.parametrize("window", [None, 80])
def test_it_equals_a_plain_loop(series, window):
    scores = ngma.backtest(series, {"MA": moving_average}, 120, 2, 4, window=window).scores
    for origin in range(120, 129):
        last = origin - origin % 4
        fit = moving_average(series[last - (window or last) : last])
        fit = fit.apply(series[last - (window or last) : origin])
        forecast, actual = fit.get_forecast(2), series[origin : origin + 2]
        found = scores[scores.origin == origin]
        assert found.time.tolist() == actual.index.tolist()
        expected = forecast.predicted_mean, *(f(actual) for f in (forecast.logpdf, forecast.crps))
        np.testing.assert_allclose(found[["forecast", "log_score", "crps"]].T, expected, 1e-6)


def test_nothing_after_an_origin_is_seen(series):
    x = np.random.default_rng(0).normal(size=130)
    changed = series.where(np.arange(130) < 125, 50.0)
    first, second = (
        ngma.backtest(y, {"MA": moving_average}, 120, 3, 6, exog=x).scores.query("origin <= 125")
        for y in (series, changed)
    )
    assert first.forecast.equals(second.forecast) and not first.actual.equals(second.actual)


def test_statsmodels_is_scored_as_our_normal_fit_is(series):
    models = {"ours": autoregression, "theirs": lambda past: ARIMA(past, order=(1, 0, 0)).fit()}
    table = ngma.backtest(series, models, 110, refit=None).compare().iloc[:, :6]
    assert table.loc["ours"].to_numpy() == pytest.approx(table.loc["theirs"].to_numpy(), rel=5e-3)


@pytest.mark.slow
def test_workers_change_nothing(series):
    one, two = (
        ngma.backtest(series, {"MA": moving_average}, 122, refit=4, n_jobs=n) for n in (1, 2)
    )
    assert one.scores.equals(two.scores)


def test_a_gap_is_forecast_but_not_scored(series):
    series.iloc[125] = np.nan
    test = ngma.backtest(series, {"AR": autoregression, "MA": moving_average}, 120)
    assert test.scores.forecast.notna().all() and test.compare()["count"].tolist() == [9, 9]
    assert len(test.plot().axes) == 2
    plt.close("all")


def test_a_failure_is_said_and_left_out_for_every_model(series):
    def fussy(past):
        if len(past) == 122:
            raise ValueError("not this one")
        return autoregression(past)

    with pytest.warns(ngma.ConvergenceWarning, match="1 of 10 origins"):
        test = ngma.backtest(series, {"AR": autoregression, "fussy": fussy}, 120, refit=1)
    assert test.compare()["count"].tolist() == [9, 9]
    with pytest.raises(ValueError, match="not this one"):
        ngma.backtest(series[:123], {"fussy": fussy}, 122)


@pytest.mark.parametrize("step", [1, 4])
def test_diebold_mariano_has_its_size_and_some_power(step):
    noise = np.random.default_rng(step).normal(size=(1000, 200 + step - 1))
    overlapping = [np.convolve(row, np.ones(step), "valid") for row in noise]
    size, power = (
        np.mean([_diebold_mariano(row + gap * step, step)[1] < 0.05 for row in overlapping])
        for gap in (0, 0.25)
    )
    assert 0.02 < size < 0.09 and power > 0.8


def test_the_true_model_is_calibrated():
    y = ngma.simulate(400, ar=[0.6], dist="normal", seed=0)
    scores = ngma.backtest(y, {"AR": autoregression}, 250, refit=None).scores
    assert stats.kstest(scores.pit, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"models": [autoregression]}, TypeError),
        ({"start": 130}, ValueError),
        ({"refit": 0}, ValueError),
        ({"exog": np.ones(5)}, ValueError),
    ],
)
def test_mistakes_are_refused(series, change, error):
    with pytest.raises(error, match=next(iter(change))):
        ngma.backtest(series, **{"models": {"AR": autoregression}, "start": 120} | change)


def test_a_function_must_fit_the_series_itself(series):
    with pytest.raises(ValueError, match="the past as it is"):
        ngma.backtest(series, {"centred": lambda past: autoregression(past - 1)}, 125)
    with pytest.raises(TypeError, match=r"\.fit\(\)"):
        ngma.backtest(series, {"unfitted": ngma.NGMA}, 125)
    logs = {"logs": lambda past: ngma.NGMA(past, dist="normal", boxcox=0).fit()}
    assert ngma.backtest(series + 50, logs, "2010-06").scores.origin.tolist() == [*range(125, 130)]


@pytest.mark.parametrize("absent", ["dropped", "NaN", "NaN in an array"])
def test_a_forecast_across_a_gap_is_for_its_own_time(absent):
    days = pd.date_range("2020-01-06", periods=84)
    x = pd.Series(np.random.default_rng(0).normal(size=84), days, name="x")
    y = 10.0 * days.day_of_week + x + ngma.simulate(84, dist="normal", seed=1) / 10
    y = y.mask(days == days[78])
    y, x = (y.dropna(), x[y.notna()]) if absent == "dropped" else (y, x)
    y, x = (y.to_numpy(), x.to_numpy()) if "array" in absent else (y, x)
    models = {"auto": lambda past, exog: ngma.auto_arima(past, exog, 7, gaussian=True)}
    scores = ngma.backtest(y, models, 75, 2, exog=x).scores.dropna(subset="actual")
    assert scores.error.notna().all() and scores.error.abs().max() < 1
