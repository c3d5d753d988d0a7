"""Cycles and holidays against the truth that made the data, and beside the other features."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar
from scipy.signal import lfilter

import ngma
from ngma.cycles.estimation import estimated
from ngma.data.harmonics import Cycle

FEDERAL = USFederalHolidayCalendar()
QUICK = {"gaussian": True, "outliers": False}


def noise(n, seed=0, phi=0.6):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=n))


def office(times, idle=None):
    busy = np.exp(-((times.hour - 13.0) ** 2) / 18)
    idle = times.day_of_week > 4 if idle is None else idle
    return pd.Series(100 + 60 * np.asarray(busy) * np.where(idle, 0.2, 1), times)


def miss(forecast, truth):
    return np.mean(np.abs(np.asarray(forecast) - np.asarray(truth)))


HOURS = pd.date_range("2023-01-02 05:00", periods=168 * 7, freq="h")
TRUTH = office(HOURS)
LOAD = TRUTH + noise(len(HOURS))
PAST = LOAD[:-168]


@pytest.fixture(scope="module")
def fit():
    return ngma.auto_arima(PAST)


def test_a_cycle_is_its_sum_of_harmonics():
    knots = np.array([[0, 1 + 2j, -1j], [0, 3, 1j]])
    cycle, t = Cycle(7.3, 22, -4, knots, np.full(3, 0.5)), np.array([7, 18, 29, 51])
    mean = knots.mean(axis=0)
    each = np.array([knots[0], mean, knots[1], (mean + knots[1]) / 2])
    expected = (each * np.exp(2j * np.pi * np.outer(t, range(3)) / 7.3)).sum(axis=1).real
    assert cycle.at(t) == pytest.approx(expected)
    assert cycle.delayed(5).at(t + 5) == pytest.approx(expected)


def test_hours_keep_their_day_and_week(fit):
    assert list(fit.cycles) == ["cycle.24", "cycle.168"]
    assert miss(fit.forecast(168), TRUTH[-168:]) < 0.6
    assert np.std(fit.cycles.sum(axis=1) - TRUTH[:-168]) < 0.6
    assert "plot_cycles" in str(fit.summary()) and len(fit.plot_cycles().axes) == 2
    plt.close("all")


def test_periods_may_be_given_and_units_do_not_matter():
    dated = ngma.auto_arima(PAST, **QUICK).forecast(24)
    plain = ngma.auto_arima(5 - 1e6 * PAST.to_numpy(), period=(168, 24), **QUICK).forecast(24)
    assert (5 - plain) / 1e6 == pytest.approx(dated.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("period", [365.25, 29.53, 7.3, 1000])
def test_one_period_need_not_be_whole_or_short(period):
    truth = 5 * np.sin(2 * np.pi * np.arange(2600) / period) ** 3
    found = ngma.auto_arima(truth[:2400] + noise(2400), period=period, **QUICK)
    assert miss(found.forecast(200), truth[2400:]) < 0.35


def test_a_drifting_cycle_is_followed_and_a_steady_one_is_not():
    t = np.arange(24 * 100)
    for growth, most in (0, 0.12), (4, 0.4):
        truth = (3 + growth * t / len(t)) * np.sin(2 * np.pi * t / 24)
        (found,) = estimated(truth[:-24] + noise(len(t) - 24), [24])
        assert miss(found.cycle.at(t[-24:]), truth[-24:]) < most


@pytest.mark.parametrize("phi", [0, 0.9, 1])
@pytest.mark.slow
def test_noise_seldom_gets_a_cycle(phi):
    series = (noise(1100, seed, phi) + noise(1100, 99 + seed, 0) for seed in range(30))
    assert sum(bool(estimated(y, [7, 365.25])) for y in series) <= 2


def test_intervals_allow_for_the_shapes():
    hits = []
    for seed in range(6):
        y = TRUTH + noise(len(HOURS), seed)
        low, high = (
            ngma.auto_arima(y[-168 * 4 : -168], **QUICK).get_forecast(168).conf_int().T.to_numpy()
        )
        hits.append((low < y[-168:]) & (y[-168:] < high))
    assert 0.92 < np.mean(hits) < 0.995


def test_new_data_keep_the_phase(fit):
    expected = fit.append(LOAD[-168:-100]).forecast(100)
    assert miss(expected, TRUTH[-100:]) < 0.6
    for other in (
        fit.extend(LOAD[-168:-101]).extend(LOAD[-101:-100]),
        fit.apply(LOAD[333:-100]),
        fit.append(LOAD[-168:-100].to_numpy()),
    ):
        assert other.forecast(100).to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-3)
    assert miss(fit.append(LOAD[-168:-100], refit=True).forecast(100), TRUTH[-100:]) < 0.6
    with pytest.raises(ValueError, match="keep their phase"):
        fit.apply(PAST.reset_index(drop=True).rename(str).add_prefix("row "))


@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_cycles_open_whole(fit, remove_data):
    fit.save(file := io.BytesIO(), remove_data=remove_data)
    opened = ngma.load(io.BytesIO(file.getvalue()))
    assert opened.aic == fit.aic and b"numpy" not in file.getvalue()
    opened = opened.apply(PAST) if remove_data else opened
    for averaged in {False, not remove_data}:
        both = (each.get_forecast(30, parameter_uncertainty=averaged) for each in (fit, opened))
        pd.testing.assert_frame_equal(*(each.summary_frame() for each in both))


def test_the_other_tools_see_the_cycles(fit):
    paths = fit.simulate(48, anchor="end", repetitions=200, random_state=0)
    assert miss(paths.mean(axis=1), fit.forecast(48)) < 0.2
    assert np.std(fit.resid) < 1.1 and fit.bootstrap(5).replicates.notna().all(axis=None)
    assert fit.crash_probability(0.03, 1).idxmax().hour in range(14, 20)


def test_errors_gaps_a_step_and_a_regressor_together():
    x = pd.Series(
        noise(len(HOURS), 1, 0.9) + 3 * np.sin(HOURS.hour / 24 * 2 * np.pi), HOURS, name="x"
    )
    truth = TRUTH + 2 * x + 25 * (np.arange(len(HOURS)) > 800)
    y = (truth + noise(len(HOURS)))[:-168]
    y.iloc[[50, 700]], y.iloc[300:400] = -999, np.nan
    with pytest.warns(ngma.DataWarning, match="set aside"):
        found = ngma.auto_arima(y, x[:-168], gaussian=True)
    assert found.params["x"] == pytest.approx(2, abs=0.1)
    assert found.events.kind.tolist() == ["error", "error", "step"]
    assert miss(found.forecast(168, exog=x), truth[-168:]) < 1


def test_a_power_makes_cycles_multiply():
    truth = TRUTH * np.exp(np.arange(len(HOURS)) / 800)
    y = truth * np.exp(noise(len(HOURS)) / 100)
    found = ngma.auto_arima(y[:-48], boxcox=0, **QUICK).forecast(48)
    assert miss(found / truth[-48:], 1) < 0.03


@pytest.mark.parametrize("cut", [24 * 20, 24 * 30])
@pytest.mark.parametrize("solar", [False, True])
def test_cycles_follow_their_clock_through_a_change(cut, solar):
    times = pd.date_range("2023-10-06", periods=24 * 36, freq="h", tz="Europe/Berlin")
    truth = office(times.tz_convert("UTC") if solar else times, idle=False).set_axis(times)
    found = ngma.auto_arima((truth + noise(len(times)))[:cut], **QUICK).forecast(144)
    # Until the clocks have changed once, the local one is assumed.
    assert (miss(found, truth[cut : cut + 144]) < 0.6) != (solar and cut < 24 * 23)


def shop(holiday_factor):
    days = pd.date_range("2019-01-07", "2022-12-31")
    usual = pd.Series(500 * np.array([1, 1, 1.05, 1.1, 1.3, 1.5, 0.7])[days.day_of_week], days)
    truth = usual.where(~days.isin(FEDERAL.holidays()), usual * holiday_factor(days))
    return truth, truth * (1 + 0.03 * noise(len(days), phi=0))


@pytest.mark.parametrize("given", [FEDERAL, FEDERAL.holidays("2019", "2024").astype(str).tolist()])
def test_each_holiday_has_its_own_effect(given):
    truth, y = shop(lambda days: np.select([days.month == 12, days.month == 10], [0, 1.2], 0.5))
    found = ngma.auto_arima(y[:"2022-08"], holidays=given, **QUICK)
    ahead = found.get_forecast(122, parameter_uncertainty=True).summary_frame()
    days = ahead.index.intersection(FEDERAL.holidays())
    assert (
        np.abs(ahead["mean"] - truth)[days].max() < 60
        and miss(ahead["mean"], truth["2022-09":]) < 12
    )
    assert ahead.loc["2022-12-26"].abs().max() < 1e-3


def test_an_hourly_holiday_loses_its_rush():
    days = pd.to_datetime(["2023-01-10", "2023-01-26", "2023-02-01", "2023-02-15"])
    truth = office(HOURS, (HOURS.day_of_week > 4) | HOURS.normalize().isin(days))
    found = ngma.auto_arima((truth + noise(len(HOURS)))[:-168], holidays=days, **QUICK)
    assert miss(found.forecast(168)["2023-02-15"], truth["2023-02-15"]) < 1.5


def test_times_that_are_always_closed_stay_at_zero():
    y = (LOAD + np.arange(len(HOURS)) / 30).where(HOURS.hour > 5, 0.0)
    found = ngma.auto_arima(y[:-168], gaussian=True)
    limits = found.get_forecast(168, parameter_uncertainty=True).conf_int()
    assert limits[limits.index.hour <= 5].abs().max(axis=None) < 1e-3
    assert miss(found.forecast(168), y[-168:]) < 3
    with pytest.warns(ngma.DataWarning, match="used to be closed"):
        found.append(LOAD[-168:])


def test_what_is_left_out_is_said():
    for y in PAST, PAST.to_numpy():
        with pytest.warns(ngma.SpecificationWarning, match=r"period=\(24, 168\)"):
            ngma.auto_arima(y, period=24, max_order=0, **QUICK)
    with pytest.warns(ngma.SpecificationWarning, match="period 168, so that cycle is left out"):
        ngma.auto_arima(PAST[:300], period=(24, 168), max_order=0, **QUICK)
    found = ngma.auto_arima(
        shop(lambda _: 0.5)[1], holidays=FEDERAL.holidays("2019", "2023"), **QUICK
    )
    with pytest.warns(ngma.DataWarning, match="holidays end on 2022-12-26"):
        found.forecast(200)


def test_a_seasonal_difference_keeps_the_short_period():
    found = ngma.auto_arima(PAST, seasonal_d=1, max_order=1, **QUICK)
    assert found.model.seasonal_order[1::2] == (1, 24) and list(found.cycles) == ["cycle.168"]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"period": (24, 1.5)}, ValueError),
        ({"period": ()}, ValueError),
        ({"period": "day"}, TypeError),
        ({"holidays": ["Christmas"]}, TypeError),
        ({"holidays": FEDERAL, "y": PAST.to_numpy()}, ValueError),
        ({"holidays": FEDERAL, "y": PAST.resample("W").sum()}, ValueError),
    ],
)
def test_mistakes_are_refused(options, error):
    with pytest.raises(error, match=next(iter(options))):
        ngma.auto_arima(**{"y": PAST} | options)


def test_a_typo_on_one_holiday_leaves_the_next_alone():
    truth, y = shop(lambda _: 0.5)
    y.loc["2022-11-24"] *= 10
    found = ngma.auto_arima(y["2022-06":"2022-12-20"], holidays=FEDERAL, **QUICK)
    assert found.forecast(6).iloc[-1] == pytest.approx(truth["2022-12-26"], rel=0.2)
    with pytest.warns(ngma.SpecificationWarning, match="None of the holidays"):
        ngma.auto_arima(y["2022-03":"2022-04"], holidays=["2013-07-04"], **QUICK)


def test_a_step_that_skips_holidays_keeps_the_week():
    truth, y = shop(lambda _: 1.0)
    y = y["2022-03":"2022-12-09"].asfreq(pd.offsets.CustomBusinessDay(calendar=FEDERAL))
    with pytest.warns(ngma.DataWarning, match="skips"):
        ahead = ngma.auto_arima(y, **QUICK).forecast(5)
    assert miss(ahead, truth[ahead.index]) < 15
