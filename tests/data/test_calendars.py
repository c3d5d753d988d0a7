"""Seasons survive real calendars."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ngma
from ngma.data.time.calendars import usable_period
from ngma.data.time.timeline import Timeline

SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")
SHOP_HOURS = pd.offsets.CustomBusinessHour(start="08:00", end="18:00", weekmask="1111110")
PERIODS = [
    *[("YS", 1), ("QS", 4), ("MS", 12), ("2MS", 6), ("BMS", 12), ("W", 52), ("D", 7), ("B", 5)],
    *[("60min", 24), (SIX_DAYS, 6), (pd.offsets.BusinessHour(), 8), (SHOP_HOURS, 10)],
]


def seasonal(period, n):
    """Return a series, and its pattern over the next cycle."""
    rng = np.random.default_rng(period)
    pattern = np.resize(100 + 15 * rng.permutation(np.linspace(-1, 1, period)), n + period)
    return pattern[:n] + rng.normal(size=n), pattern[n:]


def dated(y, freq):
    return pd.Series(y, pd.date_range("2021-01-04 09:00", periods=len(y), freq=freq))


@pytest.mark.parametrize(("freq", "period"), PERIODS, ids=str)
def test_the_period_of_dates_with_or_without_their_frequency(freq, period):
    index = pd.date_range("2021-01-04 09:00", periods=205, freq=freq)
    for labels in index[:200], pd.DatetimeIndex(index[:200].to_numpy()):
        assert usable_period(timeline := Timeline(labels, 200)) == period
        assert timeline.span(200, 205).equals(index[200:])


@pytest.mark.parametrize(("freq", "period"), [p for p in PERIODS if 1 < p[1] < 24], ids=str)
@pytest.mark.slow
def test_absent_rows_become_gaps(freq, period):
    y, pattern = seasonal(period, 16 * period)
    whole = dated(np.r_[y, pattern], freq)
    with pytest.warns(ngma.DataWarning, match="skips 2 of its") as caught:
        results = ngma.auto_arima(whole[:-period].drop(whole.index[[17, 40]]), gaussian=True)
    forecast = results.forecast(period)
    assert len(caught) == 1 and results.interpolate().index.equals(whole.index[[17, 40]])
    assert forecast.index.equals(whole.index[-period:]) and abs(forecast - pattern).max() < 3


@pytest.mark.parametrize("kind", ["periods", "text", "dropna"])
def test_so_do_those_of_other_labels_with_their_regressors(kind):
    (y, pattern), x = seasonal(12, 96), np.random.default_rng(0).normal(size=108)
    months = pd.period_range("2000-01", periods=96, freq="M")
    index = {"periods": months, "text": months.strftime("%Y-%m-%d"), "dropna": np.arange(96)}[kind]
    frame = pd.DataFrame({"y": y + 5 * x[:96], "x": x[:96]}, index).drop(index[30])
    with pytest.warns(ngma.DataWarning, match="skips 1 of its"):
        results = ngma.auto_arima(frame.y, frame.x, 12, gaussian=True)
    assert abs(results.forecast(12, exog=x[96:]) - pattern - 5 * x[96:]).max() < 3


def test_a_markets_holidays_are_not_gaps():
    y = dated(ngma.simulate(400, dist="normal", seed=0), "B")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ngma.auto_arima(y.drop(y.index[[30, 90, 200]]), gaussian=True).nobs == 397


def test_a_typed_seasonal_model_warns_of_an_absent_day():
    y = dated(seasonal(7, 70)[0], "D")
    with pytest.warns(ngma.DataWarning, match="out of step"):
        ngma.NGARIMA(y.drop(y.index[30]), seasonal_order=(0, 1, 1, 7))


@pytest.mark.parametrize("period", [4, 7, 12, 52])
def test_two_cycles_suffice_and_fewer_are_said(period):
    y, pattern = seasonal(period, 2 * period)
    assert abs(ngma.auto_arima(y, period=period).forecast(period) - pattern).mean() < 2
    with pytest.warns(ngma.SpecificationWarning, match=f"cycles of the period {period}"):
        ngma.auto_arima(y[1:], period=period, gaussian=True)


@pytest.mark.slow
def test_two_cycles_of_noise_are_seldom_seasonal():
    series = np.random.default_rng(0).normal(size=(60, 24))
    fits = (ngma.auto_arima(y, period=12, max_order=0) for y in series)
    assert np.mean([fit.model.k_seasonal_diff for fit in fits]) < 0.15


def test_dates_that_give_no_period_say_so():
    y = ngma.simulate(100, dist="normal", seed=0)
    seconds = np.random.default_rng(0).integers(1, 10**6, 100).cumsum()
    for series in dated(y, "min"), pd.Series(y, pd.to_datetime(seconds, unit="s")):
        with pytest.warns(ngma.SpecificationWarning, match="no seasons"):
            ngma.auto_arima(series, gaussian=True)


@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize("season", [0, 3, 6])
def test_a_season_never_observed_leaves_the_others_as_statsmodels_has_them(season, d):
    y = seasonal(7, 142)[0]
    y[7 + season :: 7] = y[season] = np.nan
    y = y[int(season == 0) :]
    orders = {"order": (0, d, 1), "seasonal_order": (0, 1, 1, 7)}
    with pytest.warns(ngma.IdentificationWarning, match="1 of the 7 seasons"):
        model = ngma.NGARIMA(y, **orders, dist="normal")
        results = model.fit_constrained({"ma.L1": -0.4, "ma.S.L7": -0.6})
    theirs = sm.tsa.ARIMA(y, **orders).smooth([-0.4, -0.6, results.params[-1] ** 2]).get_forecast(7)
    forecast, seen = results.get_forecast(7), theirs.se_mean < 100
    assert seen.sum() == 6
    assert forecast.predicted_mean[seen] == pytest.approx(theirs.predicted_mean[seen], abs=0.01)
    assert forecast.se_mean[seen] == pytest.approx(theirs.se_mean[seen], rel=0.01)
    assert (
        np.diff(forecast.conf_int()[~seen]) > 3 * np.nanstd(y) < 4 * forecast.draws()[~seen].std()
    )
    assert (results.interpolate().mean_se > 0.9 * np.nanstd(y)).all()
    assert results.llf_obs.sum() == pytest.approx(results.llf)


@pytest.mark.parametrize("gaps", [slice(1, None, 12), slice(45, 48)])
def test_gaps_do_not_cost_auto_arima_the_pattern(gaps):
    y, pattern = seasonal(12, 120)
    y[gaps] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ngma.IdentificationWarning)
        forecast = ngma.auto_arima(y, period=12).get_forecast(12, parameter_uncertainty=True)
    assert np.delete(abs(forecast.predicted_mean - pattern), 1).max() < 2
    assert np.delete(np.diff(forecast.conf_int()), 1).max() < 7


def test_regressors_that_differencing_leaves_as_rounding_error_are_held_at_zero():
    y, pattern = seasonal(12, 120)
    angles = 2 * np.pi * np.arange(132) / 12
    x = np.c_[np.sin(angles), 1e6 * np.cos(angles), 1e-12 * np.sin(angles / 2.7)]
    with pytest.warns(ngma.IdentificationWarning, match=r"\['x1', 'x2'\]"):
        results = ngma.NGARIMA(y, x[:120], (0, 0, 0), (0, 1, 0, 12), dist="normal").fit()
    future = np.c_[x[120:, :2].round(6), x[120:, 2]]
    assert abs(results.forecast(12, exog=future) - pattern).max() < 4


def test_two_digit_years_with_days_may_span_a_century():
    index = pd.date_range("1959-01-01", periods=204, freq="QS")
    y = pd.Series(ngma.simulate(203, seed=0), index[:-1].strftime("%d-%b-%y"))
    assert ngma.NGMA(y).fit().forecast(1).index[0] == index[-1]


def test_a_calendar_given_as_an_object_is_saved():
    step = pd.offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111001", ["2021-03-02"]))
    results = ngma.NGMA(dated(ngma.simulate(90, seed=0), step)).fit()
    assert pickle.loads(pickle.dumps(results)).forecast(9).index.equals(results.forecast(9).index)


def test_an_empty_column_of_text_is_refused():
    with pytest.raises(ValueError, match="observed values"):
        ngma.auto_arima(pd.Series([], dtype=object, index=pd.Index([], dtype=object)))


def test_years_with_fractions_give_the_period():
    y, pattern = seasonal(12, 72)
    results = ngma.auto_arima(pd.Series(y, 1949 + np.arange(72) / 12), gaussian=True)
    assert abs(results.forecast(12) - pattern).max() < 3


def test_seasons_that_are_out_of_step_with_the_dates_are_said():
    with pytest.warns(ngma.SpecificationWarning, match="repeat after 6 rows"):
        ngma.auto_arima(dated(seasonal(6, 60)[0], SIX_DAYS), period=7, max_order=0, gaussian=True)
    hours = pd.date_range("2023-03-08", periods=144, freq="60min", tz="America/New_York")
    with pytest.warns(ngma.DataWarning, match="clocks change at 2023-03-12 03"):
        ngma.auto_arima(
            pd.Series(seasonal(24, 144)[0], hours), period=24, max_order=0, gaussian=True
        )


def test_apply_keeps_an_automatic_fit_on_its_calendar():
    y = dated(seasonal(7, 84)[0], "D")
    results = ngma.auto_arima(y[:70], gaussian=True)
    with pytest.warns(ngma.DataWarning, match="skips 1 of its"):
        forecast = results.apply(y.drop(y.index[80])).forecast(7)
    assert forecast.equals(results.apply(y.mask(y.index == y.index[80])).forecast(7))


def test_a_file_split_at_its_decimal_commas_is_refused():
    text = "date;sales,\n" + "".join(f"2020-{k:02}-01;1.{k}00,{k}5\n" for k in range(1, 13))
    with pytest.raises(ValueError, match="decimal commas"):
        ngma.auto_arima(pd.read_csv(io.StringIO(text), index_col=0))
